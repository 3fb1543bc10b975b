"""MATLAB, MDF, GPX and SUMO files, and the formats that are refused by name."""

import gzip
import sys
import tracemalloc

import numpy as np
import pytest
from scipy.io import savemat

from hocbf_fmu.base import limits
from hocbf_fmu.base.errors import HocbfError
from hocbf_fmu.recordings import read_trace

from .drives import SECONDS, SINE, asked_for, assert_sine

MPS = {"speed_unit": "m/s"}
PAIR = np.column_stack([SECONDS, SINE])


@pytest.fixture
def path(tmp_path):
    return tmp_path / "recording.dat"


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ({"t": SECONDS, "v": SINE[:, None], "mass": 1500, "note": "a drive"}, MPS),
        ({"tout": SECONDS, "speed_kmh": 3.6 * SINE, "T": SINE[::-1], "map": np.ones((200, 200))}, {}),
        ({"UDDS": PAIR}, MPS),
        ({"cyc_mph": (PAIR / [1, 0.44704]).T}, {}),
        ({"log": {"time": SECONDS, "car": {"v": SINE, "x": SINE**2}}}, MPS),
        (
            {"a": {"t": SECONDS / 2, "v": SINE}, "b": {"t": SECONDS, "v": SINE}},
            {"speed_column": "b.v", **MPS},
        ),
        ({"simout": {"time": SECONDS, "signals": {"values": SINE, "dimensions": 1, "label": ""}}}, MPS),
        ({"out": {"time": SECONDS, "signals": [{"values": SINE, "label": x} for x in ("a", "v_mps")]}}, {}),
        ({"t": SECONDS, "vx": -0.6 * SINE, "vy": 0.8 * SINE}, MPS),
        ({"Lead": PAIR, "Gear": PAIR[:9]}, {"speed_column": "Lead", **MPS}),
        ({"V": SINE}, {"trace_step": 1, **MPS}),
        ({"a": SECONDS, "v": 2 * SINE, "V": SINE}, {"time_column": "a", "speed_column": "V", **MPS}),
        (
            {"t": np.arange(122) - 61.0, "v": np.r_[SINE / 2, SINE], "car_id": np.repeat([4, 9], 61)},
            {"recording": "9", **MPS},
        ),
    ],
    ids=range(13),
)
def test_matlab(path, content, options):
    savemat(path, content, do_compression=True)
    assert_sine(read_trace(path, **options))


def test_matlab_refusals(path):
    savemat(path, {"v": SINE}, format="4")
    assert asked_for(read_trace, path) == {"trace-step", "speed-unit"}
    savemat(path, {"t": SECONDS, "position": SINE})
    assert asked_for(read_trace, path) == {"speed-column", "speed-unit"}
    for content, message in (
        ({"t": np.r_[0:30, 50:81], "v": SINE}, "hole of 21 s between sample 30 and sample 31"),
        ({"t": np.r_[0:60, np.nan], "v": SINE}, "sample 61"),
        ({"t": SECONDS, "v": np.r_[SINE[1:], np.inf]}, "sample 61"),
        ({"mass": 1500}, "no array"),
    ):
        savemat(path, content)
        with pytest.raises(HocbfError, match=message):
            read_trace(path, **MPS)


def test_matlab_variables_are_loaded_one_at_a_time(path):
    others = {f"other{count}": np.zeros(100_000) for count in range(40)}
    savemat(path, {"t": SECONDS, "v": SINE, **others}, do_compression=True)
    tracemalloc.start()
    try:
        assert_sine(read_trace(path, **MPS))
        assert tracemalloc.get_traced_memory()[1] < sum(other.nbytes for other in others.values()) / 2
    finally:
        tracemalloc.stop()


def result_file(path, transposed, times, speeds):
    """As Dymola and OpenModelica write it: names and blocks of data in a version 4 file."""

    def text(*rows):
        return np.array([list(row.ljust(40)) for row in rows])

    parts = {
        "name": text("time", "car.v", "brake.v", "radar.id", "car.v_max", "battery.v"),
        "description": text("Time [s]", "Speed [m/s|km/h]", "Slip [m/s]", "[m]", "Top [m/s]", "Voltage [V]"),
        "dataInfo": np.array([[0, 1], [2, -2], [2, 2], [2, 3], [1, 2], [2, 3]], np.int32),
        "data_1": np.array([[0.0, 50], [60, 50]]),
        "data_2": np.column_stack([times, -np.array(speeds), np.array(times) // 20]),
    }
    kind = text("Atrajectory", "1.1", "", "binTrans" if transposed else "binNormal")
    parts = {key: np.ascontiguousarray(x.T) if transposed else x for key, x in parts.items()}
    savemat(path, {"Aclass": kind, **parts}, format="4")
    return path


@pytest.mark.parametrize("transposed", [True, False])
def test_modelica_results(path, transposed):
    result_file(path, transposed, np.r_[SECONDS, 60], np.r_[SINE, SINE[-1]])
    with pytest.raises(HocbfError, match=r"signals: 'car.v \(m/s\)', 'brake.v \(m/s\)'\. Pick"):
        read_trace(path)
    assert_sine(read_trace(path, speed_column="car.v"))
    assert read_trace(path, speed_column="car.v_max").speed.tolist() == [50] * 61
    with pytest.raises(HocbfError, match="unit"):
        read_trace(path, speed_column="battery.v", **MPS)


def test_a_solver_has_events_and_no_holes(path):
    result_file(path, True, [0, 0.01, 0.02, 0.03, 0.03, 40], [5, 5, 5, 5, 6, 9])
    trace = read_trace(path, speed_column="car.v")
    assert (trace.time.tolist(), trace.speed.tolist()) == ([0, 0.01, 0.02, 0.03, 40], [5, 5, 5, 6, 9])
    assert "later speed at 1 jump" in trace.notes[1]


def mdf_file(path, version, *groups, compression=0):
    asammdf = pytest.importorskip("asammdf")
    with asammdf.MDF(version=version) as mdf:
        for group in groups:
            mdf.append([asammdf.Signal(**signal) for signal in group])
        return mdf.save(path, compression=compression).replace(path)


def channel(name, unit, samples, timestamps=SECONDS + 5, **more):
    return {"name": name, "unit": unit, "samples": samples, "timestamps": timestamps, **more}


@pytest.mark.parametrize("version", ["3.30", "4.10"])
def test_mdf(path, version):
    raw = np.round(SINE * 360).astype(np.uint16)
    engine = [channel("EngineSpeed", "1/min", np.ones(600), np.arange(600) / 10)]
    car = [channel("Gear", "", raw // 1000), channel("VehSpd", "km/h", raw, conversion={"a": 0.01, "b": 0})]
    assert_sine(read_trace(mdf_file(path, version, engine, car, compression=2)), tolerance=0.002)


def test_mdf_samples_marked_invalid_are_empty(path):
    invalid = SECONDS == 30
    mdf_file(path, "4.10", [channel("v", "m/s", np.where(invalid, 70, SINE), invalidation_bits=invalid)])
    assert_sine(read_trace(path), tolerance=0.01)


def test_mdf_values_that_stand_for_a_text_are_empty(path):
    raw = np.where(SECONDS == 30, 255, np.round(SINE * 10)).astype(np.uint8)
    conversion = {"val_0": 255, "text_0": b"SNA", "default_addr": {"a": 0.1, "b": 0}}
    mdf_file(path, "4.10", [channel("v", "m/s", raw, conversion=conversion)])
    assert_sine(read_trace(path), tolerance=0.11)


def test_mdf_of_undecoded_frames(path):
    frames = np.zeros(61, [("CAN_DataFrame.ID", "<u4"), ("CAN_DataFrame.DataBytes", "u1", (8,))])
    with pytest.raises(HocbfError, match=r"undecoded CAN.*DBC"):
        read_trace(mdf_file(path, "4.10", [channel("CAN_DataFrame", "", frames)]))


def test_mdf_that_its_logger_left_unfinished(path, capfd):
    content = bytearray(mdf_file(path, "4.10", [channel("v", "m/s", SINE)]).read_bytes())
    content[:8], content[60] = b"UnFinMF ", 4  # the last block's length is still to be written
    path.write_bytes(content)
    assert_sine(read_trace(path))
    assert path.read_bytes() == content and capfd.readouterr() == ("", "")


def test_mdf_without_its_library(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "asammdf", None)
    with pytest.raises(HocbfError, match=r"pip install 'hocbf-fmu\[mdf\]'"):
        read("MDF     4.10    ")


def track(speed="", times=SECONDS, name="", factor=1):
    """North-east across the date line at 60° north, where a degree is 111,412 m by 55,800 m."""
    distance = (10 * times + 50 - 50 * np.cos(times / 10)) / np.sqrt(2)
    points = "".join(
        f'<trkpt lat="{60 + s / 111412:.9f}" lon="{(359.999 + s / 55800) % 360 - 180:.9f}"><ele>5</ele>\n'
        f"<time>2024-03-05T10:{t // 60:02.0f}:{t % 60:02.0f}Z</time>"
        f"{speed.format(factor * (10 + 5 * np.sin(t / 10)))}</trkpt>\n"
        for t, s in zip(times, distance, strict=True)
    )
    return f"<trk><name>{name}</name><trkseg>{points}</trkseg></trk>"


def gpx(*tracks):
    start = '<?xml version="1.0" encoding="UTF-8"?>\n<gpx xmlns="http://www.topografix.com/GPX/1/1">'
    return f'{start}<wpt lat="1" lon="1"><time>2020-01-01T00:00:00Z</time></wpt>{"".join(tracks)}</gpx>'


GARMIN = "<extensions><x:TrackPointExtension><x:speed>{}</x:speed></x:TrackPointExtension></extensions>"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_gpx_with_speeds(read, encoding):
    assert_sine(read(gpx(track("<speed>{}</speed>", name="Straße")), encoding))
    assert_sine(read(gpx(track(GARMIN)), encoding))


def test_gpx_in_the_unit_of_a_display(read):
    trace = read(gpx(track(GARMIN, factor=3.6)))
    assert_sine(trace)
    assert "read in km/h" in trace.notes[1]


@pytest.mark.parametrize("speed", ["", "<speed>0</speed>"])
def test_gpx_without_speeds(read, speed):
    trace = read(gpx(track(speed)))
    assert trace.speed[1:-1] == pytest.approx(SINE[1:-1], abs=0.01)
    assert_sine(trace, tolerance=0.26)  # the ends have one neighbour
    assert "from the positions" in trace.notes[0]


@pytest.mark.parametrize("batch", [1, 7, 59, 60])
def test_gpx_positions_are_taken_in_batches(read, monkeypatch, batch):
    whole = read(gpx(track()))
    monkeypatch.setattr("hocbf_fmu.recordings.formats.gpx._BATCH", batch)
    assert read(gpx(track())).speed == pytest.approx(whole.speed)


def test_gpx_tracks_and_holes(read):
    text = gpx(track(times=SECONDS[:9], name="out"), track(GARMIN, name="back"))
    assert asked_for(read, text) == {"recording"}
    assert_sine(read(text, recording="back"))
    assert_sine(read(text, recording="2"))
    with pytest.raises(HocbfError, match="hole of 21 s"):
        read(gpx(track(times=np.r_[0:30, 50:80])))
    assert "up to 9 s apart" in read(gpx(track(times=np.cumsum([1, 1, 1, 9, 5] * 9)))).notes[1]


def fcd(speed='speed="{}"'):
    steps = "".join(
        f'<timestep time="{t}"><person id="p" speed="1"/><vehicle id="1.1" speed="3"/>\n'
        f'<vehicle id="1.10" {speed.format(v)}/></timestep>\n'
        for t, v in zip(SECONDS + 7, SINE, strict=True)
    )
    start = '<?xml version="1.0"?>\n<!-- generated by <configuration/> -->\n'
    return f'{start}<fcd-export><timestep time="0"/>\n{steps}</fcd-export>'


def test_sumo(read):
    with pytest.raises(HocbfError, match=r"2 recordings.*1\.1, 1\.10\. Pick one with --recording"):
        read(fcd())
    assert_sine(read(fcd(), recording="1.10"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (fcd(""), "line 5 has no speed"),
        (fcd()[:-30], "cut off"),
        (gpx('<rte><rtept lat="1" lon="1"/></rte>'), "no track points"),
        (gpx(track("<speed>fast</speed>")), "line 3: the point's speed 'fast'"),
        ('<!DOCTYPE gpx [<!ENTITY v "5">]><gpx>&v;</gpx>', "entities"),
        ('<!DOCTYPE a [<!ENTITY v SYSTEM "v.txt">]><fcd-export>&v;</fcd-export>', "entities"),
    ],
    ids=range(6),
)
def test_faulty_xml(read, text, message):
    with pytest.raises(HocbfError, match=message):
        read(text)


WRITERS = {
    "mat": lambda path: savemat(path, {"s": {"t": SECONDS, "v": SINE}}, do_compression=True),
    "mdf": lambda path: mdf_file(path, "4.10", [channel("v", "m/s", SINE)], compression=2),
    "gpx": lambda path: path.write_text(gpx(track())),
    "fcd": lambda path: path.write_text(fcd()),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", WRITERS)
def test_limits_and_damage(path, monkeypatch, capfd, kind):
    WRITERS[kind](path)
    packed = [("UNPACKED_BYTES", "unpacks")] * (kind in ("mat", "mdf"))
    for limit, message in [("TRACE_BYTES", "too large"), ("TRACE_ROWS", "more than 60 rows"), *packed]:
        with monkeypatch.context() as patch, pytest.raises(HocbfError, match=message):
            patch.setattr(limits, limit, 60)
            read_trace(path, **MPS)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(HocbfError, match="damaged"):
        read_trace(path, **MPS)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"PAR1\x15\x04\x00", "Parquet.*read_parquet"),
        (b'[\n {\n  "time": 0,\n  "speed": 3\n }\n]\n', "JSON.*read_json"),
        ('{"t": 0, "v": 1}\n{"t": 1, "v": 2}\n'.encode("utf-16"), "JSON"),
        (b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM", "MATLAB 7.3.*-v7"),
        (b"LOGG\x90\0\0\0", "BLF.*DBC"),
        (b"date Tue Mar 5\nbase hex  timestamps absolute\n 0.1 1 1A0 Rx d 2 00 01\n", "ASC.*DBC"),
        (b"(1709632800.1) can0 1A0#0001\n(1709632800.2) can0 1A0#0002\n", "candump.*DBC"),
        (b"Timestamp,ID,DLC,Data\n0.1,1A0,2,00 01\n0.2,1A0,2,00 02\n", "CAN frames.*DBC"),
        (b"$GPRMC,100000,A,5000.0,N,00800.0,E,19.4,0,050324,,*00\n", "NMEA.*GPX"),
        (b'<?xml version="1.0"?>\n<kml></kml>', "KML.*GPX"),
        (b'<?xml version="1.0"?>\n<tripinfos/>', "neither GPX nor SUMO"),
        (gzip.compress(b"time,speed\n", mtime=0), "gzip.*Unpack"),
    ],
    ids=range(12),
)
def test_other_formats_are_named(path, content, message):
    path.write_bytes(content)
    with pytest.raises(HocbfError, match=message):
        read_trace(path)


def test_a_title_that_looks_like_another_format(read):
    text = '{"logger": 7}\ntime,speed\n0,5\n1,6\n'
    assert asked_for(read, text) == {"speed-unit"}
    assert read(text, **MPS).speed.tolist() == [5, 6]
