"""Corners and jumps, against rows derived by hand."""

import math
import warnings

import pytest
import sympy as sp
from fmu_probe import evaluator, every_runtime

from hocbf_fmu import Model, Status, inspect, linear, run


def cart(barrier, degree, wish, **start):
    model = Model("cart", stop=4)
    x, v = model.state("x", start=start.pop("x", 0)), model.state("v", **start)
    u = model.control("u")
    model.dynamics({x: v, v: u})
    model.barrier("b", barrier(x, v), [linear()] * degree)
    model.minimize((u - wish) ** 2)
    return model


def told(model):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model.controller()
    return " ".join(str(warning.message) for warning in caught)


@every_runtime
@pytest.mark.parametrize("wish", [5, -5])
@pytest.mark.parametrize(
    "size",
    [
        sp.Abs,
        lambda v: sp.Max(v, -v),
        lambda v: -sp.Min(v, -v),
        lambda v: v * sp.sign(v),
        lambda v: sp.Piecewise((v, v > 0), (-v, True)),
        lambda v: sp.Piecewise((v, v >= 0), (-v, True)),
        lambda v: v * (2 * sp.Heaviside(v) - 1),
        lambda v: sp.Abs(v) * sp.exp(v),
    ],
)
def test_at_a_corner_the_row_holds_for_both_branches(runtime, wish, size, tmp_path):
    out = evaluator(cart(lambda x, v: 10 - x - 2 * size(v), 1, wish), runtime, tmp_path)(x=9.99, v=0)
    assert out == pytest.approx({"u": math.copysign(0.005, wish), "status": Status.OK, "b_psi0": 0.01})


def test_a_cart_that_starts_on_the_corner_keeps_its_barrier():
    summary = run(controller=cart(lambda x, v: 10 - x - 2 * sp.Abs(v), 1, 5, x=9.99, floor=0)).summary
    assert summary["safe"] and summary["barriers"]["b"]["least"] > -1e-6


@every_runtime
def test_a_jump_of_the_dynamics_counts_with_its_worse_side_and_only_there(runtime, tmp_path):
    model = Model("rubbing")
    v, u = model.state("v"), model.control("u")
    model.dynamics({v: sp.Piecewise((u, v <= 0), (4 * u, True)) - 3 * sp.sign(v)})
    model.barrier("b", 1 - v, [linear()])
    model.minimize((u - 100) ** 2)
    solve = evaluator(model, runtime, tmp_path)
    assert [solve(v=v)["u"] for v in (-1, 0, 0.5)] == pytest.approx([-1, -2, 3.5 / 4])


@every_runtime
def test_two_corners_that_meet_are_combined(runtime, tmp_path):
    model = Model("cross")
    x, y, u, w = model.state("x"), model.state("y"), model.control("u"), model.control("w")
    model.dynamics({x: u, y: w})
    model.barrier("b", 1 - x * sp.sign(x) - y * sp.sign(y), [linear()])
    model.minimize((u - 5) ** 2 + (w + 5) ** 2)
    out = evaluator(model, runtime, tmp_path)(x=0, y=0)
    assert (out["u"], out["w"]) == pytest.approx((0.5, -0.5))


@every_runtime
@pytest.mark.parametrize("barrier", [lambda x, v: sp.Min(1 - x, 1 + x), lambda x, v: 1 - sp.Abs(x)])
def test_a_min_keeps_each_part_at_degree_two(runtime, barrier, tmp_path):
    model = cart(barrier, 2, 100)
    # The nearer wall is behind. The one ahead has psi1 = -3 + 1.5, and allows -2 * 3 + 1.5.
    out = evaluator(model, runtime, tmp_path)(x=-0.5, v=3)
    assert out == pytest.approx({"u": -4.5, "status": Status.OUTSIDE, "b_psi0": 0.5, "b_psi1": -1.5})
    assert not told(model)


@every_runtime
@pytest.mark.parametrize("degree", [1, 2])
def test_the_parts_of_a_min_may_differ_in_degree(runtime, degree, tmp_path):
    solve = evaluator(cart(lambda x, v: sp.Min(10 - x, 3 - v, 7), degree, 100), runtime, tmp_path)
    answers = [solve(x=x, v=2.5) for x in (0, 6, 8)]
    assert [(out["u"], out["status"]) for out in answers] == [(0.5, 0), (-1, 0), (-3, 1)]


def test_a_sound_barrier_of_degree_one_gains_no_rows_of_degree_two():
    controller = cart(lambda x, v: 10 - x - 0.1 * sp.Max(v, 0), 1, 100).controller()
    assert controller(x=5, v=10)[:2] == pytest.approx((-60, Status.OK))


@pytest.mark.parametrize(
    ("barrier", "level"),
    [
        (lambda x, v: sp.Piecewise((5 - x, x < 1), (3 - x, True)), 0),
        (lambda x, v: sp.Piecewise((5 - x, x < 1), (6 - 2 * x, True)), 1),
        (lambda x, v: 5 - x * sp.sign(x), 1),
        (lambda x, v: 5 - x - sp.floor(x), 0),
    ],
)
def test_the_user_is_told_of_a_psi_that_can_jump_downward(barrier, level):
    model = cart(barrier, 2, 1)
    assert f"psi{level} of barrier 'b' can jump downward" in told(model)
    assert "can jump downward" in inspect(model)


@pytest.mark.parametrize(
    "barrier",
    [
        lambda x, v: sp.Abs(x) - 1,
        lambda x, v: sp.Max(x - 1, -2 * x - 4),
        lambda x, v: 5 - x * sp.Abs(x),
        lambda x, v: 5 - x - sp.Max(x - 1, 0) ** 2,
        lambda x, v: sp.Piecewise(
            *(((x - k) * k + k * (k - 1) / 2, x < k + 1) for k in range(30)), (30 * x - 465, True)
        ),
        lambda x, v: 1 - sp.Abs(sp.atan2(x, x**2 - 1)),
    ],
)
def test_a_corner_at_which_no_psi_falls_passes_in_silence(barrier):
    assert not told(cart(barrier, 2, 1))


def test_the_cut_of_atan2_is_a_jump():
    assert "psi0 of barrier 'b' can jump" in told(cart(lambda x, v: 1 + sp.atan2(x, x**2 - 1), 2, 1))


@every_runtime
@pytest.mark.parametrize(
    "term",
    [lambda u, x: sp.Piecewise(((u - 3) ** 2, x > 0)), lambda u, x: (u - 3) ** 2 + sp.sqrt(x)],
    ids=["no branch", "no root"],
)
def test_a_cost_without_a_value_gives_the_fallback(runtime, term, tmp_path):
    model = Model("partial")
    x, u = model.signal("x"), model.control("u", fallback=-7)
    model.minimize(term(u, x) + (u - 1) ** 2)
    solve = evaluator(model, runtime, tmp_path)
    assert [solve(x=1), solve(x=-1)] == [{"u": 2, "status": Status.OK}, {"u": -7, "status": Status.BAD_INPUT}]


@every_runtime
def test_a_rounded_zero_keeps_its_sign(runtime, tmp_path):
    model = Model("rounded")
    x = model.signal("x")
    model.control("u")
    model.output("up", sp.ceiling(x))
    model.output("down", sp.floor(x))
    solve = evaluator(model, runtime, tmp_path)
    assert [repr(x) for x in (solve(x=-0.5)["up"], solve(x=-0.0)["down"], solve(x=0.5)["down"])] == [
        "-0.0",
        "-0.0",
        "0.0",
    ]


@every_runtime
@pytest.mark.parametrize(
    "gain",
    [
        lambda x: sp.Piecewise((sp.sin(x) / x, sp.Ne(x, 0)), (1, True)),
        lambda x: sp.Piecewise((2 + sp.sign(sp.sqrt(x - 1) - 1), x > 1), (1, True)),
    ],
    ids=["a branch", "a test"],
)
def test_what_has_no_value_in_a_branch_that_is_not_taken_does_no_harm(runtime, gain, tmp_path):
    model = Model("removable")
    x, u = model.state("x"), model.control("u")
    model.dynamics({x: gain(x) * (u + 2)})
    model.barrier("b", 1 - x, [linear()])
    assert evaluator(model, runtime, tmp_path)(x=0) == {"u": -1, "status": Status.OK, "b_psi0": 1}


def test_a_root_of_a_max_is_not_split_into_roots_of_negative_parts():
    assert cart(lambda x, v: 5 - x - sp.sqrt(sp.Max(x, 1)), 2, 100).controller()(x=-1, v=0)[:2] == (5, 0)
