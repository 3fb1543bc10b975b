"""`model.controller(runtime="native")`."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from fmu_probe import needs_compiler

from hocbf_fmu import HocbfError, Status

from .samples import awkward, rich

pytestmark = needs_compiler


@pytest.fixture
def control():
    return rich().controller(runtime="native", wall=[1, 9])


@pytest.mark.parametrize(
    "q",
    [[0.75, 3], (0.75, 3), np.array([0.75, 3], "f4"), np.array([[0.75], [3]]), np.array([0.75, 0, 3])[::2]],
)
def test_it_takes_any_sequence_and_gives_what_the_python_runtime_gives(control, q):
    out, python = control(q=q, gear=4), rich().controller(wall=[1, 9])(q=[0.75, 3], gear=4)
    assert out._fields == python._fields and list(map(type, out)) == list(map(type, python))
    assert out.status is Status.OK
    np.testing.assert_allclose([*out.u, out.total, out.squared], [0.25, 2, 10.25, 9])


@pytest.mark.parametrize("q", [0.5, [0.5], [1, 2, 3], np.zeros((2, 2)), None, ["a", "b"], "12"])
def test_a_wrong_size_is_refused_and_leaves_the_memory(control, q):
    with pytest.raises(HocbfError, match="'q' must be an array of 2 numbers"):
        control(q=q, gear=1)
    assert control(q=[0, 0], gear=1).total == 10.5


def test_an_answer_stays_and_each_controller_has_its_own_memory(control):
    first = control(q=[0, 0], gear=1)
    assert control(q=[0, 0], gear=2).total == 11.5 and list(first.u) == [0.5, 0.5]
    assert rich().controller(runtime="native")(q=[0, 0], gear=1).total == 10.5
    control.reset()
    assert control(q=[0, 0], gear=1).total == 10.5


def test_threads_get_their_own_answers():
    control, states = awkward().controller(runtime="native"), np.linspace(1, 2, 20_000).reshape(4, -1)

    def answers(row):
        return [control(NAN=x, N_HARD=0, MODEL_x=0, linux=0).I for x in row]

    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_allclose(list(pool.map(answers, states)), 1 - states, atol=1e-15)
