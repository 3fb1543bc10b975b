"""`verify` against thresholds that are derived by hand, and against the controller itself."""

import numpy as np
import pytest
import sympy as sp

from hocbf_fmu import HocbfError, Model, Status, linear, power, verify
from hocbf_fmu.acc import paper_model

BOX = {"x": (0, 10), "v": (-5, 5)}


def cart(*, push=0, least=lambda model, v: -4, size=None):
    """The row is a + push <= -k v + psi1. Its worst is at psi1 = 0 and v = 5, so -4 + push <= -5 k."""
    model = Model("cart")
    x, v = model.state("x", size=size), model.state("v", size=size)
    a = model.control("a", min=least(model, v), max=4, size=size)
    k = model.parameter("k", 0.5, positive=True, size=size)
    if push:
        a += model.disturbance("d", min=-push, max=push)
    model.dynamics({x: v, v: a})
    for i in range(size or 1):
        entry, gain = (x[i], k[i]) if size else (x, k)
        model.barrier(f"wall{i}", 10 - entry, alphas=[linear(gain), linear(1)])
    return model


def drifting(drift):
    """x' = u + drift with |u| <= 1 and x <= 1: feasible just where drift <= 2 - x."""
    model = Model("drifting")
    x, y = model.state("x"), model.state("y")
    u = model.control("u", min=-1, max=1)
    model.dynamics({x: u + drift(model, x, y), y: 0})
    model.barrier("wall", 1 - x, alphas=[linear(1)])
    return model


def refuted(model, within, **parameters):
    """The counterexample, once the controller has confirmed it."""
    found = verify(model, within=within, set=parameters)
    assert found.outcome == "refuted" and not found, found
    answer = model.controller(**parameters)(**found.counterexample)
    assert answer.status == Status.INFEASIBLE
    assert all(np.all(value >= 0) for name, value in answer._asdict().items() if "_psi" in name)
    for name in within.keys() & found.counterexample.keys():
        low, high = within[name]
        assert np.all(low <= found.counterexample[name]) and np.all(found.counterexample[name] <= high)
    return found.counterexample


def proved(model, within, **parameters):
    found = verify(model, within=within, set=parameters)
    assert (found.outcome, found.counterexample, found.share, bool(found)) == ("proved", None, 1, True), found
    return str(found)


@pytest.mark.parametrize("off", [0.03, 1e-6])
@pytest.mark.parametrize(
    ("options", "threshold"),
    [({}, 0.8), ({"push": 1}, 0.6), ({"least": lambda model, v: 0.05 * v - 4}, 0.75)],
    ids=["plain", "disturbance", "moving limit"],
)
def test_the_cart_on_both_sides_of_its_threshold(options, threshold, off):
    model = cart(**options)
    proved(model, BOX, k=threshold * (1 - off))
    refuted(model, BOX, k=threshold * (1 + off))


@pytest.mark.parametrize("off", [0.03, 1e-4])
def test_the_papers_controller_on_both_sides_of_its_threshold(off):
    within, model = {"gap": (10, 200), "speed": (0, 30)}, paper_model()
    assert "held at their start values: lead_speed = 13.89" in proved(
        model, within, penalty=0.25769 * (1 - off)
    )
    refuted(model, within, penalty=0.25769 * (1 + off))


def test_no_room_to_spare_is_undecided():
    found = verify(cart(), within=BOX, set={"k": 0.8}, time_limit=5)
    assert (found.outcome, found.counterexample) == ("undecided", None)
    assert 0.99 < found.share <= 1 and "99.9 %" in str(found)


SQUARE = {"x": (0, 1), "y": (-1, 1)}


@pytest.mark.parametrize("width", [1e-3, 1e-9])
def test_a_narrow_peak_is_found_and_a_lower_one_is_proved(width):
    def peak(model, x, y):
        distance = ((x - 0.61803398875) ** 2 + (y + 0.31415926536) ** 2) / width**2
        return model.parameter("height", 1) * sp.exp(-distance)

    model = drifting(peak)
    assert refuted(model, SQUARE, height=1.4)["y"] == pytest.approx(-0.31415926536, abs=width)
    proved(model, SQUARE, height=1.37)


@pytest.mark.parametrize(
    ("where", "expected"),
    [
        (lambda x, y: (x <= 0) & (y >= 1), {"x": 0, "y": 1}),
        (lambda x, y: (x >= 1) & (y > 0.123) & (y < 0.1230001), {"x": 1}),
        (lambda x, y: (y >= 0) & (y <= 0), {"y": 0}),
        (lambda x, y: (y >= 0.3) & (y <= 0.3), {"y": 0.3}),
    ],
    ids=["corner", "edge of the safe set", "zero", "line"],
)
def test_a_failure_without_volume_is_found(where, expected):
    found = refuted(drifting(lambda model, x, y: sp.Piecewise((9, where(x, y)), (0.5, True))), SQUARE)
    assert {name: found[name] for name in expected} == expected


def test_a_stalled_proof_does_not_hide_a_failure():
    def drift(model, x, y):  # no room to spare anywhere, and too little at the peak
        return 2 - x + sp.sin(y) ** 2 + sp.cos(y) ** 2 - 1 + sp.exp(-(((y - 0.4321) / 1e-5) ** 2))

    assert refuted(drifting(drift), SQUARE)["y"] == pytest.approx(0.4321, abs=1e-4)


def test_the_time_limit_gives_the_share_that_is_proved():
    model = drifting(
        lambda model, x, y: sp.Piecewise((2 - x + sp.sin(y) ** 2 + sp.cos(y) ** 2 - 1, y > 0.5), (0, True))
    )
    found = verify(model, within=SQUARE, time_limit=0.3)
    assert found.outcome == "undecided" and 0 < found.share <= 0.75
    assert "time limit of 0.3 s" in str(found)


def test_two_controls_share_the_work():
    """The barrier needs u + 2 w <= -drift, and the constraint allows down to -1 - 2 * 0.5."""
    model = Model("two")
    x = model.state("x")
    u, w = model.control("u", min=-1, max=1), model.control("w")
    model.dynamics({x: u + 2 * w + model.parameter("drift", 1) * x})
    model.barrier("wall", 1 - x, alphas=[linear(1)])
    model.constraint("supply", w + 0.5 * x**2)
    proved(model, {"x": (0.5, 3)}, drift=1.99)
    assert refuted(model, {"x": (0.5, 3)}, drift=2.01)["x"] > 0.99


def test_arrays_by_name_and_by_entry():
    model = cart(size=6)
    proved(model, BOX, k=0.79)
    gains = [0.5, 0.81, 0.5, 0.5, 0.5, 0.5]
    assert refuted(model, BOX, k=gains)["v"][1] > 4.9
    proved(model, {"v[2]": (-5, 4.9), **BOX}, k=gains)
    proved(model, {"x": (0, 10), "v": (-5, [5, 4.9, 5, 5, 5, 5])}, **{"k[2]": 0.81})
    with pytest.raises(HocbfError, match=r"missing for 'x', 'v\[2\]', 'v\[3\]'"):
        verify(model, within={"v[1]": (0, 1)})


def test_standing_still_proves_a_swarm_at_once():
    model = Model("swarm")
    east, north = model.state("east", size=5), model.state("north", size=5)
    model.dynamics(
        {z: model.control(f"to_{name}", size=5, min=-1, max=1) for name, z in [("e", east), ("n", north)]}
    )
    pairs = [(east[i] - east[j]) ** 2 + (north[i] - north[j]) ** 2 - 1 for i in range(5) for j in range(i)]
    model.barrier("apart", sp.Matrix(pairs), alphas=[power(3)])
    proved(model, {"east": (-9, 9), "north": (-9, 9)})


def test_a_safe_state_is_found_among_many_robots():
    """The middle and the corners of the box put robots on top of each other."""
    model = Model("crowd")
    x = model.state("x", size=12)
    model.dynamics({x: model.control("u", size=12, min=-1, max=1)})
    pairs = [(x[i] - x[j]) ** 2 - 0.01 for i in range(12) for j in range(i)]
    model.barrier("apart", sp.Matrix(pairs), alphas=[linear(1)])
    assert verify(model, within={"x": (-5, 5)}, time_limit=20)


def test_a_vast_range():
    proved(cart(), {"x": (-1e30, 10), "v": (-5, 5)}, k=0.77)


def test_time_and_signals_are_ranges():
    model = drifting(lambda m, x, y: m.signal("wind") * sp.sin(m.time) + m.signal("gear", integer=True) / 10)
    within = {"x": (0, 1), "wind": (0, 1.5)}
    with pytest.raises(HocbfError, match="missing for 'time'"):
        verify(model, within=within)
    proved(model, {**within, "time": (0, 0.72)})  # asin(1 / 1.5) is 0.7297
    assert refuted(model, {**within, "time": (0, 0.74)})["time"] > 0.7297
    proved(model, {"x": (0, 1), "time": 0, "gear": (0, 9)})
    assert type(refuted(model, {"x": (0, 1), "time": (0, 0), "gear": (0, 11)})["gear"]) is int


def test_an_integer_is_not_tried_between_its_values():
    model = drifting(lambda m, x, y: 5 * sp.sin(sp.pi * m.signal("gear", integer=True)) ** 2)
    proved(model, {"x": (0, 1), "gear": (-3, 4)})


def test_points_are_ranges_too():
    proved(cart(), {"x": (0, 10), "v": (3.9, 3.9)}, k=1)
    assert refuted(cart(), {"x": (5, 5), "v": (5, 5)}, k=1) == {"x": 5, "v": 5}
    proved(cart(), {}, x=5, v=1)
    proved(cart(), {"x": (10, 12), "v": (0, 5)})  # one corner is safe


def test_a_barrier_with_a_corner():
    """At v = 5 and x = 10 - 5 / k the row asks for a <= -5 k, and the other side is its mirror."""
    model = Model("slot")
    x, v = model.state("x"), model.state("v")
    model.dynamics({x: v, v: model.control("a", min=-4, max=4)})
    model.barrier("walls", 10 - abs(x), alphas=[linear(model.parameter("k", 1)), linear(1)])
    proved(model, {"x": (-10, 10), "v": (-5, 5)}, k=0.78)
    refuted(model, {"x": (-10, 10), "v": (-5, 5)}, k=0.82)


def test_backups():
    def with_backup(status, speed):
        model = Model("backed")
        x, v, a = model.state("x"), model.state("v"), model.control("a", min=-4, max=4)
        model.dynamics({x: v, v: a})
        model.barrier("wall", 10 - x, alphas=[linear(1), linear(1)])  # fails from v = 4 on
        model.backup({a: -4}, when=v > speed, status=status)
        return model

    assert "backup takes over" in proved(with_backup(1, 3.9), BOX)
    assert 4 < refuted(with_backup(1, 4.1), BOX)["v"] <= 4.1
    assert refuted(with_backup(2, 2.999), {"x": (0, 10), "v": (0, 3)})["v"] > 2.999


def test_a_table():
    def hill(model, x, y):  # the spline is the parabola, whose top of 1 lies between the points
        points = np.array([-1, -0.5, 0.1, 0.6, 1])
        return model.parameter("height", 1) * model.table("hill", points, 1 - (points - 0.3) ** 2)(y)

    model = drifting(hill)
    proved(model, SQUARE, height=0.99)
    assert refuted(model, SQUARE, height=1.01)["y"] == pytest.approx(0.3, abs=0.1)
    assert "status 3" in str(
        verify(model, within={"x": (0, 1), "y": (-1, 1.1)}, set={"height": 0.5}, time_limit=1)
    )


def test_rows_that_are_undefined_in_part_of_the_box():
    model = drifting(lambda model, x, y: model.parameter("gain", 0.5) * sp.sqrt(y))
    proved(model, {"x": (0, 1), "y": (0, 1)})
    found = verify(model, within={"x": (0, 1), "y": (-1e-9, 1)}, time_limit=1)
    assert found.outcome == "undecided" and "cannot be evaluated" in str(found)
    refuted(model, SQUARE, gain=1.1)


def test_memory_is_one_more_range():
    model = Model("remembering")
    x, u, wind = model.state("x"), model.control("u", min=-1, max=1), model.memory("wind")
    model.dynamics({x: u})
    model.update({wind: model.signal("y")})
    model.constraint("against", 1 - x - wind - u)
    with pytest.raises(HocbfError, match="missing for 'wind'"):
        verify(model, within=SQUARE)
    proved(model, {"x": (0, 1), "wind": (0, 0.99)})
    found = verify(model, within={"x": (0, 1), "wind": (0, 1.01)})
    controller = model.controller()
    controller(x=0, y=found.memory["wind"])
    assert controller(**found.counterexample).status == Status.INFEASIBLE


def test_a_counterexample_needs_no_earlier_sample_if_there_is_such_a_one():
    model = Model("ramped")
    x, u = model.state("x"), model.control("u", min=-5, max=5, max_rate=4)
    model.dynamics({x: u + 3 * x / 10})
    model.barrier("wall", 10 - x, alphas=[linear(2), linear(1)])
    refuted(model, {"x": (0, 10)})


def test_a_proof_says_where_it_met_status_3():
    model = drifting(lambda model, x, y: 0)
    assert "status 3" not in proved(model, SQUARE)
    model = cart()
    model.reject(when=model.signal("fault") > 0.9)
    assert "the controller answers status 3" in proved(model, {**BOX, "fault": (0, 1)})


def test_a_control_that_must_follow_the_state_between_two_close_rows():
    def corridor(width):
        model = Model("corridor")
        x, y, u = model.state("x"), model.state("y"), model.control("u", min=-9, max=9)
        model.dynamics({x: u, y: 0})
        model.constraint("above", u - 3 * x - sp.sin(y))
        model.constraint("below", 3 * x + sp.sin(y) + width - 0.001 * y**2 - u)
        return model

    assert verify(corridor(0.002), within=SQUARE, time_limit=20)
    refuted(corridor(0.0009), SQUARE)


def test_max_rate():
    """With the last command as the speed, this is the cart: the rate must reach -5 k."""
    model = Model("ramped")
    x = model.state("x")
    model.dynamics({x: model.control("u", min=-5, max=5, max_rate=4)})
    model.barrier("wall", 10 - x, alphas=[linear(model.parameter("k", 1)), linear(1)])
    assert "u in -5..5" in proved(model, {"x": (0, 10)}, k=0.78)
    found = verify(model, within={"x": (0, 10)}, set={"k": 0.82})
    assert found.outcome == "refuted" and found.memory["u"] > 4 / 0.82
    proved(model, {"x": (0, 10), "u": (-5, 4.8)}, k=0.82)


def test_a_sampled_model_is_told_what_the_proof_covers():
    model = cart()
    model.sampling(0.1, delay_steps=1)
    assert "no hold, delay or measurement error" in proved(model, BOX, k=0.77)
    refuted(model, BOX, k=1.5)


@pytest.mark.parametrize("seed", range(6))
def test_random_models_agree_with_a_grid_of_the_controllers_answers(seed):
    random = np.random.default_rng(seed)
    c = random.uniform(-1, 1, 8).round(2).tolist()
    model = Model("random")
    x, y = model.state("x"), model.state("y")
    most = model.parameter("most", 1, positive=True)
    u, w = model.control("u", min=-most, max=most), model.control("w", min=-most, max=most + y**2)
    bent = c[0] * sp.sin(3 * y) + c[1] * abs(x - c[2]) + c[3] * sp.sign(y - c[4])
    model.dynamics({x: bent + (1.5 + sp.cos(x * y)) * u, y: c[5] * x**3 + c[6] * u + w})
    model.barrier("disc", 1 - x**2 - y**2, alphas=[power(3)])
    model.barrier("side", 0.6 - x + c[7] * y, alphas=[linear(2)])
    # The edges of the safe set are where it fails first.
    angles, sides = np.linspace(0, 2 * np.pi, 400), np.linspace(-1, 1, 200)
    points = [(r * np.cos(a), r * np.sin(a)) for r in (0.9, 1 - 1e-9) for a in angles]
    points += [(0.6 - 1e-9 + c[7] * side, side) for side in sides]

    def fails(limit):
        controller = model.controller(most=limit)
        answers = (controller(x=x, y=y) for x, y in points)
        return any(a.status == 2 and min(a.disc_psi0, a.side_psi0) >= 0 for a in answers)

    low, high = 0.01, 4.0
    for _ in range(8):
        middle = (low * high) ** 0.5
        low, high = (middle, high) if fails(middle) else (low, middle)
    box = {"x": (-1.2, 1.2), "y": (-1.2, 1.2)}
    refuted(model, box, most=low)
    proved(model, box, most=1.15 * high)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"within": {"x": (0, 10)}}, "missing for 'v'.*--within v=LOW:HIGH"),
        ({}, "missing for 'x', 'v'"),
        ({"within": {"x": (11, 12), "v": (-5, 5)}}, "safe set is empty"),
        ({"within": {"x": (9, 10), "v": (1, 5)}}, "safe set is empty"),
        ({"within": {**BOX, "vv": (0, 1)}}, "no state or signal 'vv'. Did you mean 'v'"),
        ({"within": {**BOX, "k": (0, 1)}}, "'k' is a parameter"),
        ({"within": {**BOX, "v": (5, -5)}}, "low end first"),
        ({"within": {**BOX, "v": (0, float("inf"))}}, "finite numbers"),
        ({"within": {**BOX, "v": (0, None)}}, "finite numbers"),
        ({"within": {**BOX, "v": "0..5"}}, "finite numbers"),
        ({"within": {**BOX, "v": (0, 1, 2)}}, "LOW:HIGH"),
        ({"within": {**BOX, "v": (0, [1, 2])}}, "one number"),
        ({"within": [BOX]}, "dictionary"),
        ({"within": BOX, "set": {"k": -1}}, "'k' must be greater than 0"),
        ({"within": BOX, "set": {"kk": 1}}, "Did you mean 'k'"),
        ({"within": BOX, "set": {"v": 1}}, "both a range and a value"),
        ({"within": BOX, "time_limit": 0}, "time limit"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(HocbfError, match=message):
        verify(cart(), **arguments)
