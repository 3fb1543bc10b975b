"""The parts of the import that need no omc: the parser, the shorter forms, the loops and the tables."""

import math
from fractions import Fraction

import numpy as np
import pytest
from scipy.interpolate import Akima1DInterpolator, PchipInterpolator, RegularGridInterpolator
from scipy.io import savemat

from hocbf_fmu.modelling.modelica.compact import compacted
from hocbf_fmu.modelling.modelica.expressions import Scope
from hocbf_fmu.modelling.modelica.interpolation import Extrapolation, Smoothness
from hocbf_fmu.modelling.modelica.loops import solve_loop
from hocbf_fmu.modelling.modelica.obstacles import Obstacle
from hocbf_fmu.modelling.modelica.syntax import parse_expression
from hocbf_fmu.modelling.modelica.tables import call_table_function
from hocbf_fmu.modelling.modelica.values import array
from hocbf_fmu.symbolic.graph.nodes import apply, constant, larger, select, smaller, symbol, total, walk
from hocbf_fmu.symbolic.graph.numbers import arrays, evaluate

X, Y, P = symbol("x"), symbol("y"), symbol("p")


class Symbols(Scope):
    def read(self, path):
        return symbol(path[0][0])

    def write(self, path, value):
        raise NotImplementedError

    def call(self, function, arguments):
        raise NotImplementedError


def value(text):
    return Symbols().value(parse_expression(text))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-2 ^ 2", -4),
        ("8 / 4 / 2 - 3 - 1", -3),
        ("2 ^ (-1) * /*Real*/(6)", 3),
        ("-1 + 2 * 3 ^ 2", 17),
        ("if not 1 > 2 and 1 > 2 then 1 elseif true or false and false then 2 else 3", 2),
        ("{1, 2} * {{1, 2}, {3, 4}} * {1e1, 1}", 80),
        ("sum(i ^ 2 for i in 5:-2:1) + ({4, 5})[2]", 40),
        ("10 * mod(-7, 3) + rem(-7, 3) + 100 * div(-7, 3)", -181),
    ],
)
def test_operators_bind_as_in_modelica(text, expected):
    assert value(text).value == expected


@pytest.mark.parametrize(
    "text", ["2 ^ 3 ^ 2", "1 +", "f(a = 1)", "(1", "1 2", "x @ y", "{i for i in 1:2, j in 1:2}"]
)
def test_what_is_not_recognised_is_refused(text):
    with pytest.raises(Obstacle):
        value(text)


def at(roots, **points):
    with np.errstate(all="ignore"):
        return evaluate(roots, {symbol(name): x for name, x in points.items()}, arrays())


def random_expression(random, pool):
    a, b, c = (pool[k] for k in random.integers(len(pool), size=3))
    low, high = (constant(int(k)) for k in random.integers(-2, 3, size=2))
    forms = [
        a + b, a - b, a * b, a * c + b * c, -a, a * 3, a**2, a**3, a / (2 + b**2), a / P,
        apply("sin", a), apply("cos", a),
        select(a, b, c), select(a - b, a, b), select(b - a, a, b), select(-X, X * a, -(X * a)), larger(a, b),
        select(high - a, select(a - low, a, low), high), select(a - high, high, smaller(a, low)),
        select(high - a, smaller(a - low, constant(0)), a - high),
    ]  # fmt: skip
    return forms[random.integers(len(forms))]


def test_a_shorter_form_has_the_same_values():
    random, changed = np.random.default_rng(0), 0
    points = {"x": random.uniform(-3, 3, 40), "y": random.uniform(-3, 3, 40), "p": random.uniform(1, 2, 40)}
    for _ in range(250):
        pool = [X, Y, P, apply("sin", Y), apply("cos", Y)]
        for _ in range(7):
            pool.append(random_expression(random, pool))
        short = compacted(pool[-2:], P.mask)
        changed += short != pool[-2:]
        for got, expected in zip(at(short, **points), at(pool[-2:], **points), strict=True):
            assert np.allclose(got, expected, rtol=1e-9, atol=1e-9)
    assert changed > 100


@pytest.mark.parametrize(
    ("text", "operations"),
    [
        ("(x - y) / 2 + (y - 3 * x) / 2 + x", []),
        ("p * (x + y) - p * y", ["mul"]),
        ("(cos(x) * y + sin(x)) * cos(x) + (sin(x) * y - cos(x)) * sin(x)", []),
        ("if x > 2 then 2 else if x < -1 then -1 else x", ["max", "min"]),
        ("if x >= 0 then x ^ 2 else -x ^ 2", ["fabs", "mul"]),
    ],
)
def test_a_shorter_form_has_few_operations_and_no_needless_branch(text, operations):
    assert sorted(item.op for item in walk(compacted([value(text)], P.mask)) if item.args) == operations


@pytest.mark.parametrize("size", [1, 2, 4, 6])
def test_a_loop_against_numpy(size):
    random = np.random.default_rng(size)
    numbers, varying = random.integers(-3, 4, (2, size, size))
    varying[:, 0] = 0
    numbers += 9 * np.eye(size, dtype=int)[::-1]
    unknowns = [symbol(f"z{k}") for k in range(size)]
    residuals = [
        total((int(a) + int(b) * X) * z for a, b, z in zip(*rows, unknowns, strict=True)) - Y * k - 1
        for k, rows in enumerate(zip(numbers, varying, strict=True))
    ]
    expected = np.linalg.solve(numbers + 0.3 * varying, 2 * np.arange(size) + 1)
    assert at(solve_loop(residuals, unknowns, 0), x=0.3, y=2.0) == pytest.approx(expected, 1e-12)
    assert solve_loop([X * (Y + P), 2 * X * (Y + P) + 1], [Y, P], 0) is None


def table(kind, rows, smoothness=Smoothness.LINEAR, extrapolation=Extrapolation.TANGENT, locate=None, **more):
    given = {
        "table": array([constant(float(x)) for x in row] for row in rows), "fileName": "NoName",
        "columns": array([constant(2)]), "smoothness": constant(int(smoothness)),
        "extrapolation": constant(int(extrapolation)), "icol": constant(1), "u": X, "u1": X, "u2": Y, **more,
    }  # fmt: skip
    inputs = {name: lambda x=x: x for name, x in given.items()}
    made = call_table_function(f"ModelicaStandardTables_{kind}_init3", inputs, locate)
    return call_table_function(
        f"ModelicaStandardTables_{kind}_getValue", inputs | {"tableID": lambda: made}, None
    )


POINTS, VALUES = np.array([-2, -1.1, 0, 0.4, 1.5, 2, 3.2]), np.array([1, 3, 3.5, 6, -1, 0, 0.7])
CURVE = np.column_stack([POINTS, VALUES])


@pytest.mark.parametrize(
    ("smoothness", "reference", "span"),
    [
        (Smoothness.LINEAR, lambda x: np.interp(x, POINTS, VALUES), (-2, 3.2)),
        (Smoothness.STEPS, lambda x: VALUES[np.searchsorted(POINTS, x, "right") - 1], (-2, 3.2)),
        (Smoothness.AKIMA, Akima1DInterpolator(POINTS, VALUES), (-2, 3.2)),
        (Smoothness.MODIFIED_AKIMA, Akima1DInterpolator(POINTS, VALUES, method="makima"), (-2, 3.2)),
        (Smoothness.FRITSCH_BUTLAND, PchipInterpolator(POINTS, VALUES), (-1.1, 2)),  # SciPy's ends differ
    ],
)
def test_each_interpolation_against_scipy(smoothness, reference, span):
    x = np.linspace(*span, 97)[1:-1] + 1e-3
    assert at([table("CombiTable1D", CURVE, smoothness)], x=x)[0] == pytest.approx(reference(x), abs=1e-12)


@pytest.mark.parametrize(
    ("extrapolation", "expected"),
    [
        (Extrapolation.HOLD, [1, 0.7]),
        (Extrapolation.TANGENT, [-1, 1.4]),
        (Extrapolation.PERIODIC, [0.175, 3 + 1.5 / 11]),
        (Extrapolation.NONE, [math.nan] * 2),
    ],
)
def test_each_extrapolation(extrapolation, expected):
    (got,) = at([table("CombiTable1D", CURVE, extrapolation=extrapolation)], x=np.array([-2.9, 4.4]))
    assert got == pytest.approx(expected, nan_ok=True)


def test_a_bilinear_table_against_scipy():
    random = np.random.default_rng(0)
    grid, across = random.normal(size=(7, 3)), [0, 1, 2.5]
    rows = np.block([[0, np.array(across)], [POINTS[:, None], grid]])
    x, y = random.uniform(-4, 5, (2, 50))
    expected = RegularGridInterpolator((POINTS, across), grid, bounds_error=False, fill_value=None)((x, y))
    assert at([table("CombiTable2D", rows)], x=x, y=y)[0] == pytest.approx(expected, abs=1e-12)


def test_tables_in_files(tmp_path):
    (tmp_path / "t.txt").write_text("#1\ndouble other(1,2)\n0 0\nfloat tab(2, 2) # two points\n0, 1;\n2\t5\n")
    (tmp_path / "t.csv").write_text("x;y\n0;1\n2;5\n")
    savemat(tmp_path / "t.mat", {"tab": np.array([[0, 1.0], [2, 5]])})

    def read(file, name="tab"):
        options = {"fileName": file, "tableName": name, "delimiter": ";", "nHeaderLines": constant(1)}
        return table(
            "CombiTable1D", [], locate=tmp_path.joinpath, u=constant(Fraction(1, 2)), **options
        ).value

    assert [read(file) for file in ("t.txt", "t.csv", "t.mat")] == [2, 2, 2]
    for file, name in [("t.txt", "absent"), ("t.mat", "absent"), ("absent.txt", "tab")]:
        with pytest.raises(Obstacle, match=f"cannot read its table '{name}' from {file}"):
            read(file, name)
