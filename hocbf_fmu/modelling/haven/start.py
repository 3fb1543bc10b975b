"""The escape from a run's start state, tried as the block's first sample will try it."""

from collections.abc import Mapping
from dataclasses import dataclass

from ...core.certificate.formula import Box
from ...core.certificate.monitor import measurements
from ...core.certificate.timing import History, exactly
from ...symbolic.derive.programs import ControllerProgram
from ...symbolic.graph.nodes import Node
from .loop import EscapeLoop, Path, middles

_CONSEQUENCE = "Until the block finds a proof, it raises an alarm and safe_time is 0."
_TOO_UNCERTAIN = (
    "It does so without errors and disturbances, but not on the proof's whole set. Damp the law more, or "
    "give it more room."
)


@dataclass(frozen=True)
class FailedStart:
    message: str
    loop: EscapeLoop
    path: Path  # without errors and disturbances
    boxes: list[Box]  # of the proof's set, at each sample


def try_from_start(program: ControllerProgram, values: Mapping[Node, float]) -> FailedStart | None:
    """None if the law is proved from there. `values` has the parameters, and the first measurements."""
    loop = EscapeLoop(program, values)
    start, _ = measurements(loop.design, loop.setting, loop.given)
    first_output, idle = middles(loop.setting.first_output), History().idle(loop.setting)
    command = exactly(loop.command_at(middles(start), first_output))
    boxes: list[Box] = [start]
    for rollout in loop.enclosed(start, [command, *[idle] * (loop.setting.delay + 1)], loop.periods):
        boxes.append(rollout.zonotope.box[: len(start)])
    culprit = loop.rollout.flow.culprit
    if not culprit and all(least >= 0.0 for _, least in loop.rollout.haven_margins()):
        return None
    path = loop.follow(middles(start), first_output, loop.periods)
    return FailedStart(
        f"From the start state, {_failure(loop, path, culprit)} {_CONSEQUENCE}", loop, path, boxes
    )


def _failure(loop: EscapeLoop, path: Path, culprit: int) -> str:
    names, horizon = loop.certificate.barriers, loop.rollout.steps * path.period
    if path.broken is not None:
        return (
            f"the escape law does not reach its haven: it breaks barrier '{names[path.broken]}' "
            f"after {path.duration:g} s."
        )
    if len(path.states) <= loop.periods:
        return "the escape law does not reach its haven: on the way, the law or the dynamics have no value."
    if not path.haven[-1] >= 0.0:
        return f"the escape law does not reach its haven within the horizon of {horizon:g} s."
    aim = f"keep barrier '{names[culprit - 1]}' on the way to its haven" if culprit else "reach its haven"
    return f"the escape law cannot be proved to {aim}. {_TOO_UNCERTAIN}"
