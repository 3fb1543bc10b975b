"""A controller that moves a plant about within its limits: the model's own, with another cost."""

from collections.abc import Mapping
from dataclasses import replace
from math import log

from ...symbolic.graph.nodes import ONE, TIME, Node, apply, smaller, total
from ...symbolic.parts import Parts

_FIRST_SHARE = (
    0.02  # of a control's range. The wish grows from there, so a wrong model shows before harm is done.
)
_GROWING = 0.4  # the share of the run that the wish takes to reach its full size


def exciting_parts(
    parts: Parts, ranges: Mapping[str, tuple[float, float]], step: float, stop: float
) -> Parts:
    """The barriers and limits stay. Each control is asked for random steps, both short and long."""
    share = smaller(ONE, apply("exp", log(_FIRST_SHARE) * (1 - TIME / (_GROWING * stop))))
    terms = []
    for place, control in enumerate(parts.controls):
        low, high = ranges[control.variable.name]
        holds = {
            3 * step: 0.25,
            (3 * step * stop / 8) ** 0.5: 0.4,
            stop / 8: 0.7,
        }  # seconds, and their weights
        noise = total(
            weight * _random_steps(hold, step, place + 0.37 * weight) for hold, weight in holds.items()
        )
        rest, radius = min(max(0.0, low), high), (high - low) / 2 or 1.0
        wish = rest + share * ((low + high) / 2 - rest + radius * noise)
        terms.append(((control.variable.symbol - wish) / radius) ** 2)
    return replace(
        parts,
        cost=total(terms),
        rows=[row for row in parts.rows if row.weight is None],
        barriers=[barrier for barrier in parts.barriers if not barrier.soft],
        backups=[],  # after a mismatch, one would end the excitation
    )


def _random_steps(hold: float, step: float, seed: float) -> Node:
    """A value from -1 to 1 that changes every `hold` seconds. The sine of a square is random enough."""
    count = apply("floor", (TIME + step / 2) / hold) + (1 + seed)
    return apply("sin", 12.9898 * count**2)
