"""The real controller's answer at one point. Only this can make a counterexample."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from enum import Enum, auto
from functools import cached_property

from ...core.status import Status
from ...export.python.code import python_function, python_module, python_step
from ...symbolic.derive.programs import ControllerProgram
from ...symbolic.graph.nodes import TIME, Node, symbol
from ...symbolic.parts import SPAN
from .problem import safe_set_of
from .ranges import unmeasured

Values = Mapping[Node, float]


class Answer(Enum):
    FINE = auto()
    OUTSIDE = auto()
    FAILS = auto()
    UNDEFINED = auto()
    UNCONFIRMED = auto()  # the plain rows fail, but a sampled controller does not answer status 2


class Judge:
    def __init__(self, program: ControllerProgram, fixed: Values) -> None:
        self._program, self._fixed = program, fixed
        # Without its certificate, the controller is told the unmeasured states as if they had sensors.
        inputs, estimated = program.inputs + unmeasured(program), program.parts.unmeasured
        observed = [symbol(f"_unread{k}") if x in estimated else x for k, x in enumerate(program.observed)]
        self._plain = _controller(replace(program, sampling=None, inputs=inputs, observed=observed), fixed)
        self._symbols = [v.symbol for v in inputs + program.parameters]
        self._symbols += [TIME, SPAN, *(kept.variable.symbol for kept in program.memory)]

    def __call__(self, values: Values) -> Answer:
        answer = self.plain(values)
        if (
            answer is Answer.FAILS
            and self._program.sampling
            and not self._program.parts.unmeasured  # a first sample cannot be given their values
            and self._sampled(values)[0] != Status.INFEASIBLE
        ):
            return Answer.UNCONFIRMED
        return answer

    def plain(self, values: Values) -> Answer:
        """As without `sampling`."""
        status, *reported = self._plain(values)
        if status == Status.OUTSIDE or any(psi < 0 for psi in reported[: len(self._program.psi)]):
            return Answer.OUTSIDE
        if status not in (Status.INFEASIBLE, Status.BAD_INPUT):
            return Answer.FINE
        if any(psi < 0 for psi in self._inside(*(values[item] for item in self._symbols))):
            return Answer.OUTSIDE
        return Answer.FAILS if status == Status.INFEASIBLE else Answer.UNDEFINED

    @cached_property
    def _inside(self) -> Callable[..., Sequence[float]]:
        """A controller reports only some levels, and none with status 3."""
        function: Callable[..., Sequence[float]] = python_function(self._symbols, safe_set_of(self._program))
        return function

    @cached_property
    def _sampled(self) -> Callable[[Values], Sequence[float]]:
        return _controller(self._program, self._fixed)


def _controller(program: ControllerProgram, fixed: Values) -> Callable[[Values], Sequence[float]]:
    """A first sample of the FMU's code, from a given memory. It gives the outputs from the status on."""
    step = python_step(python_module(program), [fixed[parameter.symbol] for parameter in program.parameters])
    inputs = [variable.symbol for variable in program.inputs]
    memory = [kept.variable.symbol for kept in program.memory]

    def sample(values: Values) -> Sequence[float]:
        remembered = replace(step.first_memory(), values=[values[item] for item in memory])
        outputs = step.sample(
            remembered, [values[item] for item in inputs], values[TIME], step.equations.span
        )
        return outputs[len(program.controls) :]

    return sample
