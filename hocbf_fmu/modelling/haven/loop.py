"""The plant under the escape law alone: one path of it, or a set that contains all of them."""

from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from math import isfinite

from ...base.errors import HocbfError
from ...core.certificate.design import Design
from ...core.certificate.enclosure import Flow
from ...core.certificate.formula import Box, middle_and_radius
from ...core.certificate.rollout import Rollout
from ...core.certificate.timing import Setting, exactly
from ...core.certificate.zonotope import Zonotope
from ...export.python.code import load, python_module
from ...symbolic.derive.programs import ControllerProgram
from ...symbolic.graph.nodes import TIME, Node
from ...symbolic.parts import Variable


@dataclass
class Path:
    """One run of the law. Each list has an entry for each sample."""

    period: float
    states: list[list[float]] = field(default_factory=list)
    commands: list[list[float]] = field(default_factory=list)  # those that act from the sample on
    barriers: list[list[float]] = field(default_factory=list)
    haven: list[float] = field(default_factory=list)  # the least of its margins
    broken: int | None = None  # the place of a barrier that is negative at the last sample

    @property
    def duration(self) -> float:
        return self.period * (len(self.states) - 1)


def middles(box: Box) -> list[float]:
    return [middle_and_radius(side)[0] for side in box]


class EscapeLoop:
    """`values` has the parameters. What else it has takes the place of the model's start values."""

    def __init__(self, program: ControllerProgram, values: Mapping[Node, float]) -> None:
        assert program.sampling is not None
        self.program, self.certificate = program, program.sampling
        known = program.parts.defaults | {p.symbol: p.start for p in program.parameters} | dict(values)
        known |= {variable.symbol: known.get(variable.symbol, variable.start) for variable in program.inputs}
        code = load(python_module(program))
        if refusal := code["refusal"](*(known[parameter.symbol] for parameter in program.parameters)):
            raise HocbfError(refusal)
        self.design: Design = code["CERTIFICATE"]
        self.values, self.given = known, [known.get(item, 0.0) for item in self.certificate.given]
        self.setting = Setting(self.design, self.given)
        self.rollout = Rollout(self.design, Flow(self.design.plant, self.given), self.setting)
        self.periods = self.setting.delay + 1 + self.rollout.steps  # of one proof
        variables = {variable.symbol: variable for variable in program.parts.variables}
        variables[TIME] = Variable("time", "input", "s", "")
        self.states = [variables[state] for state in self.certificate.states]

    def enclosed(self, states: Box, commands: Sequence[Box], periods: int) -> Iterator[Rollout]:
        """The proof's set after each period. `commands` are as for `Rollout.begin`.

        It ends early when a barrier cannot be proved.
        """
        rollout = self.rollout
        estimates = exactly(middles([states[line] for line in rollout.law.predicted]))
        predictions = self._observer(middles(states)).next_predictions(middles(commands[0]), estimates)
        rollout.begin(states, commands, predictions, len(commands))
        for _ in range(periods):
            rollout.advance()
            yield rollout
            if rollout.flow.culprit:
                return

    def command_at(self, measured: Sequence[float], last: Sequence[float]) -> list[float]:
        estimates = exactly([measured[line] for line in self.rollout.law.predicted])
        return middles(self._observer(measured).present_command(last, estimates))

    def follow(
        self,
        state: Sequence[float],
        early: Sequence[float],
        periods: int,
        errors: Sequence[float] = (),
        swings: Sequence[float] = (),
    ) -> Path:
        """The path from a state, until a barrier breaks. `early` acts until the law's first command arrives.

        The errors and the disturbances stay at these shares of their bounds, or at zero.
        """
        plant, setting, law = self.design.plant, self.setting, self.rollout.law
        flow, path = Flow(plant, self.given), Path(setting.period)
        flow.wobble = [0.0] * flow.lines
        flow.restart(1, judging=False)
        biases = [
            share * error for share, error in zip(errors or [0.0] * plant.states, setting.errors, strict=True)
        ]
        on_their_way, last = deque([list(early)] * setting.delay), list(early)
        predictions = exactly([state[line] for line in law.predicted])
        for _ in range(periods + 1):
            observer = self._observer([x + bias for x, bias in zip(state, biases, strict=True)])
            last = middles(observer.present_command(last, predictions))
            predictions = observer.next_predictions(last, predictions)
            on_their_way.append(last)
            acting = on_their_way.popleft()
            if not isfinite(sum(state) + sum(acting)):
                break
            point = exactly([*state, *acting, *(swings or [0.0] * plant.swings)])
            self._record(path, point)
            if path.broken is not None:
                break
            zonotope = Zonotope(point, 0, self.design.capacity)
            flow.advance(zonotope, setting.period, 0.0)
            state = middles(zonotope.box[: plant.states])
        return path

    def _record(self, path: Path, point: Box) -> None:
        plant = self.design.plant
        values, barriers = middles(point), plant.barriers.ranges(point, self.given)
        path.states.append(values[: plant.states])
        path.commands.append(values[plant.states : plant.states + plant.controls])
        path.barriers.append(middles(barriers))
        path.haven.append(min(middles(self.rollout.law.haven.ranges(point, self.given))))
        path.broken = next((place for place, (_, high) in enumerate(barriers) if high < 0.0), None)

    def _observer(self, measured: Sequence[float]) -> Rollout:
        """The law as a sample with these measurements has it."""
        given = list(self.given)
        for line in self.rollout.law.measured:
            given[self.design.tracked[line].source] = measured[line]
        return Rollout(self.design, Flow(self.design.plant, given), self.setting)
