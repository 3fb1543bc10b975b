"""Published recordings, against the figures known for them."""

import csv

import numpy as np
import pytest
from conftest import TRACES, needs_traces

from hocbf_fmu.base.errors import HocbfError
from hocbf_fmu.recordings import read_trace

pytestmark = needs_traces


@pytest.mark.parametrize(
    ("name", "rows", "top", "kilometres"),
    [
        ("epa_uddscol.txt", 1370, 25.3, 11.99),
        ("epa_us06col.txt", 601, 35.9, 12.89),
        ("fastsim_wltc_3b.csv", 1801, 36.5, 23.27),
    ],
)
def test_drive_cycles_need_no_options(name, rows, top, kilometres):
    trace = read_trace(TRACES / name)
    assert trace.time.tolist() == list(range(rows))
    assert trace.speed.max() == pytest.approx(top, abs=0.05)
    assert np.trapezoid(trace.speed, trace.time) / 1000 == pytest.approx(kilometres, abs=0.01)
    assert len(trace.notes) == 1


def test_openacc():
    path = TRACES / "openacc_dynamic_part26.csv"
    with pytest.raises(HocbfError, match=r"'Speed1'.*--speed-column"):
        read_trace(path)
    with pytest.raises(HocbfError, match="--speed-unit"):
        read_trace(path, speed_column="Speed1")
    trace = read_trace(path, speed_column="Speed1", speed_unit="m/s")
    assert trace.time.tolist() == [index / 10 for index in range(699)]
    assert trace.speed.tolist() == np.loadtxt(path, delimiter=",", skiprows=6, usecols=1).tolist()
    assert "'Time' in s (no unit is stated" in trace.notes[0]
    assert "5.8 to 8.3 m/s" in trace.notes[0]


def test_openacc_hole_is_refused():
    with pytest.raises(HocbfError, match=r"hole of 57 s between line 7 and line 577.*4510 s.*767 of 900"):
        read_trace(TRACES / "openacc_handling_part45.csv", speed_column="Speed1", speed_unit="m/s")


def test_ngsim():
    path = TRACES / "ngsim_pairs.csv"
    with pytest.raises(HocbfError, match=r"16 recordings.*--recording"):
        read_trace(path)
    rows = list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))
    for number in ("1", "2", "9", "16"):
        expected = [float(row["leader_speed(m/s)"]) for row in rows if row["trajectory_number"] == number]
        assert read_trace(path, recording=number).speed.tolist() == expected
