"""What a search for penalties found, in words."""

import shlex
from collections.abc import Iterator, Mapping, Sequence

from ...cosim.names import array_of
from ...cosim.values import Value
from ..sweep.axes import shown
from .search import Found, Range, changed, next_above
from .trials import Point, Trials


def set_line(values: Mapping[str, Value]) -> str:
    return " ".join(f"--set {shlex.quote(f'{name}={shown(value)}')}" for name, value in values.items())


def listed(names: Sequence[str], point: Point) -> str:
    return ", ".join(f"{name} = {shown(value)}" for name, value in zip(names, point, strict=True))


def why_these(names: Sequence[str], ranges: Sequence[Range], found: Found, trials: Trials) -> Iterator[str]:
    best, line = found.best, found.line
    assert best
    if bands := line.bands():
        what = names[0] if len(names) == 1 else "a common factor on the start values"
        spans = " and ".join(shown(a) if a == b else f"from {shown(a)} to {shown(b)}" for a, b in bands)
        yield f"Admissible, at each value tried: {what} {spans}."
        if below := [place for place in line.trials if place < bands[-1][0]]:
            yield f"At {shown(max(below))}, {line.trials[max(below)].reason}."
    else:
        yield "No common factor on the start values is admissible, so one penalty was changed alone."
    for n, (name, span) in enumerate(zip(names, ranges, strict=True)):
        step = next_above(best[n])
        if step > span.high:
            yield (
                f"Warning: nothing in these scenarios limits {name} up to {shown(span.high)}, where the "
                "search ends. Add a harder scenario before relying on that value."
            )
        elif reason := trials(changed(best, n, step)).reason:
            yield f"At {name} = {shown(step)}, {reason}."
    if not found.settled:
        yield "Warning: the search stopped while the penalties were still creeping up."
    for outcome in trials(best).outcomes:
        yield from (f"Warning, in '{outcome.scenario}': {text}" for text in outcome.warnings)


def why_none(names: Sequence[str], found: Found) -> str:
    line = found.line
    first, last = (line.point_at(pick(line.trials)) for pick in (min, max))
    started = [trial for _, trial in sorted(line.trials.items()) if trial.started]
    for n, outcome in enumerate(started[-1].outcomes if started else ()):
        for name, value in outcome.outside.items():
            if array_of(name).endswith("_psi0") and all(t.outcomes[n].start[name] == value for t in started):
                return (
                    f"No penalties will do: in '{outcome.scenario}' the start breaks the barrier itself "
                    f"({name} = {value:.4g}), and no penalty changes that."
                )
    tried = ", ".join(
        f"{n} from {shown(a)} to {shown(b)}" for n, a, b in zip(names, first, last, strict=True)
    )
    opening = f"No penalties will do, of those tried ({tried})."
    inside = line.least_inside()
    if inside is None:
        return f"{opening} Even at {listed(names, last)}, {line.trials[max(line.trials)].reason}."
    at = listed(names, line.point_at(inside))
    need = f"The start needs at least {at}, and there" if inside > min(line.trials) else f"Even at {at}"
    text = f"{opening} {need}, {line.trials[inside].reason}."
    if inside < max(line.trials):
        text += f" Higher values fail too: at {listed(names, last)}, {line.trials[max(line.trials)].reason}."
    return text
