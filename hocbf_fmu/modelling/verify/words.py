"""A proof's outcome, and what it covers, in sentences."""

from collections.abc import Iterable, Iterator, Mapping
from math import floor

from ...symbolic.derive.programs import ControllerProgram
from ...symbolic.graph.nodes import Node
from ...symbolic.parts import Parts
from .problem import Axis
from .proof import Proof
from .ranges import Ranges

_TIGHT = "Near {point} the rows can be met with no room to spare, or they jump{alarm}."
_OBSTACLES = {
    "time": "the time limit of {limit:g} s was reached. Raise --time-limit, or narrow the ranges.",
    "no safe state": "no safe state was found, but the safe set could not be shown to be empty either.",
    "tight": ("neither a proof nor a counterexample was found. " + _TIGHT),
    "tight and time": (
        "the time limit of {limit:g} s was reached. More time may find a counterexample, but no proof. "
        + _TIGHT
    ),
    "undefined": (
        "at {point} the hard rows or the limits cannot be evaluated, and the controller answers status 3. "
        "Narrow the ranges to where the model is defined."
    ),
    "unconfirmed": (
        "at {point} the hard rows cannot be met, so there is no proof. But the sampled controller, "
        "which looks ahead, does not answer status 2 there."
    ),
}
_NEGLECTED = (
    "Undecided: the rows can be met, but barrier '{0}' leaves out a coefficient of control '{1}' that looks "
    "like zero and cannot be proved to be. Give that control a fixed min and max, and it is accounted for."
)
_SAMPLED = (
    "This model is sampled. verify covers its rows for continuous control at the exact state, with no "
    "hold, delay or measurement error. Its certificate asks for more, so it may still answer status 1 or 2, "
    "above all near the edge of the safe set."
)


def exactly(value: float) -> str:
    return repr(value).removesuffix(".0")


def percent(share: float) -> str:
    """Never rounded up to a proof."""
    return f"{min(floor(share * 1000), 999) / 10:g}"


def span(axis: Axis) -> str:
    if axis.low == axis.high:
        return f"{axis.name} = {exactly(axis.low)}"
    return f"{axis.name} in {exactly(axis.low)}..{exactly(axis.high)}"


def _at(axes: Iterable[Axis], point: Mapping[Node, float]) -> str:
    return ", ".join(f"{axis.name} = {exactly(point[axis.symbol])}" for axis in axes) or "every state"


def headline(proof: Proof, ranges: Ranges, limit: float, parts: Parts) -> str:
    axes = ranges.given + ranges.assumed
    if proof.outcome == "proved":
        box = ", ".join(map(span, axes))
        claim = "Proved: the hard rows can be met within the limits at every safe state"
        return f"{claim} with {box}." if box else f"{claim}."
    point = _at(axes, proof.point)
    if proof.outcome == "refuted" and parts.unmeasured:
        return f"Refuted: the hard rows cannot be met within the limits at the safe state {point}."
    if proof.outcome == "refuted":
        return f"Refuted: the controller answers status 2 (infeasible) at the safe state {point}."
    assert proof.obstacle
    if proof.obstacle == "neglected":
        return _NEGLECTED.format(*next(iter(parts.neglected.items())))
    alarms = any(backup.status == 2 for backup in proof.search.examiner.part.claim.backups)
    alarm = ", or a backup with status 2 begins on the very edge of the safe set" * alarms
    reason = _OBSTACLES[proof.obstacle].format(point=point, limit=limit, alarm=alarm)
    return (
        f"Undecided: {reason} {percent(proof.settled)} % of the box is proved or lies outside the safe set."
    )


def unusable(ranges: Ranges, point: Mapping[Node, float]) -> str:
    return (
        f"But at {_at(ranges.axes, point)} the controller answers status 3: a `reject` holds, or the model "
        "cannot be evaluated there. The proof is about the hard rows and the limits alone."
    )


def remarks(program: ControllerProgram, ranges: Ranges, proof: Proof) -> Iterator[str]:
    """What a reader might wrongly take the outcome to cover."""
    memory = {item.variable.symbol for item in program.memory}
    held = [axis for axis in ranges.assumed if axis.symbol not in memory]
    if held:
        yield f"Signals without a range were held at their start values: {', '.join(map(span, held))}."
    remembered = [axis.name for axis in ranges.given + ranges.assumed if axis.symbol in memory]
    if remembered:
        yield (
            f"The values of {', '.join(remembered)} are what the controller remembers from its last sample, "
            f"{ranges.step:g} s before. Any within the ranges counts, whether or not a run leads there."
        )
    if program.sampling:
        yield _SAMPLED
    if estimated := [axis.name for axis in ranges.given if axis.symbol in program.parts.unmeasured]:
        yield f"There is no sensor for {', '.join(estimated)}. The rows were judged at the true values."
    if proof.outcome == "proved" and any(backup.status == 1 for backup in program.backups):
        yield "States at which a backup takes over with status 1 count as outside the safe set."
