"""Logs as rigs write them."""

import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

from hocbf_fmu import HocbfError, Model, validate
from hocbf_fmu.cli import main

from .rigs import motor, motor_log, write

RPM = 30 / np.pi


@pytest.fixture(scope="module")
def model():
    return motor()


@pytest.fixture(scope="module")
def log():
    return motor_log(noise="bounds")


def rows(log, form, **factors):
    columns = [log[name] * factors.get(name, 1) for name in ("time", "i", "w", "u")]
    return "".join(form.format(*row) + "\n" for row in zip(*columns, strict=True))


CONVERTED = {"time": 1000, "i": 1000, "w": RPM}


@pytest.mark.parametrize(
    "header",
    [
        "time [ms],i [mA],w [rpm],u [V]\n",
        "Rig 4\nTime (ms),I (mA),W (rpm),U\n",
        "t,i,w,u\nms,mA,rpm,V\n",
        "time_ms,i_mA,w_rpm,u_V\n",
        "t/ms,motor.i/mA,motor.w/rpm,motor.u\n",
        "Time [ms],Current [mA],Speed [rpm],Voltage [V]\ntime,i,w,u\n",
    ],
)
def test_units_are_converted(tmp_path, model, log, header):
    (tmp_path / "rig.txt").write_text(header + rows(log, "{},{},{},{}", **CONVERTED))
    found = validate(model, log=tmp_path / "rig.txt")
    assert found and found.ranges["w"][1] == pytest.approx(log["w"].max())


def test_other_formats(tmp_path, model, log):
    book = openpyxl.Workbook()
    for row in [list(log), *np.column_stack([*log.values()]).tolist()]:
        book.active.append(row)
    book.save(tmp_path / "rig.xlsx")
    savemat(tmp_path / "rig.mat", {"rig": log})
    (tmp_path / "commas.csv").write_text("time;i;w;u\n" + rows(log, "{:.3f};{};{};{}").replace(".", ","))
    long = rows(log, "{0},i,{1},A\n{0},w,{2},rpm\n{0},u,{3},V", w=RPM)
    (tmp_path / "long.csv").write_text("time,signal,value,unit\n" + long)
    for name in ("rig.xlsx", "rig.mat", "commas.csv", "long.csv"):
        assert "CONSISTENT: 400 samples" in validate(model, log=tmp_path / name).text.replace("NOT C", ""), (
            name
        )


@pytest.mark.slow
def test_channels_with_clocks_of_their_own(tmp_path, model, log):
    asammdf = pytest.importorskip("asammdf")
    for scale in (1, 1.5):
        with asammdf.MDF() as file:
            file.append([asammdf.Signal(log[x] * scale, log["time"], name=x) for x in "iu"])
            file.append([asammdf.Signal(log["w"][::5] * RPM, log["time"][::5], name="w", unit="rpm")])
            file.save(tmp_path / "rig.mf4", overwrite=True)
        assert validate(model, log=tmp_path / "rig.mf4").consistent == (scale == 1)


@pytest.mark.parametrize("form", ["%.3f", "%.5g"])
def test_rounded_numbers_still_fit(check, model, log, form):
    assert check(model, log, form)


def test_commands_as_they_were_sent(check, model, log):
    sent = {name: x[1:] if name == "u" else x[:-1] for name, x in log.items()}
    found = check(model, sent)
    assert found and "act 1 row(s) later" in found.text
    assert check(model, sent, delay_steps=1) and not check(model, sent, delay_steps=0)
    assert check(model, sent, set={"k": 0.5}, fit=["k"]).parameters["k"] == pytest.approx(0.64, rel=0.001)


def test_a_command_that_is_not_held_and_times_that_are_rounded(check):
    tank = Model("tank")
    level, flow = tank.state("level", error=1e-5), tank.control("flow")
    tank.dynamics({level: flow})
    time = np.arange(600) / 60
    log = {"time": time.round(3), "level": np.sin(time), "flow": np.cos(time)}
    assert check(tank, log) and not check(tank, log | {"flow": 1.1 * np.cos(time)})


def test_dropouts_and_gaps(check, model, log):
    holed = log | {"i": np.where((log["time"] > 0.015) & (log["time"] < 0.04), np.nan, log["i"])}
    kept = (log["time"] < 0.29) | (log["time"] > 0.32)
    found = check(model, {name: x[kept] for name, x in holed.items()})
    assert found and "'i' has no value in 24 row(s)" in found.text and "uneven: it has 1 gap(s)" in found.text
    assert not check(model, holed, set={"k": 0.6})


def test_uneven_time(check):
    tank = Model("tank")
    level, flow = tank.state("level"), tank.control("flow")
    tank.dynamics({level: flow})
    steps, flows = np.random.default_rng(0).uniform(0.5, 1.5, (2, 100)) / 10
    found = check(
        tank,
        {"time": np.cumsum(steps) - steps, "level": np.cumsum(steps * flows) - steps * flows, "flow": flows},
    )
    assert found and "The time is uneven, with steps from 0.05" in found.text


def test_columns_of_other_names(check, model, log):
    renamed = {"clock": log["time"], "Current (kA)": log["i"] / 1000, "w": log["w"], "u": log["u"]}
    with pytest.raises(HocbfError, match=r"no column for 'i'.*--column i=COLUMN"):
        check(model, renamed)
    assert check(model, renamed, column={"i": "Current"})


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("time,i,u\n0,0,0\n0.001,0,0\n", {}, "no column for 'w'"),
        ("n,i,w,u\n0,0,0,0\n1,0,0,0\n", {}, "--time-column"),
        ("time,i,w,u\n0,0,0,0\n1,0,0,0\n2,0,0,0\n", {}, "--time-unit"),
        ("time,i,w,u\n0,0,0,0\n0.2,0,0,0\n0.1,0,0,0\n", {}, "goes backwards at line 4"),
        ("time,i,w,u\n0,0,0,0\n0.1,0,0,0\n0.2,high,0,0\n", {}, "line 4: 'high' in column 2 'i' is no number"),
        ("time,i [V],w,u\n0,0,0,0\n0.1,0,0,0\n", {}, "do not convert"),
        ("time,i [counts],w,u\n0,0,0,0\n0.1,0,0,0\n", {}, "'counts' is unknown"),
        ("time,i,w,u,i\n0,0,0,0,0\n0.1,0,0,0,0\n", {}, "could each be 'i'"),
        ("time,i,w,u\n0,,0,0\n0.1,,0,0\n", {}, "fewer than two numbers"),
        ("time,i,w,u\n0,0,0,0\n0.1,0,0,0\n", {"set": {"L": -1}}, "'L' must be greater than 0"),
        ("time,i,w,u\n0,0,0,0\n0.1,0,0,0\n", {"stop": 3}, "does not go with --log"),
        ("time (s),i (A),w (rad/s),u (V)\nNaN,0,0,0\n0.1,0,0,0\n0.2,0,0,0\n", {}, "line 2: the time"),
        ("", {"fit": 3}, "list of the parameters' names"),
        ("", {"delay_steps": 1.5}, "whole number of steps"),
        ("", {}, "empty"),
    ],
)
def test_refusals(tmp_path, model, text, options, message):
    (tmp_path / "rig.csv").write_text(text)
    with pytest.raises(HocbfError, match=message):
        validate(model, log=tmp_path / "rig.csv", **options)


@pytest.mark.slow
def test_the_command_line(tmp_path, capsys, pytestconfig):
    command = [
        "validate",
        str(pytestconfig.rootpath / "models/motor.py"),
        "--out",
        str(tmp_path / "out"),
        "--log",
    ]
    path = str(write(tmp_path / "<rig>.csv", motor_log(k=0.576)))
    assert main([*command, path]) == 1
    assert "&lt;rig&gt;" in (tmp_path / "out/report.html").read_text("utf-8")
    assert (tmp_path / "out/plot.png").read_bytes().startswith(b"\x89PNG")
    assert main([*command, path, "--fit", "k"]) == 0
    assert "Fitted k = 0.57" in capsys.readouterr().out
    assert main([*command, path + "x"]) == 2


@pytest.mark.slow
def test_an_hour_at_100_hz(check):
    """A load of 1 N m too much moves the speed by a sixth of its error in a step."""
    slow, log = motor(sampled=False), motor_log(360_000, step=0.01, load=21)
    found = check(slow, log)
    assert not found and found.bounds["i"] == 0 and 1.5 < found.bounds["w"] <= 1 / 0.3
