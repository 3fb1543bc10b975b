"""A finding, in words."""

from collections.abc import Iterator
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

from ...symbolic.graph.units import per_second
from .finding import Finding, Remedy, StateFinding

EVIDENCE = (
    "This is evidence, not proof: it says nothing of states outside the covered ranges, and other data may "
    "need larger bounds."
)
_MOST_STATES = 6  # of which more is said than their row of the table


def headline(finding: Finding, name: str, is_fitted: bool) -> str:
    samples = sum(record.time.size for record in finding.records)
    model = f"model '{name}'" + ", with the fitted values," * is_fitted
    if finding.consistent:
        return f"CONSISTENT: {samples:,} samples fit {model} within its stated errors and disturbances."
    first = min(state.band.misses[0] for state in finding.states if state.band.misses.size)
    return f"NOT CONSISTENT: the data contradict {model.rstrip(',')}, first {_when(finding, first)}."


def state_table(finding: Finding) -> list[list[str]]:
    rows = [["state", "fits", "least added rate", "covered range"]]
    for state in finding.states:
        variable = state.variable
        verdict = "no" if state.band.misses.size else "yes" if state.judged else "not judged"
        unit = f"{variable.unit}, as an offset" if state.is_output else per_second(variable.unit, 1)
        rate = f"{_up(state.added_rate)} {unit}" if state.added_rate else "0"
        rows.append(
            [
                variable.name + " (output)" * state.is_output,
                verdict,
                rate.strip(),
                _range(*state.covered, variable.unit),
            ]
        )
    for variable, covered in zip(finding.equations.unmeasured, finding.estimated, strict=True):
        rows.append([variable.name, "no sensor", "", f"{_range(*covered, variable.unit)}, estimated"])
    return rows


def remarks(finding: Finding) -> Iterator[str]:
    failing = [state for state in finding.states if state.band.misses.size]
    for state in failing[:_MOST_STATES]:
        yield _misfit(finding, state)
    for best in finding.suspects[:1]:
        extent = "most of the misfit" if best.left else "the data"
        yield f"The likely cause is {best.text}. That explains {extent} around the first contradiction."
    for suspect in finding.suspects[1:]:
        yield f"It could also be {suspect.text}."
    if failing and not finding.suspects:
        yield "No single reversed sign, wrong scale or lag explains the misfit."
    least = min(state.judged for state in finding.states)
    if least < 1:
        yield (
            f"Up to {100 * (1 - least):.3g} % of the steps are not judged: there the model is undefined, "
            "as off a table, or its paths could not be bounded."
        )
    if vague := [s.variable.name for s in finding.states if not s.is_telling and not s.band.misses.size]:
        yield f"The data say little about {', '.join(map(repr, vague))}: the band is wider than the motion."


def _misfit(finding: Finding, state: StateFinding) -> str:
    variable, misses = state.variable, state.band.misses
    text = (
        f"'{variable.name}' leaves its band at {misses.size:,} sample(s), first {_when(finding, misses[0])}."
    )
    if state.is_drift:
        text += " It is a slow drift, which no single step shows."
    if not state.added_rate:
        return f"{text} The other states' added rates explain that."
    if state.is_output:
        return (
            f"{text} It is up to {_up(state.added_rate)} {variable.unit}".strip()
            + " beyond its formula's band."
        )
    ways = [f"an added rate of up to {_up(state.added_rate)} {per_second(variable.unit, 1)}".strip()]
    return f"{text} It would fit with {', or with '.join([*ways, *map(_remedy, state.remedies)])}."


def _remedy(remedy: Remedy) -> str:
    name, unit, (low, high) = remedy.variable.name, remedy.variable.unit, remedy.needed
    if remedy.kind == "disturbance":
        stated = _range(*remedy.stated, "")
        return (
            f"the disturbance '{name}' from {_up(low, ROUND_FLOOR)} to {_up(high)} {unit}".strip()
            + f" (stated: {stated})"
        )
    if remedy.kind == "rate":
        return f"up to {_up(high)} {per_second(unit, 1)}".strip() + f" added to the rate of '{name}'"
    whose = "an error" if remedy.kind == "error" else f"an error in the start of '{name}'"
    return f"{whose} of {_up(high)} {unit}".strip() + f" (stated: {remedy.stated[1]:g})"


def _when(finding: Finding, sample: int) -> str:
    record, row = finding.place(int(sample))
    return f"at {record.time[row]:.8g} s" + (f" of {record.title}" if len(finding.records) > 1 else "")


def _range(low: float, high: float, unit: str) -> str:
    return f"{low + 0.0:.4g} to {high + 0.0:.4g} {unit}".strip()


def _up(bound: float, direction: str = ROUND_CEILING) -> str:
    """Three digits, rounded so that the bound still suffices."""
    return f"{float(Context(3, direction).create_decimal_from_float(bound)):g}"
