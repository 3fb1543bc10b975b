"""check_start and check_run, on systems whose solutions are known."""

import math

import numpy as np
import pytest
import sympy as sp

from hocbf_fmu import HocbfError, Model, linear


@pytest.fixture(scope="module")
def cart():
    model = Model("cart")
    x, v = model.state("x", start=1), model.state("v")
    model.dynamics({x: v, v: model.control("u")})
    gain = model.parameter("gain", 2, positive=True, max=2.1)
    model.barrier("wall", 4 - model.time - x, [linear(gain), linear(1)])
    model.barrier("slow", v + 10, [linear(1)])
    model.barrier("wish", -100 - v, [linear(1)], weight=1)
    return model


@pytest.mark.parametrize(
    ("values", "failure"),
    [
        ({}, None),
        ({"v": 5}, None),  # on the boundary of C2
        ({"gain": 2.1, "v": 5.2}, None),
        ({"x": 4.5, "v": -9}, ("wall", 0, -0.5, 0)),
        ({"v": 6}, ("wall", 1, -1, 0)),
        ({"v": 3, "gain": 1}, ("wall", 1, -1, 0)),
        ({"time": 2.75}, ("wall", 1, -0.5, 2.75)),
        ({"v": -11}, ("slow", 0, -1, 0)),
    ],
)
def test_check_start_names_the_first_level_that_fails(cart, values, failure):
    verdict = cart.check_start(**values)
    assert bool(verdict) == (failure is None)
    assert failure is None or (verdict.barrier, verdict.level, verdict.value, verdict.time) == failure


def test_a_verdict_reads_as_a_sentence(cart):
    assert str(cart.check_start(v=6)) == "Barrier 'wall' fails at level 1: psi1 = -1 at time 0."


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"gian": 1}, "no state, signal or parameter 'gian'. Did you mean 'gain'"),
        ({"x": math.nan}, "'x' must be a finite number"),
        ({"gain": 0}, "'gain' must be greater than 0"),
    ],
)
def test_check_start_refuses_senseless_values(cart, values, message):
    with pytest.raises(HocbfError, match=message):
        cart.check_start(**values)


def oscillator(bound):
    """x = cos t. With b = bound - x: psi1 = bound + sin t - cos t, and psi2 = bound + 2 sin t."""
    model = Model("oscillator")
    x, v = model.state("x", start=1), model.state("v")
    model.dynamics({x: v, v: -x})
    model.barrier("b", bound - x, [linear(), linear()])
    return model


TIMES = np.linspace(0, 7, 701)
RECORDED = {"x": np.cos(TIMES), "v": -np.sin(TIMES)}


@pytest.mark.parametrize("run", [{}, RECORDED], ids=["simulated", "recorded"])
def test_check_run_finds_where_the_last_level_first_fails(run):
    assert oscillator(2.001).check_run(TIMES, **run)
    verdict = oscillator(1.5).check_run(TIMES, **run)
    first = math.ceil(100 * (math.pi + math.asin(0.75))) / 100
    assert (verdict.ok, verdict.barrier, verdict.level) == (False, "b", 2)
    assert (verdict.time, verdict.value) == pytest.approx((first, 1.5 + 2 * math.sin(first)))


def test_check_run_simulates_from_the_given_start():
    assert oscillator(1.5).check_run(TIMES, x=0.7)


def test_a_condition_that_holds_with_equality_passes():
    model = Model("decay")
    x = model.state("x", start=1)
    model.dynamics({x: -x / 3})
    model.barrier("b", x, [linear(sp.Rational(1, 3))])
    assert model.check_run(TIMES)


def test_a_hole_in_a_recorded_run_fails_the_check():
    verdict = oscillator(3).check_run([0, 1], x=[1, math.nan], v=[0, 0])
    assert (verdict.ok, verdict.time) == (False, 1)


@pytest.mark.parametrize(
    ("times", "values", "message"),
    [
        ([0, 2, 1], {}, "times must be finite numbers that increase"),
        ([], {}, "times must be"),
        ([0, 1], {"x": [1, 2, 3]}, "as long as the times"),
        ([0, 1], {"x": [1, 2]}, "State 'v' needs an array too"),
        ([0, 1], {"x": math.nan}, "not finite at the start"),
    ],
)
def test_check_run_refuses_a_malformed_run(times, values, message):
    with pytest.raises(HocbfError, match=message):
        oscillator(2).check_run(times, **values)


def test_check_run_refuses_a_model_with_controls(cart):
    with pytest.raises(HocbfError, match="without controls"):
        cart.check_run([0, 1])
