"""Slow channels in fast rows, headers of two rows, and ids under any name."""

import numpy as np
import pytest

from hocbf_fmu.base.errors import HocbfError

from .drives import HEADER, SPEED, assert_clean, body


def braking(time):
    """20 m/s, then 3 m/s2 from 5 s to 10 s."""
    return np.clip(20 - 3 * (time - 5), 5, 20)


def repeated(rate, fixes, speeds):
    """Rows at this rate, each with the speed of the last fix."""
    time = np.arange(15 * rate + 1) / rate
    return time, np.asarray(speeds)[np.searchsorted(fixes, time + 1e-9) - 1]


@pytest.mark.parametrize(("rate", "period"), [(20, 1), (100, 0.2), (10, 0.2), (2, 1), (25, 0.1), (30, 0.25)])
def test_a_repeated_channel_is_read_through_its_updates(read, rate, period):
    fixes = np.arange(0, 15.01, period)
    time, speed = repeated(rate, fixes, braking(fixes))
    trace = read(HEADER + body(times=time, speeds=speed))
    late = 0 if (rate * period) % 1 == 0 else 1 / rate  # an update shows in the next row
    assert trace.speed == pytest.approx(braking(time), abs=3 * 2 * late + 1e-5)
    assert "updated only every" in trace.notes[1]


def test_an_update_may_repeat_the_time_of_the_row_above(read):
    time, speed = repeated(20, np.arange(16), braking(np.arange(16)))
    rows = body(times=np.insert(time, 140, 7), speeds=np.insert(speed, 140, speed[139]))
    assert read(HEADER + rows).speed == pytest.approx(braking(time))


def test_lost_updates_are_bridged_and_named(read):
    fixes = np.array([0, 1, 2, 3, 4, 10, 11, 12, 13, 14, 15])
    time, speed = repeated(10, fixes, 20 - fixes)
    trace = read(HEADER + body(times=time, speeds=speed))
    assert trace.speed == pytest.approx(20 - time)
    assert "lost updates, and bridged; the longest is 6 s between line 42 and line 102" in trace.notes[2]


@pytest.mark.parametrize(
    "speed",
    [np.repeat([20, 0], 150), np.repeat([0, 10, 20, 10, 0], 100), np.round(10 + np.arange(300) / 500, 2)],
    ids=["a crash", "drawn stairs", "rounding"],
)
def test_other_stairs_are_kept(read, speed):
    assert (
        read(HEADER + body(times=np.arange(speed.size) / 10, speeds=speed)).speed.tolist() == speed.tolist()
    )


def test_clocks_that_agree_need_no_choice(read):
    rows = "".join(f"{1700000000000 + 500 * k},{k / 2},0,{speed}\n" for k, speed in enumerate(SPEED))
    assert_clean(read("UTC Time,Time,Lap Time,Speed (m/s)\n" + rows))


LABELS, IDENTIFIERS = (
    "Time [sec],Roller Velocity [km/h],Engine Speed [rpm]\n",
    "times,velocities,engine_speeds\n",
)


@pytest.mark.parametrize(
    "header", [LABELS + IDENTIFIERS, IDENTIFIERS + LABELS, LABELS + "c1,velocities,c3\n"]
)
def test_two_header_rows_describe_the_same_columns(read, header):
    text = header + body("{},{},800")
    for name in (None, "velocities", "Roller Velocity", "roller velocity [km/h]"):
        assert_clean(read(text, speed_column=name))
    with pytest.raises(HocbfError, match="in km/h, but --speed-unit says mph"):
        read(text, speed_unit="mph")


@pytest.mark.parametrize("ids", [("0", "1"), ("0.5", "1.5"), ("red", "blue")])
def test_the_id_column_can_be_named(read, ids):
    text = "time (s),who,speed (m/s)\n" + "".join(f"{k},{ids[0]},10\n{k},{ids[1]},15\n" for k in range(9))
    with pytest.raises(HocbfError, match="--id-column"):
        read(text)
    with pytest.raises(HocbfError, match=r"2 recordings.*'who'"):
        read(text, id_column="who")
    assert read(text, id_column="2", recording=ids[1]).speed.tolist() == [15] * 9
    for wrong, message in (("whom", "Did you mean 'who'"), ("speed", "beside the time and the speed")):
        with pytest.raises(HocbfError, match=message):
            read(text, id_column=wrong)
