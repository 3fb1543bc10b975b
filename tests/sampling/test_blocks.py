"""A sampled controller as each kind of block: its initial output, wrong steps, and its saved state."""

from zipfile import ZipFile

import fmpy
import pytest
from export.drivers import Fmi3, PlainC
from fmu_probe import NATIVE, Probe, both_runtimes, needs_compiler, packaged

from hocbf_fmu import Status, build

from .machines import tank

PERIOD, CALM = 0.2, {"level": 1.0, "wish0": 1.0}


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder, paths = tmp_path_factory.mktemp("blocks"), {}

    def path_of(kind):
        if kind not in paths:
            fmi2, model = kind in ("python", "native"), tank().model
            paths[kind] = packaged(model, kind, folder) if fmi2 else build(model, format=kind, out=folder)[0]
        return paths[kind]

    return path_of


def _stepper(made, kind):
    """A function of the time and the step, which gives the status and step_too_long."""
    if kind in ("python", "native", "fmi3"):
        block = (Fmi3 if kind == "fmi3" else Probe)(made(kind)).start(delay_steps=2, **CALM)
        step = lambda time, span: block.step(span, time, **CALM)  # noqa: E731
    elif kind == "c":
        block = PlainC(made(kind))
        block.init(delay_steps=2)
        step = lambda time, span: block.step(time, **CALM)  # noqa: E731
    else:
        control = tank().model.controller(runtime=kind.removesuffix(" call"), delay_steps=2)
        step = lambda time, span: control(time=time, **CALM)._asdict()  # noqa: E731
    return lambda *when: {name: x[0] if isinstance(x, list) else x for name, x in step(*when).items()}


@pytest.mark.parametrize(
    "kind",
    ["python", NATIVE, "python call"]
    + [pytest.param(kind, marks=[needs_compiler, pytest.mark.slow]) for kind in ("fmi3", "c", "native call")],
)
def test_a_step_of_another_length_voids_the_proof_until_its_commands_have_acted(made, kind):
    is_told = kind in ("python", "native", "fmi3")
    for share in (0.5, 0.999, 1 + 1e-9, 1.001, 3):
        step, time, answers = _stepper(made, kind), 1000.0, []
        for span in [PERIOD, PERIOD, share * PERIOD, *[PERIOD] * 5]:
            answers.append(step(time, span))
            time += span
        wrong = abs(share - 1) > 1e-6
        assert [x["status"] for x in answers] == [0, 0, wrong and is_told, wrong, wrong, wrong, 0, 0]
        assert answers[-1].get("step_too_long", share > 1.0001) == (share > 1.0001)


@both_runtimes
def test_a_delayed_block_starts_with_the_value_nearest_zero(made, runtime):
    assert Probe(made(runtime)).start(**CALM)["u"] == pytest.approx(0.1, abs=1e-15)
    assert Probe(made(runtime)).start(delay_steps=0, **CALM)["u"] == 1


@both_runtimes
def test_a_saved_state_holds_the_commands_on_their_way(made, runtime):
    def steps(block, first):
        return [block.step(PERIOD, PERIOD * k, level=1.5 + k / 20, wish0=3) for k in range(first, first + 4)]

    settings = {"delay_steps": 3, "noise": 0.02}
    block, other = (Probe(made(runtime)).start(**settings, **CALM) for _ in range(2))
    first = steps(block, 0)
    saved = block.fmi.serializeFMUstate(block.fmi.getFMUstate())
    later = steps(block, 4)
    assert later != steps(other, 4)
    other.fmi.setFMUstate(other.fmi.deSerializeFMUstate(saved))
    assert steps(other, 4) == later
    block.fmi.reset()
    assert steps(block.start(**settings, **CALM), 0) == first


@both_runtimes
def test_a_step_of_no_length_is_no_sample(made, runtime):
    block = Probe(made(runtime)).start(**CALM)
    for _ in range(3):
        before = block.read()
        assert block.step(0, level=1.2, wish0=2) == before
        assert block.step(PERIOD, **CALM)["status"] == Status.OK


@needs_compiler
def test_a_new_delay_in_plain_c_voids_the_proof_until_its_commands_are_known(made):
    block = PlainC(made("c"))
    block.init(delay_steps=1)
    statuses = []
    for k in range(10):
        assert not block.tune(delay_steps=1 if k < 3 else 3)
        statuses += block.step(k * PERIOD, **CALM)["status"]
    assert statuses == [0, 0, 0, 1, 1, 1, 1, 1, 0, 0]


@needs_compiler
def test_model_exchange_is_not_offered_and_the_work_is_stated(made):
    assert fmpy.read_model_description(made("native")).modelExchange is None
    with ZipFile(made("native")) as archive:
        page = archive.read("documentation/index.html").decode()
    assert "at most 8 QPs, and encloses at most 15 periods, or 45 until" in page
