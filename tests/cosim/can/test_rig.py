"""Our controller drives a plant on the bus."""

import re
import signal
import threading

import numpy as np
import pytest

from hocbf_fmu import HocbfError, run
from hocbf_fmu.commands.catalog import find
from hocbf_fmu.export.dbc import dbc_file

from .bench import FALLBACK, Cart


def standing(name, values):
    yield "Sensors", {"x": 0, "v": 0, "counter": 0}


def commands(bench):
    assert {name for name, _ in bench.heard} == {"Drive"}
    return [values["u"] for _, values in bench.heard]


def test_the_loop_is_that_of_the_simulated_plant_and_ends_with_the_fallback(bench):
    result = bench.run(Cart(), more='[[check]]\nvariable = "plant.x"\nmax = 1000')
    expected = run(bench.folder / "cart.py").columns
    assert result.summary["safe"] and np.ptp(expected["u"]) > 3
    assert result.columns["u"] == pytest.approx(expected["u"], abs=0.05)
    assert result.columns["wall_psi0"] == pytest.approx(expected["wall_psi0"], abs=1e-3)
    assert commands(bench)[-21:] == pytest.approx([*result.columns["u"][:20], FALLBACK], abs=0.00051)
    assert not [text for text in result.summary["warnings"] if "resolution" in text or "missing" in text]


@pytest.mark.parametrize(
    "spoilt", [{"v": 29.999}, {"v": 31}, {"x": -2001}], ids=["not available", "above", "below"]
)
def test_a_signal_without_a_value_is_a_missing_measurement(bench, spoilt):
    result = bench.run(Cart(lambda sample, values: values | spoilt if sample in (5, 6) else values))
    assert np.flatnonzero(result.columns["status"] == 3).tolist() == [5, 6]
    assert commands(bench)[-16:-14] == [FALLBACK] * 2  # although psi, in the same frame, has no value
    assert any("'Sensors'" in text and "2 samples" in text for text in result.summary["warnings"])


@pytest.mark.parametrize("instead", [None, b"\0\0"], ids=["no frame", "a short frame"])
def test_an_old_value_is_never_taken_as_new(bench, instead):
    result = bench.run(Cart(lambda sample, values: instead if sample else values), wait=0.001)
    assert result.columns["status"].tolist() == [0] + [3] * 20
    assert result.summary["safe"] is not True


def test_a_frame_that_has_waited_too_long_is_stale(bench):
    assert (bench.run(standing, max_age=1e-9).columns["status"] == 3).all()


def test_a_value_is_used_again_only_on_request(bench):
    options = {"reuse.x": 600, "reuse.v": 600}
    result = bench.run(Cart(lambda sample, values: None if sample else values), **options)
    assert not result.columns["status"].any()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_ends_with_the_fallback_and_keeps_the_results(bench, number):
    def interrupt(sample, values):
        if sample == 4:
            signal.pthread_kill(threading.main_thread().ident, number)
        return values

    if threading.current_thread() is not threading.main_thread():
        pytest.skip("signals reach the main thread only")
    before = signal.getsignal(signal.SIGTERM)
    with pytest.raises(KeyboardInterrupt):
        bench.run(Cart(interrupt), out=bench.folder / "out")
    assert commands(bench)[-1] == FALLBACK != commands(bench)[-2] and len(bench.heard) < 20
    assert (bench.folder / "out" / "results.csv").exists() and signal.getsignal(signal.SIGTERM) == before


def test_a_bug_in_the_harness_ends_with_the_fallback(bench, monkeypatch):
    monkeypatch.setattr("hocbf_fmu.cosim.observer.Observer.add", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        bench.run(Cart())
    assert commands(bench)[-1] == FALLBACK != commands(bench)[-2]


def test_a_silent_rig_gets_only_the_fallback(bench):
    with pytest.raises(HocbfError, match=r"sent no message 'Sensors' \(id 0x10\).*within 0.05 s"):
        bench.run(lambda *_: (), start_wait=0.05)
    assert set(commands(bench)) == {FALLBACK}


def test_connections_settings_and_start_values_fill_a_message(bench):
    bench.dbc = bench.dbc.replace("SG_ u :", "SG_ Push :").replace("SG_ v :", "SG_ Speed :")
    bench.dbc = bench.dbc.replace("VAL_ 16 v", "VAL_ 16 Speed").replace(
        ' SG_ wall_psi0 : 16|15@1- (0.001,0) [-1|1] "m" Rig',
        ' SG_ enable : 16|1@1+ (1,0) [0|1] "" Rig\n SG_ mode : 24|8@1+ (1,0) [0|9] "" Rig',
    )
    bench.dbc += 'BA_DEF_ SG_ "GenSigStartValue" INT 0 9;\nBA_ "GenSigStartValue" SG_ 2147483904 mode 3;\n'
    links = (
        '[[connection]]\nfrom = "controller.u"\nto = "plant.Push"\ngain = -1\n'
        '[[connection]]\nfrom = "plant.Sensors.Speed"\nto = "controller.v"\n'
    )

    def rig(name, values):
        yield "Sensors", {"x": 0, "Speed": 0, "counter": 0}

    with pytest.raises(HocbfError, match="Nothing supplies the input 'enable'"):
        bench.run(rig, more=links)
    with pytest.raises(HocbfError, match=r"'enable'.* 0 to 1"):
        bench.run(rig, more=links + "[set]\nplant.enable = 2")
    assert not bench.heard
    bench.run(rig, more=links + "[set]\nplant.enable = 1")
    assert [values for _, values in bench.heard[-2:]] == [
        {"Push": -4, "enable": 1, "mode": 3},
        {"Push": -FALLBACK, "enable": 1, "mode": 3},
    ]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("(0.01,0) [-2000", "(4,0) [-2000", "'x' errs by up to 0.002, beyond the 0.001"),
        ("(0.001,-10)", "(0.5,-10)", "does not get 'u' as it was computed"),
        (
            "VAL_",
            'BA_DEF_ BO_ "GenMsgCycleTime" INT 0 99;\nBA_ "GenMsgCycleTime" BO_ 16 50;\nVAL_',
            "every 0.05 s",
        ),
    ],
    ids=["measurement", "command", "cycle time"],
)
def test_what_the_proof_does_not_allow_for_gives_a_warning(bench, old, new, words):
    bench.dbc = bench.dbc.replace(old, new)
    assert any(words in text for text in bench.run(standing).summary["warnings"])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[-10|10]", "[-4.9|10]", "'u' can be from -5 to 5 m/s.2, beyond the range .* -4.9 to 10"),
        ("0|16@1+ (0.001,-10)", "0|13@1+ (0.001,-10)", "beyond the range .* -10 to -1.809"),
        ('[-10|10] "m/s^2"', '[-10|10] "cm/s2"', "from -500 to 500 cm/s2, beyond"),
        ('"mm"', '"kg"', "units that do not convert"),
        ("(0.001,-10)", "(0,-10)", "has a factor of 0"),
        ("[-30|30]", "[40|50]", "can take no value"),
        ("SG_ u :", "SG_ push :", "Nothing supplies the input 'push'"),
        ("SG_ x :", "SG_ place :", "Nothing supplies the input 'x'"),
        ("BO_ 40 ", "BO_ 16 ", "shares its id 0x10"),
        (" SG_ u :", ' SG_ page M : 31|1@1+ (1,0) [0|1] "" Rig\n SG_ u m0 :', "is multiplexed"),
        ("24|16@1-", "16|16@1-", "not a valid DBC file: .*overlapping"),
        ("BU_:", "BU_ nonsense (", "rig.dbc: this is not a valid DBC file"),
    ],
)
def test_a_file_that_does_not_fit_is_refused_before_anything_is_sent(bench, old, new, message):
    good, bench.dbc = bench.dbc, bench.dbc.replace(old, new)
    path, bench.dbc = bench.scenario(), good
    with bench.listening(), pytest.raises(HocbfError, match=message):
        run(path)
    assert not bench.heard


def test_a_control_without_limits_is_refused(bench):
    bench.model = bench.model.replace("max=5, ", "")
    with pytest.raises(HocbfError, match="from -5 to inf"):
        run(bench.scenario())


@pytest.mark.parametrize(
    ("bus", "message"),
    [
        ("", "names no interface"),
        ('interface = "virtual"', "names no channel"),
        ('interface = "virtual"\nchannel = ""', "names no channel"),
        ('interface = "virtul"\nchannel = "a"', "no interface 'virtul'. Did you mean 'virtual'"),
        ('interface = "virtual"\nchannel = "a"\nbitrat = 1', "Did you mean 'bitrate'"),
        ('interface = "virtual"\nchannel = "a"\nsilence = "long"', "'can.silence' must be a time"),
        ('interface = "virtual"\nchannel = "a"\nreuse.w = 1', "'can.reuse.w' names no signal"),
        ('interface = "slcan"\nchannel = "FOLDER/absent"', "Cannot open channel .*absent"),
    ],
)
def test_only_the_scenario_names_the_bus(bench, bus, message, monkeypatch, capsys):
    monkeypatch.setenv("CAN_INTERFACE", "virtual")
    monkeypatch.setenv("CAN_CHANNEL", bench.channel)
    with bench.listening(), pytest.raises(HocbfError, match=message):
        run(bench.scenario(bus=bus.replace("FOLDER", bench.folder.as_posix())))
    assert not bench.heard and not capsys.readouterr().err


def test_the_written_file_serves_for_a_rig_with_arrays_and_a_monitor(bench):
    bench.model = bench.model.replace('x = model.state("x",', 'x, v = model.state("q", size=2,')
    bench.model = re.sub("v = model.state..v.*", "", bench.model).replace(
        "sampling(0.02", "sampling(0.02, monitor=True"
    )
    bench.model = bench.model.replace('unit="m", ', "")
    bench.scenario()
    bench.dbc = dbc_file(find(bench.folder / "cart.py").controller).decode()

    def stuck(name, values):
        if "u" in values:
            yield from [("P100_q_1", {"q_1": 0.5}), ("P101_q_2", {"q_2": 0})]

    result = bench.run(stuck)
    assert (result.columns["q[1]"] == 0.5).all() and result.columns["mismatch"][-1]
    assert bench.heard[-1][1] == {"u": FALLBACK}
