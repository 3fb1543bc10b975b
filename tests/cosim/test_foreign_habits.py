"""Plants that hide their start values, export outputs as locals, or end a run by themselves."""

import numpy as np
import pytest
from fmu_probe import needs_compiler

from hocbf_fmu import HocbfError, run, sweep

from .test_plants import SOURCES, behind_a_lead, cart, only, zipped

pytestmark = needs_compiler


def test_a_start_value_behind_an_alias_can_be_set(tmp_path):
    path = behind_a_lead(cart("CoSimulation"), tmp_path)
    assert run(path, stop=1, set={"speed": 25}).columns["speed"][0] == 25


def edited(*changes, source=("", "")):
    xml = only("CoSimulation", (SOURCES / "cart.xml").read_text())
    for old, new in changes:
        assert old in xml
        xml = xml.replace(old, new)
    code = (SOURCES / "cart.c").read_text().replace(*source)
    return zipped({"modelDescription.xml": xml, "sources/cart.c": code})


def test_the_last_word_on_a_variable_counts_under_any_of_its_names(tmp_path):
    path, state = behind_a_lead(cart("CoSimulation"), tmp_path), "_D_outputAlias_speed"
    for settings in ({state: 7}, {"speed": 1, state: 7}, {"speed": 1, state: 2, "plant.speed": 7}):
        assert run(path, stop=0.1, set=settings).columns["speed"][0] == 7
    with pytest.raises(HocbfError, match="same variable"):
        sweep(path, vary={"speed": [1], state: [2]})


def test_an_output_that_copies_a_state_takes_its_start_value(tmp_path):
    renamed, depends = ("_D_outputAlias_speed", "body.v"), ('index="4"', 'index="4" dependencies="2"')
    path = behind_a_lead(edited(renamed, depends), tmp_path)
    starts = [run(path, stop=0.1, set=s).columns["speed"][0] for s in ({}, {"speed": 25}, {"body.v": 3})]
    assert starts == [20, 25, 3]

    negated = ("V[vr[i] == SPEED ? STATE : vr[i]]", "vr[i] == SPEED ? -V[STATE] : V[vr[i]]")
    behind_a_lead(edited(renamed, depends, source=negated), tmp_path)
    with pytest.raises(HocbfError, match=r"'speed' = -25, not 25.*--set plant\.body\.v="):
        run(path, set={"speed": 25})

    behind_a_lead(edited(renamed), tmp_path)
    with pytest.raises(HocbfError, match=r"lets you set: body\.v, "):
        run(path, set={"speed": 25})


def test_a_vehicles_mass_is_held_to_the_controllers_over_all_forces(tmp_path):
    path = behind_a_lead(edited(('name="m"', 'name="mass"')), tmp_path)
    # Full throttle is 0.4 g for 1650 kg.
    (warning,) = run(path, stop=0.1, set={"plant.mass": 900}).summary["warnings"]
    assert f"900 kg makes for {0.4 * 9.81 * (1650 / 900 - 1):.3g} m/s2" in warning
    assert not run(path, stop=0.1, set={"mass": 900}).summary["warnings"]


def test_a_plant_that_logs_only_on_request_is_asked_for_its_errors(tmp_path):
    declared = '<LogCategories><Category name="logAll"/><Category name="logStatusFatal"/></LogCategories>'
    quiet = """
    static int asked;
    fmi2Status fmi2SetDebugLogging(fmi2Component c, int on, size_t n, const fmi2String names[]) {
        asked = on && n == 1 && names[0][3] == 'S';
        return fmi2OK;
    }
    static fmi2Status refuse(fmi2Component c, fmi2Status status, const char *why) { if (asked)"""
    source = "static fmi2Status refuse(fmi2Component c, fmi2Status status, const char *why) {", quiet
    plant = edited(("<ModelVariables>", declared + "<ModelVariables>"), source=source)
    with pytest.raises(HocbfError, match="the axle broke"):
        run(behind_a_lead(plant, tmp_path), set={"fail_at": 0.2})


def test_locals_are_wired_by_name(tmp_path):
    hidden = edited(('causality="output"', 'causality="local"'))
    local, output = (run(behind_a_lead(fmu, tmp_path)).columns for fmu in (hidden, cart("CoSimulation")))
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
