"""The sets of the proof hold the paths that SciPy finds, for every function that a model may hold."""

import itertools

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp

from hocbf_fmu import Model, linear
from hocbf_fmu.core.certificate.enclosure import Flow, stays_positive
from hocbf_fmu.core.certificate.monitor import set_of
from hocbf_fmu.core.constants import CAREFUL_PIECES
from hocbf_fmu.export.python.code import load, python_module
from hocbf_fmu.modelling.model import program_of
from hocbf_fmu.symbolic.graph.operations import FUNCTIONS

OTHER_NAMES = {"fabs": "Abs", "ceil": "ceiling"}
# Between 0.2 and 0.8, where the paths run, each has a value. The second group has corners or jumps there.
SMOOTH = {name: getattr(sp, name) for name in set(FUNCTIONS) - {"atan2", "acosh", "floor", *OTHER_NAMES}}
SMOOTH |= {
    "acosh": lambda x: sp.acosh(1 + x),
    "atan2": lambda x: sp.atan2(x, x - 0.5),
    "sqrt": sp.sqrt,
    "inverse": lambda x: 0.2 / x,
    "powers": lambda x: x**1.5 + 2**x + x**x + x**3,
}
ROUGH = {
    "fabs": lambda x: sp.Abs(x - 0.45),
    "sign": lambda x: sp.sign(x - 0.45),
    "floor": lambda x: sp.floor(9 * x),
    "ceil": lambda x: sp.ceiling(9 * x),
    "extremes": lambda x: sp.Max(2 * x, 0.9) + sp.Min(x, 0.43),
    "piecewise": lambda x: sp.Piecewise((x, x < 0.45), (-1, True)),
    "cusp": lambda x: sp.sqrt(sp.Abs(x - 0.45)),
    "cut of atan2": lambda x: sp.atan2(x - 0.45, -1) / 3,
}
PERIOD, PUSH, GUST = 0.1, 0.5, 0.05


def box_after(force, box, periods):
    model = Model("slide")
    x, v, u = model.state("x", start=0.4), model.state("v"), model.control("u")
    model.dynamics({x: v, v: u + force(x) * (1 + model.disturbance("w", min=-GUST, max=GUST))})
    model.barrier("wall", 1 - x, alphas=[linear(1)] * 2)
    model.sampling(PERIOD)
    design = load(python_module(program_of(model), "hocbf_fmu.core"))["CERTIFICATE"]
    flow, zonotope = Flow(design.plant, []), set_of(design, box)
    zonotope.set_line(2, (PUSH, PUSH))
    flow.restart(CAREFUL_PIECES)
    for _ in range(periods):
        flow.advance(zonotope, PERIOD, 0.0)
    return np.array(zonotope.box[:2])


def ends_of_paths(force, box, stop):
    x = sp.Symbol("x", real=True)
    function = sp.lambdify(x, force(x), "math")

    def rates(t, y, gust):
        return [y[1], PUSH + function(y[0]) * (1 + gust)]

    return np.array(
        [
            solve_ivp(rates, (0, stop), start, args=(gust,), rtol=1e-9, atol=1e-11).y[:, -1]
            for *start, gust in itertools.product(*box, (-GUST, GUST))
        ]
    )


@pytest.mark.filterwarnings("ignore::hocbf_fmu.base.errors.HocbfWarning")
@pytest.mark.parametrize("name", [*sorted(SMOOTH), *ROUGH])
def test_the_set_holds_every_path_and_little_more(name):
    force, box = (SMOOTH | ROUGH)[name], [(0.398, 0.402), (0.595, 0.605)]
    found, ends = box_after(force, box, 2), ends_of_paths(force, box, 2 * PERIOD)
    assert (found[:, 0] <= ends).all() and (ends <= found[:, 1]).all()
    assert (np.ptp(found, axis=1) < (1.25 if name in SMOOTH else 8) * np.ptp(ends, axis=0)).all()


def test_a_stiff_plant_gets_shorter_pieces():
    force, box = lambda x: -40_000 * (x - 0.4), [(0.4, 0.4), (0.1, 0.1)]
    found, ends = box_after(force, box, 1), ends_of_paths(force, box, PERIOD)
    assert (found[:, 0] <= ends).all() and (ends <= found[:, 1]).all()


def test_a_dip_between_two_ends_is_found_exactly():
    rng, shares = np.random.default_rng(0), np.linspace(0, 1, 2001)
    for first, last, sag in rng.uniform([-0.1, -0.1, 0], [1, 1, 6], (300, 3)):
        least = ((1 - shares) * first + shares * last - shares * (1 - shares) * sag).min()
        assert abs(least) < 1e-5 or stays_positive(first, last, sag) == (least > 0)
