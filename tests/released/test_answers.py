"""The released controllers still give the released answers."""

import pickle

import numpy as np
import pytest
from fmu_probe import Probe, needs_compiler

from . import answers


@pytest.fixture(scope="module")
def released(release):
    release.python(answers.__file__, release.models, release.folder / "answers")
    return pickle.loads((release.folder / "answers").read_bytes())


def assert_same(name, then, now):
    tolerance = 1e-6 if name == "unicycle" else 1e-9  # the release's OSQP is no more exact than that
    inputs = answers.inputs_of(name)
    for field, expected in then.items():
        scale = 1000 if field == "force" else 1
        same = np.isclose(now[field], expected, rtol=tolerance, atol=scale * tolerance, equal_nan=True)
        first = [(inputs[row], expected[row], now[field][row]) for row in np.flatnonzero(~same)[:3]]
        assert not first, f"'{field}' differs in {sum(~same)} rows. Inputs, then and now: {first}"


@pytest.mark.parametrize("name", answers.QUESTIONS)
def test_the_python_call(release, released, name):
    today = answers.answers_of(name, answers.model_of(name, release.models))
    for then, now in zip(released[name], today, strict=True):
        assert list(now) == list(then)
        assert_same(name, then, now)
    assert {0, 1, 3} <= set(released[name][0]["status"])


@pytest.mark.slow
@needs_compiler
@pytest.mark.parametrize("name", answers.QUESTIONS)
def test_the_native_fmu(released, built, name):
    for then, parameters in zip(released[name], answers.parameter_sets(name), strict=True):
        probe = Probe(built(name, "native")).start(**parameters)
        rows = [probe.step(0.001, **inputs) for inputs in answers.inputs_of(name)]
        assert_same(name, then, {field: np.array([row[field] for row in rows]) for field in then})
