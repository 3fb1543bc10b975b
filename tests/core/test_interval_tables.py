"""The range of a spline over a box, in both runtimes, against SciPy's values of that spline."""

import ctypes
import itertools
import math
import subprocess

import numpy as np
import pytest
from other_tools import STRICT, program
from scipy.interpolate import BSpline

from hocbf_fmu.core.interval.tables import table
from hocbf_fmu.export.c.compilers import source
from hocbf_fmu.symbolic.graph.tables import Table

_PRELUDE = "#include <math.h>\n#define HOT static inline\n#define APART static inline\n#define RARELY(x) (x)"
_CALL = """
void range(int axes, int *degrees, long *counts, double *x, double *y, double *c, int *orders,
           Interval *box) {
    const Spline spline = {axes, {{x, counts[0], degrees[0]}, {y, counts[axes - 1], degrees[axes - 1]}}, c};
    box[0] = axes == 1 ? iv_table(&spline, 0, orders[0], iv_point(0), box[0])
                       : iv_table(&spline, orders[0], orders[1], box[0], box[1]);
}
"""


@pytest.fixture(scope="module", params=["python", "c"])
def enclose(request, tmp_path_factory):
    if request.param == "python":
        return table
    library = tmp_path_factory.mktemp("tables") / "tables.so"
    parts = [
        _PRELUDE,
        "#define MOST_DEGREE 7",
        *map(source, ["spline.h", "interval/arithmetic.h", "interval/tables.h"]),
    ]
    command = [program("gcc"), *STRICT, "-shared", "-fPIC", "-xc", "-", "-o", library, "-lm"]
    subprocess.run(command, input="\n".join([*parts, _CALL]), text=True, check=True)
    function = ctypes.CDLL(str(library)).range

    def in_c(spline, orders, *box):
        knots, ends = spline.knots, np.array(box)
        arrays = [np.array(spline.degrees, ctypes.c_int), np.array(list(map(len, knots)), ctypes.c_long)]
        arrays += [*map(np.array, (knots[0], knots[-1], spline.coefficients)), np.array(orders, ctypes.c_int)]
        function(len(box), *(array.ctypes for array in arrays), ends.ctypes)
        return tuple(ends[0])

    return in_c


def random_spline(rng, shape):
    axes = [np.cumsum(rng.uniform(0.05, 1, count)) for count in shape]
    made = Table("t", axes if len(shape) > 1 else axes[0], rng.normal(size=shape), "fail")
    made.smooth_to(int(rng.integers(7)))
    return made.spline


def values_in(spline, orders, box):
    values = np.reshape(
        spline.coefficients, [len(k) - d - 1 for k, d in zip(spline.knots, spline.degrees, strict=True)]
    )
    for knots, degree, order, side in zip(spline.knots, spline.degrees, orders, box, strict=True):
        # Beyond the degree a derivative is 0, and asking SciPy 1.15 for it corrupts memory.
        values = BSpline(knots, values, degree)(np.linspace(*side, 30), min(order, degree)).T
        values = values * (order <= degree)
    return values


@pytest.mark.parametrize("shape", [(2,), (3,), (12,), (9, 2), (8, 10)])
def test_every_value_is_enclosed_and_a_small_box_gives_little_more(enclose, shape):
    rng = np.random.default_rng(shape)
    for width, _ in itertools.product([0, 1e-4, 0.3, 20], range(8)):
        spline, orders = random_spline(rng, shape), rng.integers(4, size=len(shape)).tolist()
        lows = [float(rng.choice([rng.uniform(k[0], k[-1]), rng.choice(k)])) for k in spline.knots]
        box = [(low, min(low + width, knots[-1])) for low, knots in zip(lows, spline.knots, strict=True)]
        (low, high), values = enclose(spline, orders, *box), values_in(spline, orders, box)
        assert low <= values.min() <= values.max() <= high
        if width < 0.1:
            assert high - low <= 1.1 * np.ptp(values) + 1e-4 * (1 + abs(high))


def test_off_the_table_it_is_unknown(enclose):
    spline = random_spline(np.random.default_rng(0), (6,))
    first, last = spline.knots[0][0], spline.knots[0][-1]
    for side in [(first - 1e-9, last), (first, last + 1e-9), (math.nan, last), (last, first)]:
        assert math.isnan(enclose(spline, [0], side)[0])
