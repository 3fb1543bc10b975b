"""A controller on the bus is tested against our plant, and the DBC file that `build` writes for it."""

import json
import math
import runpy

import numpy as np
import pytest

from hocbf_fmu import HocbfError, Model, build, run
from hocbf_fmu.commands.catalog import find
from hocbf_fmu.export.dbc import dbc_file

from .bench import STEP, cantools


class Ecu:
    """The cart's controller behind the DBC file that is written for it."""

    def __init__(self, bench, speaks=lambda sample: True):
        bench.scenario()
        model = runpy.run_path(bench.folder / "cart.py")["model"]
        (folder,) = build(model, format="c", vector_bytes=1000, out=bench.folder)
        bench.dbc = (folder / "cart.dbc").read_text()
        messages = cantools.database.load_string(bench.dbc, "dbc").messages
        self._outputs = {m.name: m.signals[0].name for m in messages if m.senders == ["Controller"]}
        self._control, self._speaks, self._inputs, self.samples = model.controller(), speaks, {}, 0
        self._last = None

    def __call__(self, name, values):
        self._inputs |= values
        if "v" in values and self._inputs != self._last:  # the harness repeats its first call if we are slow
            self._last = dict(self._inputs)
            out = self._control(**self._inputs, time=self.samples * STEP)
            if self._speaks(self.samples):
                yield from (
                    (message, {name: getattr(out, name, 0)}) for message, name in self._outputs.items()
                )
            self.samples += 1


def test_the_loop_is_that_of_the_simulated_controller(bench):
    result = bench.run(Ecu(bench), "controller")
    expected = run(bench.folder / "cart.py")
    for name in ("x", "u", "status", "wall_psi0"):
        assert result.columns[name] == pytest.approx(expected.columns[name], abs=1e-9)
    assert result.summary["barriers"]["wall"] == pytest.approx(expected.summary["barriers"]["wall"])
    assert result.summary["safe"] and result.summary["fingerprint"] == expected.summary["fingerprint"]


def test_a_dropout_reaches_it_as_nan(bench):
    more = "[sensor]\ndropout.x = 0.01\ndropout_start = 0.1"
    assert np.flatnonzero(bench.run(Ecu(bench), "controller", more).columns["status"] == 3).tolist() == [5]


@pytest.mark.slow
def test_the_plant_keeps_a_command_over_a_lost_frame_and_says_so(bench):
    result = bench.run(Ecu(bench, lambda sample: sample != 15), "controller", wait=2)
    assert not result.summary["partial"] and result.columns["u"][15] == result.columns["u"][14]
    assert any("late or missing" in text for text in result.summary["warnings"])


def test_when_its_frames_stop_the_run_fails_and_keeps_its_results(bench):
    out = bench.folder / "out"
    with pytest.raises(HocbfError, match=r"stopped sending at .* no message 'C102_u'"):
        bench.run(Ecu(bench, lambda sample: sample < 1), "controller", out=out, wait=0.01, silence=0.05)
    summary = json.loads((out / "summary.json").read_text())
    assert summary["partial"] and summary["safe"] is not True and summary["rows"] == 3


def test_a_command_without_a_value_ends_the_run(bench):
    ecu = Ecu(bench)

    def broken(*frame):
        return [(name, {"u": math.nan} if "u" in values else values) for name, values in ecu(*frame)]

    with pytest.raises(HocbfError, match="no valid value in the signal 'u'"):
        bench.run(broken, "controller")


def test_a_measurement_beyond_its_signal_saturates_with_a_warning(bench):
    bench.dbc = bench.dbc.replace("[-2000|2000]", "[-2000|901]").replace("SG_ wall_psi0", "SG_ spare")
    result = bench.run(
        lambda *_: [("Drive", {"u": 1, "spare": 0})], "controller", '[set]\n"controller.Sensors.counter" = 0'
    )
    assert max(values["x"] for _, values in bench.heard) == 901 and {name for name, _ in bench.heard} == {
        "Sensors"
    }
    assert any("'x'" in text and "nearest from -2000 to 901" in text for text in result.summary["warnings"])


def test_the_written_file_has_every_variable_whatever_its_name():
    text, long = 'a "quote" \\ ; \n BO_ 1 ü € 漢', "a_name_that_is_longer_than_thirty_two_letters"
    model = Model("odd", description=text)
    goal = model.signal("goal", size=2, unit="°C", description=text)
    others = [model.signal("goal_1"), model.signal(long), model.signal(long + "_too", integer=True)]
    u = model.control("u", unit=text, min=-1e-9, max=2e20)
    model.minimize((u - sum(goal) - sum(others)) ** 2)
    program = find(model).controller
    database = cantools.database.load_string(dbc_file(program).decode("cp1252"), "dbc")
    signals = {message.signals[0].name: message for message in database.messages}
    assert list(signals) == [
        "goal_1_",
        "goal_2",
        "goal_1",
        long,
        long + "_too",
        *(v.name for v in program.outputs),
    ]
    assert signals["goal_2"].signals[0].unit == "°C" and signals["goal_2"].senders == ["Plant"]
    assert signals["u"].decode(signals["u"].encode({"u": 0.1 + 0.2})) == {"u": 0.1 + 0.2}
    assert signals[long + "_too"].encode({long + "_too": -2}) == b"\xfe\xff\xff\xff"


@pytest.mark.slow
def test_outputs_that_never_come_give_no_false_alarm(bench):
    ecu = Ecu(bench)
    summary = bench.run(lambda *frame: [x for x in ecu(*frame) if "u" in x[1]], "controller", wait=2).summary
    assert summary["safe"] and summary["start_inside"]  # the plant itself reports its barrier
    assert not any("design allows" in text for text in summary["warnings"])
    assert any("never sent" in text for text in summary["warnings"])
