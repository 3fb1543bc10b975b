"""Arrays, mass matrices, tables and large expressions, against NumPy, SciPy and derivations by hand."""

import math
import pickle

import numpy as np
import pytest
import sympy as sp
from fmu_probe import NATIVE, Probe, both_runtimes, packaged
from scipy.interpolate import CubicSpline, RectBivariateSpline
from scipy.linalg import expm

from hocbf_fmu import HocbfError, Model, Status, inspect, linear
from hocbf_fmu.base import limits
from hocbf_fmu.modelling.model import program_of
from hocbf_fmu.modelling.model_file import load_model

called = pytest.mark.parametrize("runtime", ["python", NATIVE])
A, B = np.array([[0.0, 1], [-2, -0.5]]), np.array([[0.5, 0], [0.25, 2]])


def linear_system():
    model = Model("system")
    x = model.state("x", size=2, start=[1, 0], unit="m")
    u = model.control("u", size=2, min=np.array([-9, -8]), max=7)
    wish, top = model.signal("wish", size=2), model.parameter("top", [2, 3], size=2)
    model.dynamics({x: A @ x + B @ u})
    model.barrier("below", top - x, [linear(2)])
    model.minimize((u - wish).T @ np.diag([0.3, 0.7]) @ (u - wish))
    model.output("error", x - np.array([1, 2]))
    return model


@called
def test_arrays_go_in_and_come_out(runtime):
    controller, x = linear_system().controller(runtime=runtime, top=[1.5, 1]), np.array([1.0, 0.5])
    out = controller(x=x, wish=[7, 7])
    assert out.u == pytest.approx(np.linalg.solve(B, 2 * ([1.5, 1] - x) - A @ x))
    assert (out.below_psi0.tolist(), out.error.tolist(), out.status) == ([0.5, 0.5], [0, -1.5], Status.OK)
    assert controller(x=x, wish=(0.1, -0.3)).u.tolist() == [0.1, -0.3]
    assert controller(x=[math.nan, 0], wish=[0, 0]).status == Status.BAD_INPUT
    with pytest.raises(HocbfError, match="'x' must be an array of 2"):
        controller(x=[1, 2, 3], wish=[0, 0])


@both_runtimes
def test_the_fmus_have_an_entry_for_each_element(runtime, tmp_path):
    model = linear_system()
    out = Probe(packaged(model, runtime, tmp_path)).start(**{"top[2]": 1}).step(**{"wish[2]": 7})
    assert out["below_psi0[2]"] == 1 and 0.25 * out["u[1]"] + 2 * out["u[2]"] == pytest.approx(4)
    out = Probe(packaged(model, runtime, tmp_path, "plant")).start(**{"x_start[2]": 3}).step(0.5)
    assert [out["x[1]"], out["x[2]"]] == pytest.approx(expm(0.5 * A) @ [1, 3])


def test_a_flat_array_beside_a_column_is_a_column():
    x = Model("columns").state("x", size=2)
    goal = np.array([1, 2])
    assert [list(goal - x), list(A @ x - goal), list(3 - x)] == [
        [1 - x[0], 2 - x[1]],
        [1.0 * x[1] - 1, -2.0 * x[0] - 0.5 * x[1] - 2],
        [3 - x[0], 3 - x[1]],
    ]
    assert goal @ x == x[0] + 2 * x[1]


@pytest.mark.parametrize(
    "code",
    [
        "w * x",
        "x * w",
        "x / w",
        "x * x",
        "x**2",
        "x @ A",
        "A @ x",
        "x @ A @ x",
        "x @ x",
        "x @ w",
        "sum(w * x)",
    ],
)
def test_a_column_computes_as_a_flat_array_does(code):
    x, values, names = (
        Model("columns").state("x", size=2),
        np.array([3.0, -5]),
        {"w": np.array([2, 7]), "A": A},
    )
    found = eval(code, names | {"x": x}).subs(zip(x, values, strict=True))
    assert np.array(found, float).ravel() == pytest.approx(np.ravel(eval(code, names | {"x": values})))


def test_the_start_is_checked_with_arrays():
    model = linear_system()
    assert model.check_start() and model.check_start(x=[0, 3.5]).barrier == "below[2]"


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(("gain", "degree"), [(0, 4), (1e-9, 1)])
def test_rounding_in_a_dense_basis_is_no_gain_but_a_small_gain_is(seed, gain, degree):
    basis = np.random.default_rng(seed).normal(size=(4, 4))
    back = np.linalg.inv(basis)
    model = Model("dense")
    x, u = model.state("x", size=4), model.control("u", size=1)
    model.dynamics({x: basis @ np.eye(4, k=1) @ back @ x + basis @ np.array([[gain], [0], [0], [1]]) @ u})
    model.barrier("b", 1 - back[0] @ x, [linear()] * degree)
    model.minimize((u[0] - 1e12) ** 2)
    z = np.array([0.5, 0.1, -0.2, 0.3])
    expected = 1 - z @ [1, 4, 6, 4] if degree == 4 else (0.5 - 0.1) / gain
    assert model.controller()(x=basis @ z).u[0] == pytest.approx(expected, rel=1e-5)


def mechanism(mass):
    model = Model("mechanism")
    q, w = model.state("q", size=2, start=0.2), model.state("w", size=2)
    tau = model.control("tau", size=2, fallback=[3, 4])
    model.dynamics({q: w})
    model.dynamics({w: tau - sp.Matrix([sp.sin(q[0]), w[0] * w[1]])}, mass=mass(*q))
    model.barrier("stop", 1 - q, [linear(), linear()])
    model.minimize((tau - 100).dot(tau - 100))
    return model


@called
@pytest.mark.parametrize(
    "mass",
    [
        lambda a, b: [[2 + b, b], [b, 1]],
        lambda a, b: [[0, 1], [2 - b, a]],
        lambda a, b: [[0, 2 - b], [2 - b, 0]],
    ],
    ids=["definite", "not symmetric", "zero diagonal"],
)
def test_a_mass_matrix_is_solved_and_a_singular_one_gives_the_fallback(runtime, mass):
    controller, q, w = (
        mechanism(mass).controller(runtime=runtime),
        np.array([0.3, 0.4]),
        np.array([0.2, -0.1]),
    )
    expected = np.array(mass(*q)) @ (1 - q - 2 * w) + [math.sin(0.3), -0.02]
    assert controller(q=q, w=w).tau == pytest.approx(expected)
    out = controller(q=[0.3, 2], w=w)
    assert (out.tau.tolist(), out.status) == ([3, 4], Status.BAD_INPUT)


def reader(points, values, **options):
    model = Model("reader")
    x, y = model.signal("x"), model.signal("y")
    model.control("u")
    model.output("z", model.table("t", points, values, **options)(*(x, y)[: np.ndim(values)]))
    return model


@called
def test_a_table_is_scipys_spline_and_has_no_value_outside(runtime):
    generator = np.random.default_rng(0)
    xs, ys, grid = np.cumsum(generator.uniform(0.1, 1, 9)), np.arange(6.0), generator.normal(size=(9, 6))
    line, sheet = (reader(*data).controller(runtime=runtime) for data in ((xs, grid[:, 0]), ((xs, ys), grid)))
    for x, y in [(xs[0], 0), (xs[-1], 5), *generator.uniform((xs[0], 0), (xs[-1], 5), (20, 2))]:
        assert line(x=x, y=y).z == pytest.approx(CubicSpline(xs, grid[:, 0])(x))
        assert sheet(x=x, y=y).z == pytest.approx(RectBivariateSpline(xs, ys, grid)(x, y)[0, 0])
    assert line(x=0, y=0).status == sheet(x=xs[1], y=5.01).status == Status.BAD_INPUT


@called
@pytest.mark.parametrize(("outside", "expected"), [("hold", [0, 9]), ("extend", [0, 15])])
def test_outside_its_points_a_table_holds_or_extends_on_request(runtime, outside, expected):
    controller = reader([0, 1, 2, 3], [0, 1, 4, 9], outside=outside).controller(runtime=runtime)
    assert [controller(x=x, y=0).z for x in (-1, 4)] == pytest.approx(expected, abs=1e-12)


@called
def test_a_table_in_a_barrier_of_degree_four_has_all_its_derivatives(runtime):
    def built(floor):
        model = Model("terrain")
        z, u = model.state("z", size=4), model.control("u")
        model.dynamics({z: [*z[1:], u]})
        model.barrier("b", z[0] - floor(model)(model.time), [linear()] * 4)
        model.minimize((u + 1e3) ** 2)
        return model.controller(runtime=runtime)

    times = np.linspace(0, 10, 400)
    tabled, exact = (
        built(lambda model: model.table("ground", times, np.sin(times))),
        built(lambda model: sp.sin),
    )
    for time in (1.234, 5, 7.77):
        assert tabled(z=[2, 0, 0, 0], time=time) == pytest.approx(exact(z=[2, 0, 0, 0], time=time), abs=2e-4)


@both_runtimes
def test_a_plant_follows_a_table_of_100000_points(runtime, tmp_path):
    model, points = Model("windy"), np.linspace(0, 100, 100_000)
    x = model.state("x")
    model.dynamics({x: model.table("wind", points, np.cos(points))(model.time) + model.control("u")})
    assert Probe(packaged(model, runtime, tmp_path, "plant")).start().step(2)["x"] == pytest.approx(
        math.sin(2)
    )
    assert model.controller()(x=0, time=101).status == Status.BAD_INPUT


@called
def test_neither_a_long_piecewise_nor_a_deep_tree_is_walked(runtime):
    model = Model("deep")
    x, u = model.state("x"), model.control("u")
    nested, value = x, 0.3
    for _ in range(60):  # a tree of 2**60 leaves
        nested, value = (
            sp.Add(sp.sin(nested, evaluate=False), nested / 2, evaluate=False),
            math.sin(value) + value / 2,
        )
    model.output("nested", nested)
    model.dynamics({x: u + sp.Piecewise(*((k, x < k) for k in range(200)), (0, True))})
    model.constraint("c", u - nested)
    out = model.controller(runtime=runtime)(x=0.3)
    assert (out.u, out.nested) == pytest.approx((value, value))
    assert len(inspect(model)) < 2000
    row = program_of(model).hard[0].constant
    assert pickle.loads(pickle.dumps(row)) is row


def test_inspect_stays_short_for_many_barriers():
    model = Model("many")
    x, u = model.state("x", size=40), model.control("u", size=40)
    model.dynamics({x: u})
    for i in range(40):
        for j in range(max(i - 4, 0), i):
            model.barrier(f"apart{i}_{j}", x[i] - x[j], [linear()])
    assert len(inspect(model).splitlines()) < 200


def test_numpys_interpolation_in_a_model_file_points_to_table(tmp_path):
    text = "import numpy\nfrom hocbf_fmu import Model\nnumpy.interp(Model('m').state('s'), [0, 1], [0, 1])\n"
    (tmp_path / "m.py").write_text(text)
    with pytest.raises(HocbfError, match=r"line 3: .*model\.table"):
        load_model(tmp_path / "m.py")


MISTAKES = {
    "start of state 'q' must be a number, or an array of 3": lambda m, x: m.state("q", size=3, start=[1, 2]),
    "size of 'q' must be a whole number": lambda m, x: m.state("q", size=0),
    f"limit is {limits.CONTROLS}": lambda m, x: m.control("u", size=limits.CONTROLS + 1),
    "limit is 1,000,000": lambda m, x: m.table("t", range(1_000_001), np.zeros(1_000_001)),
    "must increase, but 1 is followed by 1": lambda m, x: m.table("t", [0, 1, 1], [1, 2, 3]),
    "has 2 by 3 points, but 3 by 2 values": lambda m, x: m.table("t", ([0, 1], [0, 1, 2]), np.ones((3, 2))),
    "values of table 't' must be finite": lambda m, x: m.table("t", [0, 1], [1, math.nan]),
    "Did you mean 'hold'": lambda m, x: m.table("t", [0, 1], [1, 2], outside="held"),
    "is a function of one expression": lambda m, x: m.table("t", [0, 1], [1, 2])(x[0], x[1]),
    "mass matrix must be 2 by 2": lambda m, x: m.dynamics({x: 0}, mass=np.eye(3)),
    "must be a column, not a matrix of 2 by 2": lambda m, x: m.barrier("b", x * x.T, [linear()]),
    "has an array where a number belongs": lambda m, x: m.barrier("b", sp.sin(x), [linear()]),
    "a source for every entry": lambda m, x: m.signal("s", size=2, source=[x[0], None]),
    "cost must be a number or one expression": lambda m, x: m.minimize(x),
    r"key 'x\[1\]' twice": lambda m, x: m.dynamics({x: 0, x[0]: 0}),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_a_mistake_is_refused_by_name(message):
    model = Model("wrong")
    with pytest.raises(HocbfError, match=message):
        MISTAKES[message](model, model.state("x", size=2))


def test_too_many_rows_are_refused_before_any_is_derived():
    model = Model("crowd")
    x, u = model.state("x"), model.control("u")
    model.constraint("first", u - x)
    with pytest.raises(HocbfError, match=f"limit is {limits.ROWS:,}"):
        model.barrier("b", [x] * limits.ROWS, [linear()])
