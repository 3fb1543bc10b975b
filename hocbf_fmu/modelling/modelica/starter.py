"""The model file that `hocbf-fmu import` writes for a class."""

import math
from collections.abc import Iterator
from fractions import Fraction
from itertools import pairwise

from ...base.errors import HocbfError
from ...symbolic.graph.calculus import Flow, derivative, derivatives, without
from ...symbolic.graph.nodes import ONE, TIME, ZERO, Node, mask_of, substitute, symbols_in, walk
from ...symbolic.graph.numbers import evaluate
from .affine import corner_of
from .compact import compacted
from .dynamics import needs_input_rates, refuse_obstacles
from .equations import Equations
from .listing import attribute, declaration, figure, python_names, start_values, text
from .loops import is_affine
from .translation import Translation, translate_again

_HIGHEST_DEGREE = 6  # of a barrier that is written out
_GUESSED_RATE = 1000.0
_ANY_VALUE = 0.7345  # at which no slope is zero by chance


class Starter:
    """`left_out` has the reason for each state that cannot be imported."""

    def __init__(self, translation: Translation) -> None:
        self._first = translation
        self._class = translation.source.class_name
        self._inputs = [variable.name for variable in translation.having("input")]
        if needs_input_rates(translation):
            translation = translate_again(translation, [])
        self._equations = Equations(translation, {})
        self.left_out: dict[str, str] = {}
        self._rates = self._importable_rates(translation)
        self._own = python_names([*self._rates, *self._inputs])
        self._starts = start_values(self._first, self._own)

    def _importable_rates(self, translation: Translation) -> dict[str, Node]:
        equations, rates = self._equations, {}
        for state in translation.having("state"):
            name = translation.readable(state.name)
            (rate,) = compacted([equations.value(f"$DER.{state.name}")], 0)
            try:
                refuse_obstacles(equations, rate, f"The rate of '{name}'")
                rates[name] = -rate if translation.resolved(name)[1] else rate
            except HocbfError as error:
                self.left_out[name] = str(error)
        while lost := [x for x in rates if rates[x].mask & mask_of(map(equations.value, self.left_out))]:
            for name in lost:
                del rates[name]
                self.left_out[name] = f"'{name}' depends on a state that cannot be imported."
        is_driven = mask_of(rates.values()) & mask_of(map(equations.value, self._inputs))
        is_enough = len(rates) >= len(self.left_out) and (is_driven or not self._inputs)
        if self.left_out and not is_enough:
            raise HocbfError(next(iter(self.left_out.values())))
        if not rates:
            raise HocbfError(f"{self._class} has no state, so there are no dynamics to import.")
        return rates

    def _attributes(self, name: str) -> tuple[float, float]:
        """The tightest min and max of a variable and its aliases, in its own unit."""
        root, negated = self._first.resolved(name)
        low, high = -math.inf, math.inf
        for alias in self._first.aliases[root]:
            least, most = attribute(alias, "min", -math.inf), attribute(alias, "max", math.inf)
            if self._first.resolved(alias.name)[1] != negated:
                least, most = -most, -least
            low, high = max(low, least), min(high, most)
        return low, high

    def _input_limits(self, name: str) -> tuple[float, float]:
        """Narrowed to a limiter's: the one range between corners in which the input has any effect."""
        low, high = self._attributes(name)
        value = self._equations.value(name)
        (symbol,) = symbols_in([value])
        rates = substitute(list(self._rates.values()), {symbol: value})  # an alias may have the other sign
        corners = sorted({x for x in _corners(rates, symbol) if low < x < high})
        slopes, acting = derivatives(rates, {symbol: ONE}), []
        ends: list[Fraction | float] = [low, *corners, high]
        for left, right in pairwise(ends):
            middle = (max(left, min(right, 0) - 1) + min(right, max(left, 0) + 1)) / 2
            point = dict.fromkeys(symbols_in(slopes), _ANY_VALUE) | {symbol: float(middle)}
            acting += [(left, right)] * any(evaluate(slopes, point))
        return (_inward(acting[0][0], 1), _inward(acting[0][1], -1)) if len(acting) == 1 else (low, high)

    def _degree(self, name: str) -> int | None:
        """How often a state is differentiated until an input appears."""
        value = self._equations.value
        rates = {
            symbols_in([value(x)])[0]: -rate if value(x).op == "neg" else rate
            for x, rate in self._rates.items()
        }
        flow, function = Flow(rates | {TIME: ONE}), value(name)
        for degree in range(1, _HIGHEST_DEGREE + 1):
            function = flow(function)
            if function.mask & mask_of(map(value, self._controls)):
                return degree
        return None

    @property
    def _controls(self) -> list[str]:
        return [name for name in self._inputs if self._first.variables[name].type == "Real"]

    def _barriers(self) -> Iterator[str]:
        for name in self._rates:
            own, (low, high) = self._own[name], self._attributes(name)
            limits = [(f"{own}_max", f"{figure(high)} - {own}")] if high < math.inf else []
            if low > -math.inf and (low, self._first.unit(name)) != (0, "K"):
                limits.append((f"{own}_min", f"{own} {'-+'[low < 0]} {figure(abs(low))}"))
            if limits and (degree := self._degree(name)):
                alphas = ", ".join(["linear(1)"] * degree)
                yield from (f"model.barrier({text(x)}, {margin}, alphas=[{alphas}])" for x, margin in limits)

    def _declarations(self, max_rate: float | None) -> Iterator[str]:
        for name, own in self._own.items():
            variable, unit, start = self._first.variables[name], self._first.unit(name), self._starts[name]
            # A library gives all components of a kind the same description.
            words = (
                f"{name}: {variable.description}"
                if "." in name and variable.description
                else variable.description
            )
            if name in self._rates:
                guess = attribute(variable, "start", 0.0) if start is None else start
                line = declaration("state", own, unit, words, start=guess)
                yield line + "  # the start is a guess" * (start is None)
            elif name in self._controls:
                low, high = (x if math.isfinite(x) else None for x in self._input_limits(name))
                yield declaration("control", own, unit, words, min=low, max=high, max_rate=max_rate)
            else:
                yield (declaration("signal", own, unit, words, start=start)[:-1] + ", integer=True)")

    def drafts(self, path: str) -> Iterator[str]:
        """Model files for the class in this file, the most complete first."""
        barriers = list(self._barriers())
        if barriers:
            yield self._file(
                path, ["# The class's own min and max. The gains are only a start.", *barriers], None
            )
        advice = [
            "# Add a barrier for each limit, with as many class-K functions as its relative degree:",
            *(f"# {line}" for line in barriers or [self._sample_barrier()]),
        ]
        yield self._file(path, advice, None)
        yield self._file(path, advice, _GUESSED_RATE)

    def _sample_barrier(self) -> str:
        name = next(iter(self._rates))
        alphas = ", ".join(["linear(1)"] * (self._degree(name) or 1))
        return f'model.barrier("top", 1 - plant[{text(name)}], alphas=[{alphas}])'

    def _file(self, path: str, barriers: list[str], max_rate: float | None) -> str:
        names = [f"        {text(name)}: {own}," for name, own in self._own.items()]
        lines = [
            '"""A safety controller for a plant in Modelica."""\n',
            "from hocbf_fmu import Model, linear",
            "",
            f"model = Model({text(model_name(self._class))})",
            *["# The class is not affine in its inputs, so each needs a max_rate. Set your own."]
            * bool(max_rate),
            *self._declarations(max_rate),
            *(f"# Left out: {text(reason)}" for reason in self.left_out.values()),
            "",
            "# An input may also take a signal or a disturbance. You may name parameters too.",
            f"plant = model.modelica(\n    {text(path)},\n    {text(self._class)},\n    {{",
            *names,
            "    },\n)",
            "",
            *barriers,
            *self._filter(),
            "",
            "# For a proof, give each state the error= of its sensor, and state your loop:",
            "# model.sampling(0.01, delay_steps=1, monitor=True)",
        ]
        return "\n".join(lines) + "\n"

    def _filter(self) -> Iterator[str]:
        if not self._controls:
            yield "# This is only a plant. For a control, give the class an `input Real`."
            return
        yield "\n# Each command stays as near to its request as the barriers allow."
        for name in self._controls:
            yield declaration("signal", f"{self._own[name]}_request", self._first.unit(name))
        terms = (f"({self._own[name]} - {self._own[name]}_request) ** 2" for name in self._controls)
        yield f"model.minimize({' + '.join(terms)})"


def model_name(class_name: str) -> str:
    (name,) = python_names([class_name.rpartition(".")[2].lower()]).values()
    return name


def _corners(roots: list[Node], symbol: Node) -> Iterator[Fraction]:
    """The values of this symbol at which a limit sets in."""
    unlimited: dict[Node, Node] = {}
    for item in walk(roots, symbol.mask):
        if item.mask != symbol.mask or (corner := corner_of(item)) is None:
            continue
        (test,) = substitute([corner[0]], unlimited)
        if item.op in ("min", "max") and item.args[0].op == "const":
            (unlimited[item],) = substitute([item.args[1]], unlimited)
        slope, rest = derivative(test, {symbol: ONE}), without([test], [symbol])[0]
        if is_affine([test], symbol.mask) and slope.op == rest.op == "const" and slope is not ZERO:
            yield -rest.value / slope.value


def _inward(limit: Fraction | float, side: int) -> float:
    """A double on that side of the limit, or the limit itself."""
    near = float(limit)
    beyond = math.isfinite(near) and (Fraction(repr(near)) - Fraction(limit)) * side < 0
    return math.nextafter(near, side * math.inf) if beyond and isinstance(limit, Fraction) else near
