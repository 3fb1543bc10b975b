"""Logs as data sets, dongles and phones write them."""

import numpy as np
import pytest

from hocbf_fmu.base.errors import HocbfError

from .drives import (
    HEADER,
    KMH_OPTION,
    SECONDS,
    SINE,
    asked_for,
    assert_clean,
    assert_sine,
    body,
    commas,
    lines,
)

MPS = {"speed_unit": "m/s"}


def sine(form, factor=1):
    return body(form, SECONDS, SINE * factor)


@pytest.mark.parametrize(
    "names",
    [
        "vx,vy",
        "v_y,v_x",
        "xVelocity,yVelocity",
        "VelX [m/s],VelY [m/s]",
        "lead.velocity.x,lead.velocity.z",
        "velN,velE",
        "speed_north,speed_east",
        "lonVelocity,latVelocity",
    ],
)
def test_components_give_the_magnitude(read, names):
    trace = read(f"time,{names}\n0,-6,8\n1,3,-4\n", **MPS)
    assert trace.speed.tolist() == [10, 5]
    assert "the magnitude of" in trace.notes[0]


def test_components_beside_others(read):
    def speed(names, **options):
        return read(f"time,{names}\n0,2,3,6,8\n1,2,3,6,8\n", **MPS, **options).speed[0]

    assert speed("vx,vy,vz,heading") == 7
    assert speed("vx,vy,vz,speed") == 8
    assert speed("x,precedingXVelocity,xVelocity,yVelocity") == 10
    assert speed("lonVelocity,latVelocity,xVelocity,yVelocity") == 10
    assert speed("a_vx,a_vy,b_vx,b_vy", speed_column="b_vx+b_vy") == 10
    with pytest.raises(HocbfError, match=r"'a_vy' \(2\+3\).*--speed-column"):
        speed("a_vx,a_vy,b_vx,b_vy")
    with pytest.raises(HocbfError, match="several speed"):
        speed("x,ego_speed,vx,vy")
    with pytest.raises(HocbfError, match="differ in their units"):
        speed("x,y,vx (m/s),vy (km/h)")
    assert read("time,vx,vy\n0,6,\n1,6,\n", **MPS).speed[0] == 6
    assert "only one component" in read("time,vx,vy\n0,6,8\n1,6,8\n", speed_column="vx", **MPS).notes[1]


CARS = {"12": 10.0, "3": 8.5, "7": 12.0}


@pytest.mark.parametrize("name", ["track_id", "trackId", "Vehicle_ID", "VehId", "id", "car"])
@pytest.mark.parametrize("order", ["one after another", "each from zero", "interleaved", "in turn"])
def test_each_vehicle_is_a_recording(read, name, order):
    offset = {"one after another": 2000, "in turn": 30}.get(order, 0)
    rows = [(car, at * offset + 100 * k, CARS[car]) for at, car in enumerate(CARS) for k in range(20)]
    if order in ("interleaved", "in turn"):
        rows.sort(key=lambda row: row[1])
    text = f"lane_id,{name},timestamp_ms,speed (m/s)\n" + "".join("1,{},{},{}\n".format(*row) for row in rows)
    with pytest.raises(HocbfError, match=r"3 recordings.*12, 3, 7.*--recording"):
        read(text)
    for car, speed in CARS.items():
        trace = read(text, recording=car)
        assert (trace.time[-1], trace.speed.tolist()) == (1.9, [speed] * 20)
    with pytest.raises(HocbfError, match="'2' names no vehicle"):
        read(text, recording="2")


@pytest.mark.parametrize(
    ("name", "cell"),
    [("id", "{k}"), ("ID", "{rolling}"), ("vehicle_id", "7"), ("lane_id", "{half}"), ("object_id", "{half}")],
)
def test_ids_that_are_not_of_several_vehicles(read, name, cell):
    rows = (f"{cell.format(k=k, rolling=k % 16, half=k // 30)},{k},{SINE[k]}\n" for k in range(61))
    assert_sine(read(f"{name},time,ego_speed_mps\n" + "".join(rows), recording="1"))


def test_a_vehicle_with_several_recordings(read):
    text = "vehicle,time,v_mps\na:1,0,1\n,1,1\n,0,2\n,1,2\nb,0,3\n,1,3\n"
    with pytest.raises(HocbfError, match="from a:1:1 to a:1:2"):
        read(text, recording="a:1")
    assert [read(text, recording=name).speed[0] for name in ("a:1:1", "a:1:2", "B", "2")] == [1, 2, 3, 3]


def test_frames_need_their_step(read):
    text = "recordingId,trackId,frame,trackLifetime,xVelocity,yVelocity\n" + "".join(
        f"0,{car},{frame},{frame - 5},{-3 * car},{4 * car}\n" for car in (0, 2) for frame in (5, 6, 7, 9)
    )
    assert asked_for(read, text) == {"trace-step", "speed-unit", "recording"}
    trace = read(text, trace_step=0.04, recording="2", **MPS)
    assert (trace.time.tolist(), trace.speed.tolist()) == ([0, 0.04, 0.08, 0.16], [10] * 4)


def test_ngsim_columns(read):
    header = "Vehicle_ID,Frame_ID,Global_Time,v_Length,v_Width,v_Class,v_Vel,v_Acc,Lane_ID,Time_Headway\n"
    text = header + "".join(
        f"{car},{k},{1113433135300 + 100 * k},14,6,2,{10 * car},0,1,{k / 9}\n"
        for k in range(9)
        for car in (1, 2)
    )
    assert asked_for(read, text) == {"speed-unit", "recording"}
    trace = read(text, speed_unit="ft/s", recording="2")
    assert (trace.time[-1], trace.speed[0]) == (0.8, pytest.approx(6.096))


def long_log(header='"SECONDS";"PID";"VALUE";"UNITS";\n', speed="Vehicle speed"):
    return header + sine(
        '"{0}";"Coolant";"88";"℃";\n"{0}";"Average speed";"30";"km/h";\n"{0}";"Engine speed";"90";"rpm";\n'
        f'"{{0}}";"Fuel system";"closed loop";"";\n"{{0}}";"{speed}";"{{1}}";"km/h";',
        3.6,
    )


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (long_log(), {}),
        (long_log(), {"speed_column": "VALUE", **KMH_OPTION}),
        (long_log(), {"speed_column": "3"}),
        (long_log(), {"speed_column": "vehicle speed"}),
        (long_log(speed="Скорость автомобиля"), {}),
        (long_log("time;what;how much;unit\n"), {}),
        (long_log(""), {"time_column": "1", "speed_column": "3"}),
        ("time,signal,value\n" + body("{},Coolant,88", range(600), range(600)) + sine("{},speed,{}"), MPS),
    ],
    ids=range(8),
)
def test_a_row_for_each_quantity(read, text, options):
    assert_sine(read(text, **options))


def test_other_quantities_are_never_a_speed(read):
    with pytest.raises(HocbfError, match="no unit of speed"):
        read(long_log(), speed_column="Coolant", **KMH_OPTION)
    with pytest.raises(HocbfError, match="a column each"):
        read("time,signal,value\n" + body("{0},vx,6\n{0},vy,8"), **MPS)
    codes = "time,pid,value\n" + sine("{0},05,88\n{0},0D,{1}")
    assert asked_for(read, codes, speed_column="value") == {"speed-column", "speed-unit"}
    assert_sine(read(codes, speed_column="0D", **MPS))


def test_a_column_of_remarks_makes_no_long_log(read):
    text = "time,phase,value\n" + body("{},low speed,{}", SECONDS[:30], SINE[:30])
    assert_sine(read(text + body("{},high speed,{}", SECONDS[30:], SINE[30:]), speed_column="value", **MPS))


def torque(gps):
    header = "GPS Time, Device Time,GPS Speed (Meters/second),"
    header += "".join(f"0-{top}kph Time(s)," for top in range(10, 200, 10))
    header += "Average trip speed(km/h),Trip Time(Since journey start)(s),Speed (OBD)(km/h)\n"
    speeds = ["-"] * 11 + list(SINE * 3.6) + ["-"] * 20
    return header + "".join(
        f"-,05-févr.-2024 10:{k // 60:02}:{k % 60:02}.400,{gps},{'7,' * 19}30,{k},{speed}\n"
        for k, speed in enumerate(speeds)
    )


def test_late_start_and_early_end(read):
    trace = read(torque("-"))
    assert_sine(trace)
    assert trace.notes[2:] == (
        "Trimmed the first 11 s: the speed starts at line 13.",
        "Trimmed the last 20 s: the speed ends at line 73.",
    )


def test_a_glimpse_of_the_speed_is_a_lost_signal(read):
    with pytest.raises(HocbfError, match="hole of 50 s"):
        read(HEADER + body(times=range(100), speeds=[""] * 50 + [9] * 10 + [""] * 40))


def test_candidates_are_ranked(read):
    with pytest.raises(HocbfError, match=r"columns: column 25 'Speed \(OBD.*'GPS Speed.*'Average") as refusal:
        read(torque("9"))
    assert "kph Time" not in str(refusal.value)
    with pytest.raises(HocbfError, match="--speed-column"):
        read("time,lead_speed,ego_speed\n0,,5\n1,,5\n", **MPS)


def test_phone(read):
    text = "time,seconds_elapsed,speedAccuracy,speed\n" + "".join(
        f"{1709632800 + k}000000000,{k},0.9,{speed}\n" for k, speed in enumerate([-1] * 9 + list(SINE))
    )
    assert asked_for(read, text) == {"speed-unit"}
    assert_sine(read(text, **MPS))


def test_one_refusal_names_every_option(read):
    text = "time,gps time,a_speed,b_speed\n" + body("{0},{0}7,{1},{1}", [0, 500, 1000] * 2, [5] * 6)
    options = {"time_column": "1", "speed_column": "3", "time_unit": "ms", "recording": "2", **MPS}
    assert asked_for(read, text) == {key.replace("_", "-") for key in options}
    assert read(text, **options).time.tolist() == [0, 0.5, 1]
    assert asked_for(read, "time,a_speed_kmh,b_speed\n" + body("{0},{1},{1}")) == {
        "speed-column",
        "speed-unit",
    }


def humps(pause, before=0, after=0):
    times = [0, 1, 2, 3, *(3 + pause + k for k in range(4))]
    return HEADER + body(times=times, speeds=[0, 2, 2, before, after, 3, 3, 0])


def test_a_short_pause_is_a_standstill(read):
    for text in (humps(300), humps(300, 0.4, 0.3), humps(300).replace("\n303", "\n100,\n303")):
        trace = read(text)
        assert np.interp([3, 100, 303, 304], trace.time, trace.speed).tolist() == [0, 0, 0, 3]
        assert "1 pause(s) for a standstill; the longest is 300 s" in trace.notes[1]


def test_a_long_pause_starts_a_recording(read):
    with pytest.raises(HocbfError, match=r"2 recordings: it stands for 301 s from line 5.*--recording"):
        read(humps(301))
    for number, top in (("1", 2), ("2", 3)):
        trace = read(humps(4000).replace("\n4003", "\n2000,0\n4003"), recording=number)
        assert (trace.time.tolist(), trace.speed.tolist()) == ([0, 1, 2, 3], [0, top, top, 0])


def test_a_pause_does_not_renumber_the_restarts(read):
    text = humps(4000) + lines("0,7 1,7")
    assert [read(text, recording=name).speed[1] for name in ("1:1", "1:2", "2")] == [2, 3, 7]


@pytest.mark.parametrize("pause", [20, 4000])
@pytest.mark.parametrize("ends", [(0, 1), (1, 0), (2, 2)])
def test_a_hole_while_moving_is_refused(read, pause, ends):
    with pytest.raises(HocbfError, match=f"hole of {pause} s"):
        read(humps(pause, *ends))


def wrapped(width, separator):
    return "".join(separator.join(map(str, SINE[at : at + width])) + "\n" for at in range(0, 61, width))


@pytest.mark.parametrize(
    "text",
    [
        wrapped(1, ""),
        "speed\n" + wrapped(1, ""),
        "A cycle, class 3\nVehicle speed\n" + wrapped(1, ""),
        "speed\n" + commas(wrapped(1, "")),
        commas(wrapped(1, "")),
        wrapped(15, "\t"),
        "# speeds, one a second\n" + wrapped(10, ", ").replace("\n", ",\n"),
        commas(wrapped(8, ";")),
        commas(wrapped(8, " ")),
        wrapped(61, " "),
        "speed,gear\n" + sine("{1},3"),
    ],
    ids=range(11),
)
def test_speeds_alone(read, text):
    assert_sine(read(text, trace_step=1, **MPS))


def test_speeds_alone_ask_for_step_and_unit(read):
    for text in (wrapped(1, ""), wrapped(15, "\t"), "speed,gear\n" + sine("{1},3")):
        assert asked_for(read, text) == {"trace-step", "speed-unit"}
    assert_clean(read("speed\nkm/h\n" + body("{1}"), trace_step="0.5"))
    assert read("v_mps\n4\n-\nNaN\n7\n", trace_step=0.1).speed == pytest.approx([4, 5, 6, 7])
    assert "take no time" in read("v_mps\n4\n\n7\n", trace_step=1).notes[1]


@pytest.mark.parametrize(
    ("text", "step", "message"),
    [
        (HEADER + body(), 1, "holds times"),
        (body(), 1, "holds times"),
        (body(times=range(4), speeds=range(4)), 1, "holds times"),
        (sine("{1},0.2,3"), 1, "--speed-column"),
        ("5\n6\nfast\n7\n", 1, "line 3: the speed .* 'fast'"),
        ("5 6 7\n8 x 9\n9 9 9\n", 1, "line 2"),
        *(("5\n6\n", step, "--trace-step must be") for step in (0, -1, float("nan"), "soon", True)),
    ],
    ids=range(11),
)
def test_a_step_that_does_not_fit(read, text, step, message):
    with pytest.raises(HocbfError, match=message):
        read(text, trace_step=step, **MPS)


@pytest.mark.parametrize("name", ["VehicleID(int)", "ego_vehicle_id", "license plate", "uid"])
def test_other_names_of_an_id(read, name):
    text = f"{name},time,v_mps\n" + "".join(f"{7 + k // 9},{k},{k // 9}\n" for k in range(18))
    assert read(text, recording="8").speed.tolist() == [1] * 9


def test_a_current_named_id_is_no_vehicle(read):
    currents = [0] * 600 + [0.5, 1.5, 2.25]
    assert read("time,id,v_mps\n" + body("{},{},5", range(603), currents)).time.size == 603


def test_a_timestep_counts_frames_if_a_step_is_given(read):
    assert read("timestep,v_mps\n0,5\n1,5\n3,5\n", trace_step=0.1).time.tolist() == [0, 0.1, 0.3]


def test_readings_known_only_by_a_code(read):
    text = "Time,Code,Data\n" + sine("{0},0105,88\n{0},010D,{1}")
    assert asked_for(read, text, speed_column="Data", **MPS) == {"speed-column"}
    assert_sine(read(text, speed_column="010D", **MPS))


def test_a_long_log_that_starts_with_a_text(read):
    assert_sine(read("name,value,timestamp\n" + sine("ignition,run,{0}\nspeed,{1},{0}"), **MPS))


def test_a_receivers_clock_without_colons(read):
    times = [f"09{59:02}{k + 30:02}.00" if k < 30 else f"1000{k - 30:02}.00" for k in range(61)]
    header = "[header]\ntime\nvelocity kmh\n\n[column names]\nsats time velocity vert-vel\n\n[data]\n"
    assert_sine(read(header + body("014 {} {} +0.01", times, SINE * 3.6)))
    seconds = [*range(50), *range(100, 150)]  # a stop of 51 s, and no such clock
    assert read("time,v_mps\n" + body(times=seconds, speeds=[0] * 100)).time[-1] == 149


def test_names_units_and_sources(read):
    header = "timestamp,elapsed_time,speed,rpm\nunix time,s,m/s,rpm\n,,100: gps,200: obd\n"
    rows = "".join(f"{1767150797 + k},{k},{SINE[k]},900\n" for k in range(61))
    assert_sine(read(header + rows, speed_column="speed"))


def test_wrapped_speeds_with_mixed_separators(read):
    assert_sine(read(wrapped(8, "\t").replace("\t", " ", 10), trace_step=1, **MPS))


def test_a_time_before_each_run_is_no_speed(read):
    text = "".join(f"{10 * at} {row}\n" for at, row in enumerate(wrapped(10, " ").splitlines()[:6]))
    assert asked_for(read, text, trace_step=1, **MPS) == {"speed-column"}


def test_a_solvers_tiny_steps_are_repeats(read):
    trace = read(lines("0,0 1,0 1,1e-9 1,3e-6 2,1"))
    assert trace.speed == pytest.approx([0, 0, 1], abs=1e-5)
    assert "Merged 2" in trace.notes[1]
