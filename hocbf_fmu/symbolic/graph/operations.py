"""The table of operations: all that the package knows of each, but for its rule in `core/interval`.

To add a function that C's math.h and Python's math both have, add one `_function` entry here, and its
interval rule under the same name. It can then be written in a model, differentiated and exported.
"""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from fractions import Fraction
from typing import Any, Literal

from mpmath.ctx_mp import MPContext

from ...core import ieee

PRECISE = MPContext()  # for the functions of constants, such as sin(1)
PRECISE.dps = 50


class Shape(Enum):
    SMOOTH = auto()  # wherever it has a value
    CORNER = auto()  # continuous, but its slope jumps
    JUMP = auto()


@dataclass(frozen=True)
class Operation:
    """One kind of node of the graph.

    Attributes:
        name: The node's `op`.
        arity: How many arguments it has. A table has one for each axis.
        number: Its value on floats. It gives NaN or infinity as C does, and never raises.
        rate: Its derivative, from the node and the derivatives of its arguments.
        sympy: The SymPy function that users write for it, if there is one.
        digits: Its value to 50 digits, if `number` cannot take such arguments.
        shape: Whether it is smooth.
        partial: Whether some finite arguments give it no value.
        parity: Whether f(-x) is -f(x) or f(x).
        keeps: The extremes that can be taken out of it, as in f(min(a, b)) = min(f(a), f(b)). It must
            increase, and have a value at both a and b if it has one at the extreme.
        saturates: Whether floats make it look constant or infinite far from zero.
        unit_from: Its value has the unit of the arguments from this place on.
        unit_power: Or it has the product of their units, to this power. With neither it has no unit.
        python: Its spelling, with {0} for the first argument. Likewise `c`, `modelica` and `text`.
            Where it is empty, the operation is part of the language's syntax, which its printer knows.
    """

    name: str
    arity: int
    number: Callable[..., Any]
    rate: Callable[..., Any]
    sympy: str = ""
    digits: Callable[..., Any] | None = None
    shape: Shape = Shape.SMOOTH
    partial: bool = False
    parity: Literal["odd", "even", ""] = ""
    keeps: tuple[str, ...] = ()
    saturates: bool = False
    unit_from: int | None = None
    unit_power: Fraction | int = 0
    python: str = ""
    c: str = ""
    modelica: str = ""
    text: str = ""


def _function(name: str, slope: Callable[[Any, Any], Any] | None = None, **traits: Any) -> Operation:
    """A function of the math library. `slope` is dy/dx from the argument x and the value y."""
    arity = traits.pop("arity", 1)
    call = f"{name}({', '.join(f'{{{place}}}' for place in range(arity))})"
    usual: dict[str, Any] = {"sympy": name, "python": f"_{call}", "c": call, "modelica": call, "text": call}
    usual |= {"number": getattr(ieee, name), "digits": getattr(PRECISE, name, None)}
    if slope:
        usual["rate"] = lambda y, dx: slope(y.args[0], y) * dx
    return Operation(name, arity, **usual | traits)


def _no_rate(y: Any, dx: Any) -> Any:
    """Between its jumps a step is constant."""
    return 0 * dx


def _rate_of_pow(y: Any, base_rate: Any, exponent_rate: Any) -> Any:
    base, exponent = y.args
    return exponent * base ** (exponent - 1) * base_rate + y * base.apply("log") * exponent_rate


def _rate_of_atan2(angle: Any, dy: Any, dx: Any) -> Any:
    y, x = angle.args
    return (x * dy - y * dx) / (y**2 + x**2)


def _rate_of_direction(y: Any, component_rate: Any, norm_rate: Any) -> Any:
    """At the norm's tip the direction is taken to stand still. Intervals around the tip give "unknown"."""
    norm = y.args[1]
    if norm_rate.op == "select" and norm_rate.args[0] is -norm:  # only its branch off the tip is needed
        norm_rate = norm_rate.args[2]
    return (component_rate - y * norm_rate) * (-norm).apply("select", 0, 1 / norm)


def _rate_of_table(y: Any, *rates: Any) -> Any:
    table, orders = y.value
    result = 0 * y
    for axis, rate in enumerate(rates):
        raised = tuple(order + (place == axis) for place, order in enumerate(orders))
        result += table.derivative(raised, y.args) * rate
    return result


def _select(test: Any, yes: Any, no: Any) -> Any:
    return yes if test >= 0 else no if test < 0 else math.nan


_BOTH = ("min", "max")
_ERF_SLOPE = 2 / PRECISE.sqrt(PRECISE.pi)

# fmt: off
_ARITHMETIC = [
    Operation("add", 2, operator.add, lambda y, da, db: da + db, unit_from=0),
    Operation("neg", 1, operator.neg, lambda y, dx: -dx, unit_from=0),
    Operation("mul", 2, operator.mul, lambda y, da, db: da * y.args[1] + y.args[0] * db, unit_power=1),
    Operation(
        "inverse", 1, lambda x: 1 / x if x else math.copysign(math.inf, x), lambda y, dx: -(y**2) * dx,
        partial=True, unit_power=-1, python="(1.0 / {0} if {0} else _copysign(_inf, {0}))", c="(1.0 / {0})",
    ),
    # A whole exponent from 2 on, which is the node's value. Any other exponent is an argument of "pow".
    Operation(
        "power", 1, ieee.pow, lambda y, dx: y.value * y.args[0] ** (y.value - 1) * dx, digits=PRECISE.power
    ),
    _function("pow", arity=2, rate=_rate_of_pow, sympy="", digits=PRECISE.power, partial=True),
    _function(
        "sqrt", lambda x, y: 0.5 / y, number=lambda x: math.sqrt(x) if x >= 0 else math.nan, sympy="",
        partial=True, keeps=("min",), unit_power=Fraction(1, 2),
        python="(_sqrt({0}) if {0} >= 0.0 else _nan)",
    ),
    # A component of a vector over the vector's norm: the norm's slope. It is 0 at the tip. See norms.py.
    Operation(
        "direction", 2, lambda component, norm: component / norm if norm else 0.0, _rate_of_direction,
        shape=Shape.JUMP, python="({0} / {1} if {1} else 0.0)", c="({1} != 0.0 ? {0} / {1} : 0.0)",
        modelica="noEvent(if {1} > 0 then ({0})/({1}) else 0.0)", text="direction({0}, {1})",
    ),
]

_LIBRARY = [
    _function("exp", lambda x, y: y, keeps=("max",), saturates=True),
    _function("log", lambda x, y: 1 / x, partial=True, keeps=("min",)),
    _function("sin", lambda x, y: x.apply("cos"), parity="odd"),
    _function("cos", lambda x, y: -x.apply("sin"), parity="even"),
    _function("tan", lambda x, y: 1 + y**2, parity="odd"),
    _function("asin", lambda x, y: (1 - x**2) ** -0.5, parity="odd", partial=True),
    _function("acos", lambda x, y: -((1 - x**2) ** -0.5), partial=True),
    _function("atan", lambda x, y: 1 / (1 + x**2), parity="odd", keeps=_BOTH),
    _function("atan2", arity=2, rate=_rate_of_atan2, shape=Shape.JUMP),
    _function("sinh", lambda x, y: x.apply("cosh"), parity="odd", saturates=True),
    _function("cosh", lambda x, y: x.apply("sinh"), parity="even", saturates=True),
    _function("tanh", lambda x, y: 1 - y**2, parity="odd", keeps=_BOTH, saturates=True),
    _function(
        "asinh", lambda x, y: (1 + x**2) ** -0.5, parity="odd", keeps=_BOTH,
        modelica="Modelica.Math.asinh({0})",
    ),
    _function("acosh", lambda x, y: (x**2 - 1) ** -0.5, partial=True, modelica="Modelica.Math.acosh({0})"),
    _function(
        "atanh", lambda x, y: 1 / (1 - x**2), parity="odd", partial=True,
        modelica="(0.5*log(2.0/(1.0 - ({0})) - 1.0))",
    ),
    _function(
        "erf", lambda x, y: (-(x**2)).apply("exp") * _ERF_SLOPE, parity="odd", keeps=_BOTH, saturates=True,
        modelica="Modelica.Math.Special.erf({0})",
    ),
    _function(
        "fabs", rate=lambda y, dx: y.args[0].apply("select", dx, -dx), sympy="Abs", shape=Shape.CORNER,
        parity="even", unit_from=0, modelica="abs({0})", text="abs({0})",
    ),
    _function("floor", rate=_no_rate, shape=Shape.JUMP, modelica="noEvent(floor({0}))"),
    _function("ceil", rate=_no_rate, sympy="ceiling", shape=Shape.JUMP, modelica="noEvent(ceil({0}))"),
]

# A branch is differentiated as it stands. A NaN in a test is never lost.
_BRANCHES = [
    Operation(
        "select", 3, _select, lambda y, _, yes, no: y.args[0].apply("select", yes, no), shape=Shape.JUMP,
        unit_from=1, modelica="noEvent(if {0} >= 0 then {1} else {2})", text="({1} if {0} >= 0 else {2})",
    ),
    Operation(
        "signed", 2, lambda test, x: _select(test, x, -x), lambda y, _, dx: y.args[0].apply("signed", dx),
        shape=Shape.JUMP, unit_from=1, modelica="(noEvent(if {0} >= 0 then 1.0 else -1.0)*({1}))",
    ),
    Operation(
        "guard", 2, lambda test, x: _select(test, x, math.nan),
        lambda y, _, dx: y.args[0].apply("guard", dx) if dx.mask or dx.value else dx,
        partial=True, unit_from=1,
    ),
    Operation(
        "max", 2, lambda a, b: a if a >= b else b if b > a else math.nan,
        lambda y, da, db: (y.args[0] - y.args[1]).apply("select", da, db),
        shape=Shape.CORNER, unit_from=0, python="({0} if {0} >= {1} else {1} if {1} > {0} else _nan)",
        c="larger({0}, {1})", modelica="max({0}, {1})", text="max({0}, {1})",
    ),
    Operation(
        "min", 2, lambda a, b: a if a <= b else b if b < a else math.nan,
        lambda y, da, db: (y.args[1] - y.args[0]).apply("select", da, db),
        shape=Shape.CORNER, unit_from=0, python="({0} if {0} <= {1} else {1} if {1} < {0} else _nan)",
        c="smaller({0}, {1})", modelica="min({0}, {1})", text="min({0}, {1})",
    ),
    Operation(
        "sign", 1, lambda x: 1.0 if x > 0 else -1.0 if x < 0 else x, _no_rate, sympy="sign", shape=Shape.JUMP,
        parity="odd", python="(1.0 if {0} > 0.0 else -1.0 if {0} < 0.0 else {0})", c="sign_of({0})",
        modelica="sign({0})", text="sign({0})",
    ),
    Operation(
        "finite", 1, lambda x: float(abs(x) < math.inf), _no_rate, shape=Shape.JUMP,
        python="(1.0 if {0} - {0} == 0.0 else 0.0)", c="({0} - {0} == 0.0 ? 1.0 : 0.0)", modelica="1.0",
        text="finite({0})",
    ),
    # The node's value is the table, and how often it is differentiated along each axis.
    Operation(
        "table", 0, lambda table, orders, *point: table.spline(*orders, *map(float, point)), _rate_of_table,
        partial=True,
    ),
]
# fmt: on

OPERATIONS = {operation.name: operation for operation in _ARITHMETIC + _LIBRARY + _BRANCHES}


def names_where(test: Callable[[Operation], Any]) -> frozenset[str]:
    return frozenset(name for name, operation in OPERATIONS.items() if test(operation))


# What generated Python imports from `core.ieee`, beside sqrt, pow and copysign.
FUNCTIONS = tuple(sorted(operation.name for operation in _LIBRARY))
PARTIAL = names_where(lambda operation: operation.partial)
NOT_SMOOTH = names_where(lambda operation: operation.shape is not Shape.SMOOTH)
