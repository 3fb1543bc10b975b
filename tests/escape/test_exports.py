"""An escape in FMUs and in plain C."""

import math
import re
import sys

import pytest
from export.drivers import replayed
from fmu_probe import NATIVE, Probe, packaged
from other_tools import SANITIZE, STRICT, call, program

from hocbf_fmu import Model, Status, build, linear

from .machines import cart


def rich_cart():
    """With all that adds code to the escape: a lag that the law reads, two controls, a limit and a backup."""
    model = Model("rich_cart", step=0.1, stop=3)
    x, v = model.state("x", error=0.01), model.state("v", error=0.01)
    force = model.state("force", measured=False, error=0.01)
    motor, fan = model.control("motor", min=-2, max=2), model.control("fan", min=-1, max=1)
    gust = model.disturbance("gust", min=-0.02, max=0.02)
    model.dynamics({x: v, v: force + gust, force: (motor + fan - force) / 0.2})
    model.barrier("wall", 2 - x, alphas=[linear(4)] * 3)
    model.limit("supply", 2.5 + motor + fan)
    model.minimize((motor - model.signal("request", source=2)) ** 2 + fan**2)
    model.reject(when=v > 50)
    model.sampling(0.1, delay_steps=1, monitor=True, jitter=0.001)
    model.backup({motor: -1, fan: -1}, when=model.mismatch)
    model.escape({motor: -2 * v - 0.3 * force, fan: -v}, horizon=2.5, until=abs(v) <= 0.2)
    return model


@pytest.mark.slow
@pytest.mark.parametrize("runtime", ["python", NATIVE])
def test_a_saved_state_has_the_proof_and_a_tuned_parameter_ends_it(runtime, tmp_path):
    def declare_wall(model, x, v, a):
        model.barrier("near", model.parameter("near", 9, tunable=True) - x, alphas=[linear(8)] * 2)

    path = packaged(cart(more=declare_wall).model, runtime, tmp_path)
    block, other = Probe(path).start(), Probe(path).start()
    assert block.step(0.05, x=0, v=1, request=0)["safe_time"] == pytest.approx(4.1)
    saved = block.fmi.serializeFMUstate(block.fmi.getFMUstate())
    other.fmi.setFMUstate(other.fmi.deSerializeFMUstate(saved))
    out = other.step(0.05, 0.05, x=0.05, v=1, request=math.nan)
    assert (out["a"], out["escaping"], out["safe_time"]) == (-2, 1, pytest.approx(4.05))
    out = block.step(0.05, x=0.05, v=1, request=math.nan, near=8)
    assert (out["a"], out["status"], out["safe_time"]) == (0, Status.BAD_INPUT, 0)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="it needs GCC and ELF files")
def test_the_plain_c_needs_no_heap_states_its_work_and_replays_what_python_gave(tmp_path):
    program("gcc")
    (folder,) = build(rich_cart(), format="c", out=tmp_path)
    call("gcc", *STRICT, "-c", folder / "rich_cart.c", "-o", tmp_path / "core.o")
    assert not re.search(r"alloc|free", call("nm", "-u", tmp_path / "core.o"))
    texts = " ".join(" ".join(path.read_text("utf-8").replace("*", " ").split()) for path in folder.iterdir())
    assert "4 trials of 27 periods" in texts
    status, printed = replayed(folder, *SANITIZE)
    assert status == 0 and printed.startswith("PASSED")
