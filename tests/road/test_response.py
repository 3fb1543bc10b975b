"""The check of a vehicle by its motion, on the built-in one, for which the parameters give the answer."""

import pytest

from hocbf_fmu import run
from hocbf_fmu.road.response import Response


def excess(scenario, settings, **options):
    result = run(scenario, set=settings, stop=25, **options)
    response = Response(result.summary["parameters"], 0.1)
    columns, late = result.columns, result.summary["delay_steps"]
    count = len(columns["time"]) - late
    response.add(columns["time"][:count], columns["speed"][:count], columns["force"][late:])
    return response.excess


@pytest.mark.parametrize("scenario", ["lead-braking", "noisy-radar", "free-road"])
def test_a_vehicle_at_the_edge_of_every_assumption_passes(scenario):
    edge = {"plant.grade": -0.05, "plant.actuator_lag": 0.3, "plant.actuator_start": 3.9}
    assert not excess(scenario, edge | {"f0": 0, "f1": 0, "f2": 0}, coupling="jacobi")


@pytest.mark.parametrize(
    ("settings", "options"),
    [
        ({"plant.actuator_lag": 0.9}, {}),
        ({"plant.grade": -0.1}, {}),
        ({"plant.brake_coefficient": 0.4}, {}),
        ({}, {"delay_steps": 6}),
    ],
)
def test_one_beyond_an_assumption_does_not(settings, options):
    assert excess("lead-braking", settings, **options) > 0.25


def test_a_plant_that_holds_the_lead_may_not_drive_backwards_either(tmp_path):
    (tmp_path / "both.py").write_text(
        "from hocbf_fmu import Model\nmodel = Model('both')\n"
        "gap, v, w = model.state('gap', start=90), model.state('speed'), model.state('lead_speed')\n"
        "model.dynamics({gap: w - v, v: -model.signal('force') / 1650, w: 0})"
    )
    (tmp_path / "case.toml").write_text("version = 1\nplant = 'both.py'\nstop = 4")
    assert "NOT SAFE: the car drove backwards" in str(run(tmp_path / "case.toml"))
