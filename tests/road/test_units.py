"""What the harness writes and reads by itself is in each FMU's own units."""

import pytest

from hocbf_fmu import HocbfError, Model, run

PLANT = """
from hocbf_fmu import Model
model = Model("car")
position, speed = model.state("position", unit="m"), model.state("speed", unit={unit!r})
model.dynamics({{position: speed / 3.6, speed: 0 * model.signal("force", unit="N")}})
"""


def behind_a_lead(tmp_path, unit, more=""):
    (tmp_path / "car.py").write_text(PLANT.format(unit=unit))
    (tmp_path / "car.toml").write_text(f'version = 1\nplant = "car.py"\nstop = 1\nlead.speed = 25\n{more}')
    return tmp_path / "car.toml"


@pytest.mark.parametrize(
    ("unit", "connection"),
    [("km/h", ""), ("", 'connection = [{from = "plant.speed", to = "car.speed", unit = "km/h"}]')],
)
def test_the_car_starts_at_the_leads_speed(tmp_path, unit, connection):
    result = run(behind_a_lead(tmp_path, unit, connection))
    assert result.summary["plant_settings"] == pytest.approx({"speed_start": 90})
    assert result.columns["speed"][0] == pytest.approx(25)


def test_what_a_user_sets_is_in_the_variables_own_unit(tmp_path):
    assert run(behind_a_lead(tmp_path, "km/h"), set={"speed": 36}).columns["speed"][0] == pytest.approx(10)


def imperial(speed_unit="km/h", name="imperial"):
    model = Model(name)
    model.signal("gap", unit="ft")
    model.parameter("min_gap", 30, unit="ft")
    model.parameter("desired_speed", 100, unit=speed_unit)
    model.control("force", unit="N")
    return model


def test_presets_are_written_and_the_required_gap_is_read_in_the_controllers_units():
    summary = run("ncap-ccrs-50", controller=imperial(), stop=1).summary
    assert summary["parameters"] == pytest.approx({"min_gap": 2 / 0.3048, "desired_speed": 50})
    assert run(controller=imperial(), scenario="cut-in", stop=1).summary["required_gap"] == pytest.approx(
        9.144
    )


def test_full_throttle_is_converted():
    model = imperial(name="any_filter")
    model.output("asked", model.signal("force_request", unit="kN"))
    model.parameter("lead_max_braking", 8)
    assert run("cut-in", controller=model, stop=1).columns["asked"][0] == 10


def test_a_preset_that_does_not_convert_is_refused_until_it_is_set():
    with pytest.raises(HocbfError, match=r"--set controller\.desired_speed="):
        run("ncap-ccrs-50", controller=imperial("kg"), stop=1)
    assert run("ncap-ccrs-50", controller=imperial("kg"), stop=1, set={"desired_speed": 1}).summary["safe"]


def test_a_built_in_scenarios_noise_is_converted():
    sensor = run("noisy-radar", controller=imperial(), stop=1).summary["sensor"]
    assert sensor["noise.gap"] == pytest.approx(0.5 / 0.3048)
