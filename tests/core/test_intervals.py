"""The interval functions of both runtimes against mpmath, at 60 digits."""

import ctypes
import itertools
import math
import random
import shutil
import subprocess

import mpmath
import pytest

from hocbf_fmu.core.interval import arithmetic as interval
from hocbf_fmu.export.c.compilers import source
from hocbf_fmu.symbolic.graph.operations import FUNCTIONS

mp = mpmath.mp.clone()
mp.dps = 60
EXACT = {name: getattr(mp, name) for name in [*FUNCTIONS, "sqrt", "sign"] if name != "atan2"}
EXACT |= {"neg": lambda a: -a, "inverse": lambda a: 1 / a}
TWO = {
    "add": lambda a, b: mp.fadd(a, b, exact=True),
    "mul": lambda a, b: a * b,
    "pow": lambda a, b: a**b if abs(b) < 1e6 else None,
    "atan2": mp.atan2,
    "larger": max,
    "smaller": min,
    "signed": lambda t, a: a if t >= 0 else -a,
    "guard": lambda t, a: a if t >= 0 else mp.nan,
}
THREE = {"select": lambda t, a, b: a if t >= 0 else b}
POWERS = {f"power{n}": lambda a, n=n: a**n for n in (2, 3, 4, 7)}
ALL = EXACT | POWERS | TWO | THREE
SPECIAL = [0.0, 1.0, 2.0, 3.0, 0.5, 1e-320, 1e-200, 1e-151, 1e160, 1e300, 709.9, 1e15, 1 - 2**-53]


def arity(name):
    return 1 + (name in TWO) + 2 * (name in THREE)


def in_python(name):
    if name in POWERS:
        return lambda a: interval.power(a, int(name[-1]))
    return getattr(interval, name)


class Pair(ctypes.Structure):
    _fields_ = (("low", ctypes.c_double), ("high", ctypes.c_double))


@pytest.fixture(scope="module")
def in_c(tmp_path_factory):
    compiler = shutil.which("cc") or pytest.skip("needs a C compiler")
    folder = tmp_path_factory.mktemp("intervals")
    lines = [
        "#include <math.h>",
        "#define HOT static inline",
        "#define RARELY(x) (x)",
        source("interval/arithmetic.h"),
    ]
    for name in ALL:
        names = "abc"[: arity(name)]
        call = f"iv_power(a, {name[-1]})" if name in POWERS else f"iv_{name}({', '.join(names)})"
        lines.append(f"Interval try_{name}({', '.join(f'Interval {x}' for x in names)}) {{ return {call}; }}")
    (folder / "all.c").write_text("\n".join(lines))
    subprocess.run(
        [compiler, "-O1", "-shared", "-fPIC", "all.c", "-o", "all.so", "-lm"], cwd=folder, check=True
    )
    library = ctypes.CDLL(str(folder / "all.so"))

    def function(name):
        compiled = getattr(library, f"try_{name}")
        compiled.restype = Pair
        return lambda *boxes: (lambda r: (r.low, r.high))(compiled(*(Pair(*box) for box in boxes)))

    return function


def random_interval(rng):
    def number():
        kinds = [rng.choice(SPECIAL), rng.random(), 10 ** rng.uniform(-9, 3), rng.randrange(40) * math.pi / 2]
        return rng.choice([-1, 1, 1]) * rng.choice(kinds)

    first = number()
    return tuple(sorted([first, rng.choice([first, number(), first + 10 ** rng.uniform(-12, 0)])]))


def points_in(box, rng):
    low, high = map(mp.mpf, box)
    crest = mp.ceil(low / (mp.pi / 2))
    inner = [0, low + (high - low) * rng.random(), *((crest + k) * mp.pi / 2 for k in range(4))]
    return {x for x in [low, high, *map(mp.mpf, inner)] if low <= x <= high}


def cases(name, count):
    rng = random.Random(name)
    return [([random_interval(rng) for _ in range(arity(name))], rng) for _ in range(count)]


def exact(name, point):
    if name in ("exp", "sinh", "cosh", "erf") and abs(point[0]) > 1e4:
        return None
    try:
        value = ALL[name](*point)
    except ZeroDivisionError:
        return mp.nan
    return mp.nan if isinstance(value, mp.mpc) else value


@pytest.fixture(params=["python", "c"])
def enclosure(request):
    return in_python if request.param == "python" else request.getfixturevalue("in_c")


@pytest.mark.parametrize("count", [60, pytest.param(2500, marks=pytest.mark.slow)])
def test_every_exact_value_is_enclosed(count, enclosure):
    for name in ALL:
        known = 0
        for boxes, rng in cases(name, count // arity(name) + 20):
            low, high = enclosure(name)(*boxes)
            if low <= high:
                known += 1
                for point in itertools.product(*(points_in(box, rng) for box in boxes)):
                    value = exact(name, point)
                    assert value is None or low <= value <= high, (name, boxes, point)
        assert known > count / 20, name


def test_a_point_gives_a_narrow_interval():
    for name in ALL:
        point = [1.7 if name == "acosh" else 0.7, 0.3, 0.2][: arity(name)]
        low, high = in_python(name)(*((x, x) for x in point))
        assert high - low <= 1e-13 * abs(high), name


def test_the_unknown_spreads():
    for name, unknown in itertools.product(ALL, [(math.nan, math.nan), (math.nan, 0.5), (0.5, math.nan)]):
        for place in range(arity(name)):
            boxes = [unknown if i == place else (-0.5, 0.5) for i in range(arity(name))]
            low, high = in_python(name)(*boxes)
            assert not low <= high, (name, boxes)


def test_c_gives_the_same_intervals(in_c):
    for name in ALL:
        odd = [(math.nan, 0.5), (0.5, math.nan), (-math.inf, 1.0), (0.0, math.inf), (0.0, 0.0)]
        boxes = [case for case, _ in cases(name, 300)] + list(itertools.product(odd, repeat=arity(name)))
        for case in boxes:
            ours, theirs = in_python(name)(*case), in_c(name)(*case)
            if ours[0] <= ours[1] or theirs[0] <= theirs[1]:
                assert theirs == pytest.approx(ours, rel=1e-15, abs=0), (name, case)
