"""Recordings in many forms give one result; what is faulty or ambiguous is refused."""

import random
import re
import tracemalloc

import numpy as np
import pytest

from hocbf_fmu.base.errors import HocbfError
from hocbf_fmu.recordings import read_trace

from .drives import HEADER, KMH_OPTION, SPEED, assert_clean, body, commas, lines

FORMS = {
    "tabs": "time (s)\tspeed (km/h)\n" + body("{}\t{}"),
    "bars": "| time (s) | speed (km/h) |\n|---|---|\n" + body("| {} | {} |"),
    "spaces": "time [s] speed [km/h]\n" + body("  {}   {}"),
    "aligned": "Test time  Road type  Vehicle speed km/h\n" + body("{}  3  {}"),
    "spaces, units row": "time speed\n(s) (km/h)\n---- -----\n" + body("{} {}"),
    "spaces, commas": "time speed_kmh\n" + commas(body("{} {}")),
    "semicolons": "sep=;\nZeit [s];Geschwindigkeit [km/h]\n" + commas(body("{};{}")),
    "text columns": "time;a;b;c;v_kmh\n" + commas(body("{};x;y;z;{}")),
    "quoted commas": '"time, s","speed, km/h"\n' + commas(body('"{}";"{}"')).replace(";", ","),
    "padding": " TIME (S) , SPEED (KM/H) ,\n" + body(" {} ,\t{} ,"),
    "metadata": "Speed over time\nDate,8,10,2019\nCars,9\nMode,S\n\ntime,speed_kph\n\n" + body() + ",\n\n",
    "table of metadata": "Driver,Lane,Weight\nAda,2,1500\n\ntime,speed (km/h)\n" + body(),
    "units row": "time,speed\ns,km/h\n" + body(),
    "described twice": "Time (s),Car speed (km/h)\ntime,speed\n" + body(),
    "units above": "s,km/h\ntime,speed\n" + body(),
    "units only": "s,km/h\n" + body(),
    "three header rows": "time,speed\ns,km/h\nsample,sample\n" + body(),
    "units in metadata": "Speed unit: km/h\nTime unit: ms\ntime,speed\n" + body(times=[0, 500, 1000, 1500]),
    "units in cells": "time,speed\n" + body("{} s,{} km/h"),
    "comment header": "# made by a logger\n# t v_kmh\n" + body("{} {}"),
    "joined header": 'X.TXT\tA schedule\n"Test Time, secs Target Speed, km/h"\t\n' + body("{}\t{}"),
    "other columns": "id,date,time_gap (s),speed (km/h),engine speed (rpm),time\n"
    + body("car,2024-01-01,1.2,{1},900,{0}"),
    "quoted line break": "time,speed (km/h),note\n" + body('{},{},"wet,\nroad"'),
    "omitted last cells": "time,speed (km/h),note\n" + body(),
    "exponents": "time,speed (km/h)\n" + body("{:.3E},{:+.4e}"),
    "leader": "time,follower_speed(km/h),leader_speed(km/h)\n" + body("{},1,{}"),
    "modelica": "#1\ndouble lead(4,2) # time [s] speed [km/h]\n" + body("  {}, {}; # row"),
}


@pytest.mark.parametrize("text", FORMS.values(), ids=FORMS)
def test_forms(read, text):
    assert_clean(read(text))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252", "cp1251", "shift_jis"])
def test_encodings(read, encoding):
    assert_clean(read(("At 20 °C\ntime,speed (km/h)\n" + body()).replace("\n", "\r\n"), encoding))


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (body(), KMH_OPTION),
        ("Driver,2\nRun seven\n" + body(), KMH_OPTION),
        ("time,speed (kph)\n" + body(), {"speed_unit": "KM/H"}),
        (body("7 {1} {0}"), {"time_column": "3", "speed_column": "2", **KMH_OPTION}),
        ("Cars,2\na,b\n" + body(), {"time_column": "A", "speed_column": "B", **KMH_OPTION}),
        ("time,Own speed [mph],GPS speed [km/h]\n" + body("{},1,{}"), {"speed_column": "gps speed"}),
        (",speed_kmh\n" + body(), {"time_column": "1"}),
        ("time,speed_kmh\n" + body(times=[0, 500, 1000, 1500]), {"time_unit": "ms"}),
        ("#1\ndouble a(1,2)\n0 1\nfloat b(4,2)\n" + body("{} {}"), {"recording": "B", **KMH_OPTION}),
        ("#1\ndouble a(4,2)\n" + body("{} {}") + "double b(1,2)\n0 1", {"recording": "1", **KMH_OPTION}),
        (HEADER + body() + body(speeds=SPEED) + body(), {"recording": "2"}),
    ],
)
def test_options(read, text, options):
    assert_clean(read(text, **options))


@pytest.mark.parametrize(
    ("factor", "names"),
    [
        (
            1,
            ["speed_mps", "CYCMPS", "v [m s-1]", "Speed (m·s⁻¹)", "speed_m_s", "velocity, metres per second"],
        ),
        (1000 / 3600, ["vKmh", "SPEEDKPH", "speed_km_h", "Speed in km/hr", "v/kmph", "Скорость (км/ч)"]),
        (1609.344 / 3600, ["MPH", "vehSpdMph", "Speed (mi/h)", "speed (miles per hour)"]),
        (12 * 0.0254, ["v_Vel (ft/s)", "speed_fps", "Speed [feet/sec]"]),
        (1852 / 3600, ["speed (knots)"]),
    ],
)
def test_speed_units(read, factor, names):
    for name in names:
        assert read(f"time;{name}\n0;10\n1;10\n").speed[0] == pytest.approx(10 * factor), name


@pytest.mark.parametrize(
    ("name", "times"),
    [
        ("time", "950.1;950.6;951.1;951.6"),
        ("time of day", "43200;43200.5;43201;43201.5"),
        ("time", "-1;-0.5;0;0.5"),
        ("time", "999,500;1000,000;1000,500;1001,000"),
        ("time", "999.5;1,000;1,000.5;1,001"),
        ("time", "999,5;1.000;1.000,5;1.001"),
        ("time", "999,5;1\u00a0000;1\u00a0000,5;1\u00a0001"),
        ("time_ms", "0;500;1,000;1,500"),
        ("timestamp", "1700000000.1;1700000000.6;1700000001.1;1700000001.6"),
        ("timestamp", "1700000000100;1700000000600;1700000001100;1700000001600"),
        ("stamp", "1700000000100000000;1700000000600000000;1700000001100000000;1700000001600000000"),
        ("time", "23:59:59;23:59:59.5;00:00:00;0:00:00,500"),
        ("time", "11:59:59 AM;11:59:59.5 AM;12:00:00 PM;12:00:00.5 PM"),
        ("time", "59:59.0;59:59.5;00:00.0;00:00.5"),
        ("utc", "2023-12-31T23:59:59Z;2023-12-31T23:59:59.5Z;2024-01-01T00:00:00Z;2024-01-01T00:00:00.5Z"),
        (
            "t",
            "2024-03-31 01:59:59+01:00;2024-03-31 01:59:59.5+01;2024-03-31 03:00+0200;2024-03-31 01:00:00.5Z",
        ),
        ("date", "01/02/2024 23:59:59;01/02/2024 23:59:59.5;02/02/2024 00:00:00;02/02/2024 00:00:00.5"),
        ("date", "01/02/2024 23:59:59;01/02/2024 23:59:59.5;01/03/2024 00:00:00;01/03/2024 00:00:00.5"),
        ("date", "29-Feb-2024 23:59:59;29-Feb-2024 23:59:59.5;1-Mar-2024 00:00:00;1-Mar-2024 00:00:00.5"),
    ],
)
def test_times(read, name, times):
    assert_clean(read(f"{name};speed (km/h)\n" + body("{};{}", times.split(";"))))


@pytest.mark.parametrize("header", ["timestamp speed_kmh", "date time speed_kmh"])
def test_stamps_between_spaces(read, header):
    assert_clean(read(header + "\n" + body("2024-05-01 12:00:0{} {}")))


def test_short_clock_follows_the_option(read):
    text = "time,speed (m/s)\n12:30,5\n12:31,6\n"
    assert read(text, time_unit="s").time.tolist() == [0, 1]
    assert read(text, time_unit="min").time.tolist() == [0, 60]


def test_uneven_sampling_is_kept(read):
    generator = random.Random(5)
    milliseconds = np.cumsum([0] + [generator.randint(50, 150) for _ in range(1500)])
    speeds = [20 + generator.random() for _ in milliseconds]
    trace = read("time_ms,speed_mps\n" + body(times=milliseconds + 12345, speeds=speeds))
    assert trace.time.tolist() == (milliseconds / 1000).tolist()
    assert trace.speed.tolist() == speeds
    assert trace.notes[1:] == ()


def test_summary(read):
    assert read("Title\ntime (s),speed (km/h)\n" + body()).notes == (
        "Read time from column 1 'time (s)' in s and speed from column 2 'speed (km/h)' in km/h: "
        "4 rows from line 3, 1.5 s, 10.0 to 12.5 m/s.",
    )


@pytest.mark.parametrize(
    ("text", "times", "speeds", "notice"),
    [
        (lines("0,10 1, 2,NaN 3,13"), [0, 1, 2, 3], [10, 11, 12, 13], "3 s between line 2 and line 5"),
        (lines("0,10 1,#N/A 2,12 3 4,10"), [0, 1, 2, 3, 4], [10, 11, 12, 11, 10], "Bridged 2"),
        (lines("0, 1,10 2,11 3,"), [0, 1, 2, 3], [10, 10, 11, 11], "Bridged 2"),
        (lines("0,5 1,5 3,7 4,7"), [0, 1, 3, 4], [5, 5, 7, 7], "from 1 s to 3 s"),
        (lines("0,5 10,9 15,9 600,9"), [0, 10, 15, 600], [5, 9, 9, 9], "straight line"),
        (lines("0,5 1,6 1,6 1, 2,7"), [0, 1, 2], [5, 6, 7], "Merged 2 .* line 4"),
        (lines("0,5 1, 1,6 2,7"), [0, 1, 2], [5, 6, 7], "Merged 1"),
        (lines("0,-0.02 1,1"), [0, 1], [0, 1], "negative .* line 2"),
        (lines("0,20 0.1,0 0.2,20"), [0, 0.1, 0.2], [20, 0, 20], "jumps .* line 3"),
        (lines("0,100 1,100"), [0, 1], [100, 100], "360 km/h"),
        (lines("0,5 #1,9 1,6 ") + lines("2,7"), [0, 1, 2], [5, 6, 7], "Skipped 2 .* line 3"),
        (lines("0,5 #delay=20ms 1,6"), [0, 1], [5, 6], "Skipped 1"),
        (lines("0;4 1,5 2,6"), [0, 1], [5, 6], "line 2 .* metadata"),
        (lines("NaN,NaN 0,5 1,6"), [0, 1], [5, 6], "line 2 .* metadata"),
        ("s,m/s\n0,5\n1,6\nEnd\n", [0, 1], [5, 6], "closing .* line 4"),
        ("Speed unit: m/s\nO,4\n1,5\n2,6\n", [0, 1], [5, 6], "line 2 .* metadata"),
        (lines("0,5 1,6  Mean,5.5"), [0, 1], [5, 6], "closing .* line 5"),
    ],
)
def test_notices(read, text, times, speeds, notice):
    trace = read(text)
    assert (trace.time.tolist(), trace.speed.tolist()) == (times, speeds)
    (note,) = trace.notes[1:]
    assert re.search(notice, note)


def test_speed_logged_slower_than_the_rows(read):
    steps = range(24_001)
    speeds = ["" if step % 2 else step / 1000 for step in steps]
    trace = read(HEADER + body(times=[step / 100 for step in steps], speeds=speeds))
    np.testing.assert_allclose(trace.speed, trace.time / 10)
    assert "Bridged 12000" in trace.notes[1]


def test_recordings_with_their_own_titles(read):
    text = "Run 1\n" + lines("0,5 1,6 ") + "Run 2\n" + lines("0,7 1,8")
    with pytest.raises(HocbfError, match="--recording"):
        read(text)
    assert read(text, recording="2").speed.tolist() == [7, 8]


def test_unit_in_a_title_is_not_overruled_silently(read):
    assert "mentions mph" in read("A drive, logged in mph\ntime,speed\n" + body(), **KMH_OPTION).notes[1]


REFUSALS = [
    ("", {}, "empty"),
    (HEADER, {}, "no rows"),
    (lines("0,5"), {}, "two rows"),
    ("time,speed\n" + body(), {}, "--speed-unit"),
    (HEADER + body(), KMH_OPTION, "in m/s, but --speed-unit says km/h"),
    ("time,speed\ns,mph\n" + body(), KMH_OPTION, "in mph, but"),
    (",speed_mph\n" + body(), {"time_column": "1", **KMH_OPTION}, "in mph, but"),
    ("time,speed\n" + body("{},{} mph"), KMH_OPTION, "in mph, but"),
    ("time,speed (km/h)\n" + body("{},{} mph"), {}, "km/h or mph"),
    ("time,speed\n0,5 mph\n1,6 km/h\n", {}, "line 3.*not a number in mph"),
    (HEADER + body(), {"time_unit": "ms"}, "in s, but --time-unit says ms"),
    (HEADER + body(), {"speed_unit": "furlongs"}, "Use one of m/s"),
    ("time,speed (cm/s)\n" + body(), KMH_OPTION, "a unit or a scale"),
    ("time,speed (0.1 km/h)\n" + body(), {}, "a unit or a scale"),
    ("time,speed\n-,cm/s\n" + body(), KMH_OPTION, "a unit or a scale"),
    (lines("0,5 1e308,5"), {}, "line 3: the time .* too large"),
    ("time,speed_kmh_x10\n" + body(), {}, "a unit or a scale"),
    ("time (10 ms),speed_kmh\n" + body(), {}, "a unit or a scale"),
    ("time,a (m/s²)\n" + body(), {"speed_column": "2", "speed_unit": "m/s"}, "a unit or a scale"),
    ("time,a (m/s^2)\n" + body(), {}, "--speed-column"),
    ("time,position\n" + body(), KMH_OPTION, "--speed-column"),
    ("time,wind speed (m/s)\n" + body(), {}, "--speed-column"),
    ("time,lead_speed,ego_speed\n" + body("{},1,{}"), KMH_OPTION, "several speed columns.*--speed-column"),
    ("time,speed,speed\n" + body("{},1,{}"), {"speed_column": "speed"}, "--speed-column 2 or 3"),
    (HEADER + body(), {"speed_column": "sped (m/s)"}, "Did you mean 'speed"),
    (HEADER + body(), {"speed_column": "0"}, "from 1 to 2"),
    (HEADER + body(), {"speed_column": "1", "time_column": "1"}, "both"),
    ("s,v (km/h)\n" + body(), {}, "--time-column"),
    (body("{},1,{}"), KMH_OPTION, "--time-column"),
    ("time,gps time,v_kmh\n" + body("{0},1{0}e1,{1}"), {}, "several time columns.*--time-column"),
    ("times,v_kmh\n" + body(times=[0, 100, 200, 300]), {}, "--time-unit"),
    ("time,v_kmh\n" + body(times=range(10_001), speeds=[5] * 10_001), {}, "--time-unit"),
    ("time,v_kmh\n12:30,5\n12:31,6\n", {}, "--time-unit"),
    ("time (ms);v_kmh\n1,000;5\n2,000;6\n", {}, "decimal or a thousands"),
    ("time (ms);v_kmh\n1.000;5,5\n2.000;6\n", {}, "decimal or a thousands"),
    (lines("0,5 1,6,5 2,7"), {}, "line 3 has 3 cells"),
    ("time v_kmh slope\n0 5 1\n1 2\n2 5 1\n", {}, "line 3 has 2 values"),
    ('time,v_kmh,note\n0,5,"a\n1,6,\n2,7,b"\n3,8,\n4,8,\n', {}, "line 2 opens a quote"),
    (lines("0,5 1,fast 2,7"), {}, "line 3: the speed 'fast'"),
    (lines("0,5 1,inf 2,7"), {}, "line 3: the speed 'inf'"),
    (lines("0,5 1,1_0 2,7"), {}, "line 3: the speed '1_0'"),
    (lines("0,5 ,6 2,7"), {}, "line 3: the time .* is empty"),
    (lines("O,5 1,6 2,7"), {}, "line 2: the time"),
    (lines("0,5 1,6 2x,7"), {}, "line 4: the time"),
    (lines("0,5 #VALUE!,6 2,7"), {}, "line 3: the time"),
    (lines("0,5 1,6 #time,speed(mph) 2,7"), {}, "line 4 names another speed unit"),
    ("0,5\n1,6\n" + lines("2,7 3,8"), {}, "line 1 looks like data"),
    ("time,v_kmh\n0,5\n1,-1\n", {}, "line 3: the speed -1 km/h is negative"),
    (lines("0,5 1,9999"), {}, "line 3: the speed 9999"),
    (lines("0, 1, 2,"), {}, "empty"),
    (lines("0,5 1, 2, 3, 4,5"), {}, "hole of 4 s between line 2 and line 6, from 0 s to 4 s"),
    (lines("0,5 0.1,5 0.2,5 2.3,5 2.4,5"), {}, "hole of 2.1 s between line 4 and line 5"),
    (lines("0,5 10,5 20, 30,5"), {}, "hole of 20 s"),
    ("time,v_kmh\n" + body("2024-05-0{} 12:00:0{},5", "1122", "0123"), {}, "hole of 86401 s"),
    (lines("0,5 1,5 1,6 2,6"), {}, "line 4 repeats the time of line 3"),
    (lines("0,5 1,5 3,5 2,5 4,5"), {}, "backwards at line 5"),
    (lines("3,5 2,5 1,5 0,5"), {}, "oldest first"),
    (lines("0,5 1,5 0,6 1,6"), {}, "2 recordings.*line 4.*--recording"),
    (lines("0,5 1,5"), {"recording": "2"}, "from 1 to 1"),
    (lines("0,5 1,5"), {"sheet": "1"}, "--sheet is for xlsx"),
    ("#1\ndouble a(1,2)\n0 1\ndouble b(1,2)\n0 1\n", KMH_OPTION, "a, b.*--recording"),
    ("#1\ndouble a(5,2)\n" + body(), KMH_OPTION, "declares 5 rows, but has 4"),
    ("#1\ndouble a(4,3)\n" + body(), KMH_OPTION, "line 3 has 2 values"),
    ("#1\ndouble a(4,3)\n" + body("{} 1 {}"), KMH_OPTION, "--speed-column"),
]


@pytest.mark.parametrize(("text", "options", "message"), REFUSALS, ids=[row[2] for row in REFUSALS])
def test_refusals(read, text, options, message):
    with pytest.raises(HocbfError, match=rf"trace\.csv: .*{message}|^--.*{message}"):
        read(text, **options)


def test_damage_never_crashes_or_breaks_the_contract(read):
    generator = random.Random(11)
    for _ in range(300):
        letters = list(generator.choice(list(FORMS.values())))
        for _ in range(generator.randint(1, 4)):
            letters[generator.randrange(len(letters))] = generator.choice(["", *'\n\t ,;."#-:e09'])
        try:
            trace = read("".join(letters))
        except HocbfError:
            continue
        assert trace.time[0] == 0 and (np.diff(trace.time) > 0).all()
        assert np.isfinite(trace.speed).all() and (trace.speed >= 0).all()


def test_other_columns_are_not_kept(tmp_path):
    path = tmp_path / "wide.csv"
    path.write_text("time,speed_mps,note\n" + body("{},{}," + "x" * 4000, range(5000), [5] * 5000))
    tracemalloc.start()
    try:
        assert read_trace(path).time.size == 5000
        assert tracemalloc.get_traced_memory()[1] < 0.75 * path.stat().st_size
    finally:
        tracemalloc.stop()
