"""The table of operations."""

import math
import subprocess
import sys

import mpmath
import numpy as np
import pytest

from hocbf_fmu.symbolic.graph.calculus import derivative
from hocbf_fmu.symbolic.graph.nodes import ONE, apply, symbol
from hocbf_fmu.symbolic.graph.numbers import arrays, evaluate, value_at
from hocbf_fmu.symbolic.graph.operations import FUNCTIONS, OPERATIONS

X = symbol("x")


@pytest.mark.parametrize("name", [name for name in (*FUNCTIONS, "sqrt", "sign") if name != "atan2"])
def test_each_entry_agrees_with_mpmath(name):
    operation, exact, value = OPERATIONS[name], getattr(mpmath, name), apply(name, X)
    points = [-3.3, -0.7, 0.3, 0.7, 3.3]
    real = [x for x in points if not isinstance(exact(x), mpmath.mpc)]
    assert operation.partial == (real != points)
    assert all(math.isnan(value_at(value, {X: x})) for x in points if x not in real)
    with np.errstate(all="ignore"):
        (at_once,) = evaluate([value], {X: np.array(real)}, arrays())
    for x, entry in zip(real, at_once, strict=True):
        assert value_at(value, {X: x}) == pytest.approx(float(exact(x))) == entry
        assert value_at(derivative(value, {X: ONE}), {X: x}) == pytest.approx(float(mpmath.diff(exact, x)))
    if operation.parity:
        assert exact(-0.7) == exact(0.7) * {"odd": -1, "even": 1}[operation.parity]
    if operation.keeps:
        assert all(np.diff(at_once) > 0)


def test_one_entry_is_enough_for_a_new_function():
    script = """
import math
import sympy as sp
from hocbf_fmu.symbolic.graph import operations as table

entry = table._function("erfc", lambda x, y: (-(x**2)).apply("exp") * (-2 / math.sqrt(math.pi)))
table.OPERATIONS["erfc"], table.FUNCTIONS = entry, (*table.FUNCTIONS, "erfc")

from hocbf_fmu import Model, inspect, linear

model = Model("new")
x, u = model.state("x"), model.control("u")
model.dynamics({x: u})
model.barrier("b", sp.erfc(x) - 0.5, [linear()])
model.minimize((u - 9) ** 2)
assert "erfc(x)" in inspect(model)
print(model.controller(runtime="python")(x=0).u)
"""
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert float(printed.stdout) == pytest.approx(0.5 * math.sqrt(math.pi) / 2)
