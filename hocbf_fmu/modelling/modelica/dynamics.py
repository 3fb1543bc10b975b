"""A class's variables in terms of the model's states, inputs and parameters.

omc chooses its own states. Where those that the user has named are linear in them, as a speed behind a
gear is, the change of coordinates is made here. Otherwise omc is asked to choose them.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress

from ...base.errors import HocbfError
from ...symbolic.graph.calculus import Flow, derivative, without
from ...symbolic.graph.nodes import ONE, TIME, ZERO, Node, mask_of, substitute, symbols_in, walk
from . import obstacles
from .binding import Binding
from .compact import compacted
from .equations import Equations
from .listing import to_paste
from .loops import is_affine
from .translation import Translation, outer_name, translate_again
from .wrapper import INPUT_RATE

_JUMPS = ("select", "sign", "floor", "ceil", "atan2")


class _OtherStates(HocbfError):
    """A refusal that a second translation may lift."""


class Dynamics:
    """`rates` are those of the named states, in the model's units. `parameters` is a mask."""

    def __init__(self, translation: Translation, binding: Binding, parameters: int) -> None:
        self.translation, self.binding, self._parameters = translation, binding, parameters
        self._class = translation.source.class_name
        for name in binding.parameters:
            if translation.is_final(name) or translation.variables[name].type == "String":
                raise _OtherStates(
                    f"The parameter '{name}' of {self._class} is final, or its value shapes the equations, "
                    "so it cannot be named. Name the parameter that it is computed from, or change its value "
                    "in the class."
                )
        self.equations = Equations(translation, binding.parameters)
        self._values = {self._number(name): value for name, value in binding.inputs.items()}
        named = {name: self._state(name) for name in binding.states}
        self._change_coordinates(named)
        rates = [self._rate(named[name]) / state.scale.gain for name, state in binding.states.items()]
        rates = self._closed(rates, [f"The rate of '{outer_name(name)}'" for name in named])
        self.rates = {state.symbol: rate for state, rate in zip(binding.states.values(), rates, strict=True)}

    def expression(self, name: str) -> Node:
        """Of a scalar of the class, in its own unit."""
        return self._closed([self._number(name)], [f"'{outer_name(name)}'"])[0]

    def in_model_terms(self, roots: Sequence[Node]) -> list[Node]:
        """What has no name stays a placeholder."""
        return compacted(substitute(roots, self._values), self._parameters)

    def _number(self, name: str) -> Node:
        value = self.equations.value(name)
        if not isinstance(value, Node):
            raise HocbfError(f"'{outer_name(name)}' of {self._class} is not a number.")
        return value

    def _placeholders(self, roots: Sequence[Node], role: str) -> list[Node]:
        known, variables = self.equations.placeholders, self.translation.variables
        found = [item for item in symbols_in(roots) if item in known and item not in self.equations.blocked]
        return sorted((item for item in found if variables[known[item]].role == role), key=known.__getitem__)

    def _state(self, name: str) -> Node:
        """A named state in terms of omc's."""
        (value,) = compacted([self._number(name)], self._parameters)
        shown = f"'{outer_name(name)}'"
        refuse_obstacles(self.equations, value, shown)
        for item in self._placeholders([value], "input"):
            raise _OtherStates(
                f"{shown} cannot be a state of {self._class}: it follows the input "
                f"'{self.equations.shown(self.equations.placeholders[item])}' at once. {self._own_states()}"
            )
        if any(item.op in _JUMPS for item in walk([value], value.mask & ~self._parameters)):
            raise _OtherStates(
                f"{shown} cannot be a state of {self._class}: it may jump. {self._own_states()}"
            )
        return value

    def _own_states(self) -> str:
        names = [variable.name for variable in self.translation.having("state") if "$" not in variable.name]
        listed = self.translation.readable(", ".join(names[:20]))
        return f"omc's states are: {listed or 'none'}{', ...' * bool(names[20:])}."

    def _change_coordinates(self, named: dict[str, Node]) -> None:
        """Solve each named state's equation for one of omc's states, the simplest equations first."""
        states = self.binding.states
        left = {
            name: value - states[name].scale.to_class(states[name].symbol) for name, value in named.items()
        }
        while left:
            for name in sorted(left, key=lambda name: left[name].mask.bit_count()):
                if step := self._isolated(name, left[name]):
                    break
            else:
                raise _OtherStates(
                    f"omc cannot make a state of '{outer_name(name)}' in {self._class}. {self._own_states()}"
                )
            del left[name]
            left = dict(zip(left, substitute(list(left.values()), step), strict=True))
            earlier = substitute(list(self._values.values()), step)
            self._values = dict(zip(self._values, earlier, strict=True)) | step

    def _isolated(self, name: str, residual: Node) -> dict[Node, Node] | None:
        (residual,) = compacted([residual], self._parameters)
        candidates = self._placeholders([residual], "state")
        if not candidates:
            raise HocbfError(
                f"'{outer_name(name)}' cannot be a state of {self._class}: the parameters and the other "
                f'named states already fix it. Use plant["{outer_name(name)}"] for its value. '
                + self._own_states()
            )
        slopes = {x: derivative(residual, {x: ONE}) for x in candidates if is_affine([residual], x.mask)}
        # Dividing by a number is free, and by a state it may fail.
        usable = [
            x for x, slope in slopes.items() if slope is not ZERO and not slope.mask & ~self._parameters
        ]
        if not usable:
            return None
        chosen = min(usable, key=lambda x: slopes[x].op != "const")
        return {chosen: -without([residual], [chosen])[0] / slopes[chosen]}

    def _rate(self, value: Node) -> Node:
        names = self.equations.placeholders
        rates = {x: self._number(f"$DER.{names[x]}") for x in self._placeholders([value], "state")}
        return Flow(rates | {TIME: ONE})(value)

    def _closed(self, roots: list[Node], titles: list[str]) -> list[Node]:
        """In the model's terms, or else refused."""
        results = self.in_model_terms(roots)
        for result, title in zip(results, titles, strict=True):
            refuse_obstacles(self.equations, result, title)
        # An unnamed state may need more, and the list should be whole.
        needed, missing = list(results), []
        while more := [x for x in self._placeholders(needed, "state") if x not in missing]:
            missing += more
            needed += self.in_model_terms([self._rate(x) for x in more])
            for item, rate in zip(more, needed[-len(more) :], strict=True):
                refuse_obstacles(
                    self.equations,
                    rate,
                    f"The rate of '{self.equations.shown(self.equations.placeholders[item])}'",
                )
        if unnamed := [*missing, *self._placeholders(needed, "input")]:
            subject = f"{titles[0]} depends" if len(titles) == 1 else "The named states depend"
            names = [self.equations.placeholders[item] for item in unnamed]
            raise HocbfError(f"{subject} on more of {self._class}. {to_paste(self.translation, names)}")
        return results


def refuse_obstacles(equations: Equations, root: Node, title: str) -> None:
    subject = f"{title} in {equations.translation.source.class_name}"
    for item in symbols_in([root]):
        if equations.placeholders.get(item) == INPUT_RATE:
            obstacle = obstacles.input_rate()
            raise _OtherStates(f"{subject} cannot be imported: it {obstacle.what}. {obstacle.remedy}")
        if item in equations.blocked:
            (obstacle, place), name = equations.blocked[item], equations.placeholders[item]
            name = equations.shown(name.removeprefix("$DER.") if "reinit" in obstacle.what else name)
            culprit = f"'{name}'" + f" ({place})" * bool(place)
            refusal = _OtherStates if isinstance(obstacle, obstacles.StateObstacle) else HocbfError
            raise refusal(f"{subject} cannot be imported: {culprit} {obstacle.what}. {obstacle.remedy}")
    for item in walk([root]):
        operands = [item] if item is root else []
        operands += item.args[:1] if item.op == "select" else item.args  # a branch may be undefined
        if any(x.op == "const" and not math.isfinite(x.value) for x in operands):
            raise HocbfError(
                f"{subject} is not a finite number. It divides by zero, leaves the domain of a function, "
                "or uses a variable of a function that has no value."
            )


def needs_input_rates(translation: Translation) -> bool:
    """Whether index reduction may have differentiated an input, which omc does by dropping it."""
    if not translation.having("input"):
        return False
    equations = Equations(translation, {})
    values = [equations.value(name) for name in translation.differentiated]
    held = mask_of(value for value in values if isinstance(value, Node))
    return any(
        item.mask & held and (item in equations.blocked or translation.variables[name].role == "input")
        for item, name in equations.placeholders.items()
    )


def dynamics_of(
    translation: Translation, bound: Callable[[Translation], Binding], parameters: int
) -> Dynamics:
    binding = bound(translation)
    try:
        if not needs_input_rates(translation):
            return Dynamics(translation, binding, parameters)
        again = translate_again(translation, [])
        return Dynamics(again, bound(again), parameters)
    except _OtherStates as refusal:
        again = None
        with suppress(HocbfError):
            again = translate_again(translation, [name for name in binding.states if name[0] != "$"])
        if again is None:
            raise HocbfError(str(refusal)) from None
    return Dynamics(again, bound(again), parameters)
