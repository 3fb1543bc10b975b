"""`model.controller(runtime="native")`."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from fmu_probe import needs_compiler

from hocbf_fmu import HocbfError, Model, Status, linear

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
    out, python = control(q=q, gear=4), rich().controller(runtime="python", wall=[1, 9])(q=[0.75, 3], gear=4)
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


def test_an_integer_signal_that_is_left_out_has_its_start_value(control):
    assert list(control(q=[0, 0]).u) == [1, 1]
    assert list(control(q=[0, 0], gear=1).u) == [0.5, 0.5]
    assert list(control(q=[0, 0]).u) == [1, 1]
    with pytest.raises(TypeError, match="'q'"):
        control(gear=1)


def test_the_models_name_cannot_clash_with_the_librarys():
    model = Model("call")
    model.constraint("floor", model.control("u") - model.signal("least"))
    assert model.controller(runtime="native")(least=2).u == 2


def test_threads_get_their_own_answers():
    control, states = awkward().controller(runtime="native"), np.linspace(1, 2, 20_000).reshape(4, -1)

    def answers(row):
        return [control(NAN=x, N_HARD=0, MODEL_x=0, linux=0).I for x in row]

    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_allclose(list(pool.map(answers, states)), 1 - states, atol=1e-15)


def test_long_equations_and_tables_give_what_python_gives(monkeypatch):
    """With short pieces, so that values cross many of them. The rows are sparse, and differ in length."""
    monkeypatch.setattr("hocbf_fmu.export.c.pieces._LONGEST", 7)
    model = Model("lengthy")
    x, u = model.state("x", size=4), model.control("u", size=4, min=-9, max=9)
    xs, ys = np.linspace(-2, 2, 30) ** 3, np.linspace(-3, 3, 11)
    wave, hill = model.table("wave", xs, np.sin(xs)), model.table("hill", (xs, ys), np.cos(xs)[:, None] * ys)
    model.dynamics({x: u})
    model.barrier("w1", 2 - wave(x[0]) - hill(x[1], x[2]), alphas=[linear(1)])
    model.barrier("ring", 9 - x[2] ** 2 - x[3] ** 2, alphas=[linear(2)])
    model.minimize(sum((u[i] - 3 * wave(x[i - 1])) ** 2 for i in range(4)))
    python, native = model.controller(runtime="python"), model.controller(runtime="native")
    states = [[xs[0], xs[-1], 3, 0], [xs[5], 0, ys[2], 0], [8.001, 0, 0, 0], [0, 0, -3.001, 0]]
    answers = [
        (python(x=x), native(x=x)) for x in states + list(np.random.default_rng(0).uniform(-2, 2, (50, 4)))
    ]
    for expected, actual in answers:
        np.testing.assert_allclose(np.hstack(actual), np.hstack(expected), 1e-9, 1e-9)
    assert [actual.status == Status.BAD_INPUT for _, actual in answers[:4]] == [False, False, True, True]
