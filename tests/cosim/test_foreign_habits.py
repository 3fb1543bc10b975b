"""Plants that hide their start values, export outputs as locals, or end a run by themselves."""

import numpy as np
import pytest
from fmu_probe import needs_compiler

from hocbf_fmu import run

from .test_plants import SOURCES, behind_a_lead, cart, only, zipped

pytestmark = needs_compiler


def test_a_start_value_behind_an_alias_can_be_set(tmp_path):
    path = behind_a_lead(cart("CoSimulation"), tmp_path)
    assert run(path, stop=1, set={"speed": 25}).columns["speed"][0] == 25


def test_locals_are_wired_by_name(tmp_path):
    xml = only("CoSimulation", (SOURCES / "cart.xml").read_text())
    assert 'causality="output"' in xml
    files = {
        "modelDescription.xml": xml.replace('causality="output"', 'causality="local"'),
        "sources/cart.c": (SOURCES / "cart.c").read_text(),
    }
    local, output = (
        run(behind_a_lead(fmu, tmp_path)).columns for fmu in (zipped(files), cart("CoSimulation"))
    )
    np.testing.assert_array_equal(local["gap"], output["gap"])


@pytest.mark.parametrize("vehicles", [1, 2])
@pytest.mark.parametrize(
    ("end", "times"), [(0.05, [0, 0.05]), (0.2, [0, 0.1, 0.2]), (0.25, [0, 0.1, 0.2, 0.25])]
)
def test_the_rows_go_up_to_an_orderly_end(tmp_path, end, times, vehicles):
    result = run(behind_a_lead(cart("CoSimulation"), tmp_path), set={"quit_at": end}, vehicles=vehicles)
    np.testing.assert_allclose(result.columns["time"], times)
    assert [result.summary[key] for key in ("safe", "partial", "failure")] == [True, False, None]
    assert f"ended the run at {end} s" in str(result)


def test_the_state_in_which_a_plant_quits_is_judged(tmp_path):
    path = behind_a_lead(cart("CoSimulation"), tmp_path)
    result = run(path, set={"quit_at": 0.05, "gap": 10.5, "speed": 40, "plant.m": 1e9})
    assert result.summary["min_gap"] == pytest.approx(10.5 - 20 * 0.05) and result.summary["safe"] is False
