"""Order reduction never loses a point. Support functions are the independent measure of a zonotope."""

import numpy as np
import pytest

from hocbf_fmu.core.certificate.folding import fold
from hocbf_fmu.core.certificate.zonotope import Zonotope


def support(zonotope, directions):
    return abs(directions @ np.array(zonotope.generators)).sum(axis=1) + abs(directions) @ zonotope.remainder


@pytest.mark.parametrize("spread", [0.0, 0.01, 1.0])
def test_a_folded_set_contains_the_old_one_and_is_tight_where_generators_are_parallel(spread):
    rng = np.random.default_rng(0)
    units = np.array([1e-3, 1, 1e4, 0])[:, None]
    bundles = rng.normal(size=(4, 3))[:, rng.integers(3, size=40)] * rng.normal(size=40)
    generators = units * (bundles + spread * rng.normal(size=(4, 40)))
    zonotope = Zonotope([(0.0, 0.0)] * 4, 0, 40)
    zonotope.count, zonotope.kept = 40, 2
    for line, row in enumerate(generators.tolist()):
        zonotope.put(line, 0.0, row, 0.0, (-np.inf, np.inf))
    directions = rng.normal(size=(2000, 4)) / np.maximum(units.T, 1e-3)
    before = support(zonotope, directions)
    fold(zonotope, 20)
    growth = support(zonotope, directions) / before
    assert zonotope.count == 20 and growth.min() >= 1 and np.median(growth) <= 1 + 2 * spread + 1e-6
    assert np.array_equal(np.array(zonotope.generators)[:, :2], generators[:, :2])
