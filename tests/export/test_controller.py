"""`Controller` and its `Output`, which are the same in both runtimes."""

import copy
import gc
import inspect
import pickle
import sys
import tracemalloc
import weakref

import numpy as np
import pytest
from fmu_probe import Probe, both_runtimes, needs_compiler, packaged

from hocbf_fmu import Controller, HocbfError, Model, Output, Reason, Status, linear

from .samples import cart, rich

COPIERS = [copy.copy, copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))]


def lane(barriers=1):
    model = Model("lane")
    x, u = model.state("x"), model.control("u")
    model.dynamics({x: u})
    for k in range(barriers):
        model.barrier(f"wall{k}", 1 + k - x, alphas=[linear(2 + k)])
    model.minimize((u - 5) ** 2)
    return model


def watched():
    """A lagging drive without a sensor pushes x. At rest, nothing lets x move."""
    model = Model("watched")
    x, u = model.state("x", error=0.01), model.control("u", min=-1, max=1)
    drive = model.state("drive", measured=False, start=0, error=0.01)
    model.dynamics({x: drive, drive: 5 * (u - drive)})
    model.barrier("wall", 5 - x, alphas=[linear(1), linear(2)])
    model.sampling(0.1, delay_steps=1, monitor=True)
    return model


@both_runtimes
def test_it_is_one_class_and_looks_like_the_function_that_it_was(runtime):
    control = rich().controller(runtime=runtime)
    assert type(control) is Controller and control.runtime == runtime and control.__name__ == "rich"
    assert str(inspect.signature(control)) == "(*, q, gear=2.0, time=None)"
    out = control(q=[0, 0])
    assert isinstance(out, Output) and out._fields == ("u", "status", "clear_psi0", "squared", "total")
    assert [type(x) for x in (out.status, out.reason, out.culprit, out.active)] == [Status, Reason, int, int]
    assert out._replace(total=3).reason is Reason.NONE


@both_runtimes
@pytest.mark.parametrize("copier", COPIERS)
def test_a_copy_has_the_memory_and_then_goes_its_own_way(runtime, copier):
    control = rich().controller(runtime=runtime, wish=1)
    assert control(q=[0, 0], gear=1).total == 21
    twin = copier(control)
    assert twin.runtime == runtime and twin.explain() == control.explain()
    assert [twin(q=[0, 0], gear=2).total for _ in range(2)] == [23, 25]
    assert control(q=[0, 0], gear=1).total == 22
    twin.reset()
    assert control(q=[0, 0], gear=1).total == 23 and twin(q=[0, 0], gear=1).total == 21


@both_runtimes
@pytest.mark.parametrize("copier", COPIERS)
def test_a_copy_of_a_sampled_controller_knows_the_commands_on_their_way(runtime, copier):
    control, fresh = (cart(2).controller(runtime=runtime) for _ in range(2))
    for _ in range(3):
        control(x=0, v=0)
    twin = copier(control)
    twin(x=0.5, v=1)
    assert copier(control)(x=0, v=0.5) == control(x=0, v=0.5) != fresh(x=0, v=0.5)


@both_runtimes
@pytest.mark.parametrize("copier", COPIERS)
def test_a_result_is_copied_whole(runtime, copier):
    out = rich().controller(runtime=runtime)(q=[0, 5.5])
    again = copier(out)
    assert type(again) is type(out) and repr(again) == repr(out)
    assert (again.reason, again.culprit, again.active) == (Reason.OUTSIDE, 2, 1)


@both_runtimes
@pytest.mark.parametrize("copier", COPIERS)
def test_a_mismatch_is_copied_explained_and_resumed(runtime, copier):
    control = watched().controller(runtime=runtime)
    assert [control(x=0).status for _ in range(3)] == [0, 0, 0]
    twin = copier(control)
    out = copier(twin(x=1))
    assert (out.status, out.reason, out.culprit, out.mismatch, len(out)) == (1, Reason.MISMATCH, 1, 1, 4)
    assert abs(out.drive_estimate) <= out.drive_error and type(out.mismatch) is int
    assert "input 'x' has contradicted the model" in twin.explain()
    assert control(x=0).status == 0 and copier(twin)(x=1).mismatch == 1
    twin.resume()
    assert twin(x=1).mismatch == 0
    assert twin(x=2).mismatch == 1 and twin(x=2, resume=1).mismatch == 0


@both_runtimes
def test_an_fmu_saves_a_mismatch_and_only_a_real_step_takes_the_edge_of_resume(runtime, tmp_path):
    fmu = Probe(packaged(watched(), runtime, tmp_path)).start(x=0)
    assert [fmu.step(0.1, x=x)["mismatch"] for x in (0, 0, 1, 1)] == [0, 0, 1, 1]
    saved, time = fmu.fmi.serializeFMUstate(fmu.fmi.getFMUstate()), fmu.time
    assert [fmu.step(span, resume=1)["mismatch"] for span in (0, 0.1)] == [1, 0]
    fmu.fmi.setFMUstate(fmu.fmi.deSerializeFMUstate(saved))
    assert fmu.step(0.1, time=time)["mismatch"] == 1 and fmu.step(0.1, resume=1)["mismatch"] == 0


def test_a_pickle_of_another_version_says_so(monkeypatch):
    data = pickle.dumps(lane().controller())
    monkeypatch.setattr("hocbf_fmu.export.call.controller.VERSION", "9.0")
    with pytest.raises(HocbfError, match="pickled by hocbf-fmu"):
        pickle.loads(data)


@both_runtimes
@pytest.mark.parametrize("interrupt", ["resume", "reset"])
def test_resume_keeps_the_commands_on_their_way_and_reset_does_not(runtime, interrupt):
    """The cart is integrated exactly. It is interrupted while it is still being pushed hard at the wall."""
    control, x, v, on_their_way = cart(4).controller(runtime=runtime), -20.0, 0.0, [0.0] * 4
    least = 1 - x
    for k in range(30):
        if k == 8:
            getattr(control, interrupt)()
        on_their_way.append(control(x=x, v=v).u)
        u = on_their_way.pop(0)
        least = min(least, *(1 - (x + v * t + u * t**2 / 2) for t in np.linspace(0, 0.1, 21)))
        x, v = x + 0.1 * v + 0.005 * u, v + 0.1 * u
    assert (least >= 0) == (interrupt == "resume")


@both_runtimes
@pytest.mark.filterwarnings("ignore:Warning. converting a masked element")
def test_a_masked_entry_is_a_bad_input(runtime):
    control, masked = rich().controller(runtime=runtime), np.ma.masked_array([0, 1], [False, True])
    for q in (
        masked,
        masked.astype(float),
        masked.reshape(2, 1),
        [masked],
        [0.0, np.ma.masked],
        list(masked),
    ):
        out = control(q=q)
        assert (out.status, out.reason, out.culprit, list(out.u)) == (3, Reason.BAD_INPUT, 2, [-1, -1])
    assert control(q=[0, 0], gear=masked[1]).culprit == 3
    assert control(q=np.ma.masked_array([0, 1])).status == Status.OK


@both_runtimes
def test_a_wrong_call_is_refused_as_python_refuses_it(runtime):
    control = lane().controller(runtime=runtime)
    for arguments, keywords in [((), {}), ((1.0,), {}), ((1.0,), {"x": 0.0}), ((), {"x": 0.0, "y": 1.0})]:
        with pytest.raises(TypeError, match="lane"):
            control(*arguments, **keywords)
    with pytest.raises(TypeError):
        control(x=None)
    with pytest.raises(OverflowError):
        control(x=10**400)
    assert [control(x=x, time=t).u for x, t in [(-1, 0), (np.float32(0.5), np.int64(1)), (True, 2.0)]] == [
        4,
        1,
        0,
    ]


@needs_compiler
def test_the_native_call_reads_every_layout_of_an_array():
    control, q = rich().controller(runtime="native"), np.array([3.75, 4.5])
    shifted = np.frombuffer(b"\0" + q.tobytes(), offset=1)
    for same in (q, q[::-1].copy()[::-1], q.astype(">f8"), shifted, q.astype("f4"), np.repeat(q, 3)[::3]):
        assert list(control(q=same).u) == [0.25, 0.5]
    assert list(control(q=np.array([4, 5])).u) == [0, 0]


@needs_compiler
def test_the_native_call_leaks_nothing_and_outlives_its_controller():
    control, q = rich().controller(runtime="native"), np.zeros(2)
    watched = [q, Status.OK, float, np.ndarray, type(control(q=q))]
    before = list(map(sys.getrefcount, watched))
    tracemalloc.start()
    for _ in range(3000):
        control(q=q, gear=1.0)
        control(q=[0, 0])
    grown, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert grown < 20_000 and list(map(sys.getrefcount, watched)) == before

    call, engine = control.__call__, weakref.ref(control._engine)
    del control
    gc.collect()
    assert call(q=q).status == Status.OK
    del call
    gc.collect()
    assert engine() is None


@needs_compiler
def test_auto_compiles_the_models_that_gain_by_it():
    models = {"python": [lane()], "native": [lane(70), rich(), cart(2)]}
    for runtime, alike in models.items():
        assert {model.controller().runtime for model in alike} == {runtime}
    assert rich().controller(solver="osqp").runtime == "python"


@pytest.mark.parametrize("compiler", ["false", "no-such-compiler"])
def test_auto_falls_back_on_python_and_native_says_what_failed(compiler, monkeypatch):
    monkeypatch.setenv("CC", compiler)
    control = rich().controller()
    assert control.runtime == "python" and list(control(q=[0, 0]).u) == [1, 1]
    with pytest.raises(HocbfError, match=compiler):
        rich().controller(runtime="native")


def test_a_parameter_may_be_called_runtime():
    model = Model("old")
    model.minimize((model.control("u") - model.parameter("runtime", 1)) ** 2)
    assert (model.controller(runtime=3)().u, model.controller(runtime="python")().u) == (3, 1)


def test_the_python_code_grows_linearly_with_the_rows():
    few, many = (len(lane(count).controller(runtime="python")._source) for count in (50, 200))
    assert many < 4.5 * few
