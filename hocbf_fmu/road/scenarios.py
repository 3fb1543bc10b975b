"""The built-in scenarios. docs/reference/scenarios.md names the sources of their figures."""

from ..cosim.scenario import Scenario
from ..cosim.values import Value
from .lead import NO_LEAD, Event, Lead
from .world import FULL_THROTTLE, Road, road_of

_KMH = 1 / 3.6
_RADAR = {
    "sensor.noise.gap": 0.5,
    "sensor.noise.speed": 0.1,
    "sensor.noise.lead_speed": 0.5,
    "sensor.dropout_time": 0.3,
}


def _road(name: str, description: str, stop: float, speed: float, lead: Lead, **preset: Value) -> Scenario:
    preset |= {"plant.speed_start": speed, "plant.actuator_lag": 0.3}
    return Scenario(name, description, step=0.1, stop=stop, world=Road(lead=lead), preset=preset)


def _test(name: str, description: str, kmh: float, lead: Lead) -> Scenario:
    """The protocols measure from bumper to bumper, and hold the speed until the target forces a change."""
    return _road(name, description, 30, kmh * _KMH, lead, min_gap=2, desired_speed=kmh * _KMH)


def _all() -> list[Scenario]:
    paper = Lead(gap=100, speed=13.89)
    jam = (Event(10, 0, 2), Event(28, 12, 1.5), Event(44, 0, 3), Event(58, 22, 1.5))
    cutting_in = (Event(12, 24, gap=20), Event(42, 22, gap=25), Event(70, 0, 2))
    scenarios = [
        Scenario(
            "paper",
            "The paper's case study: a lead at 13.89 m/s",
            "acc_paper",
            step=0.01,
            stop=30,
            world=Road(lead=paper),
            preset={"plant.speed_start": 20},
        ),
        _road("stop-and-go", "The lead stops twice and drives off again", 90, 20, Lead(50, 20, event=jam)),
        _road(
            "lead-braking",
            "The lead brakes from 20 m/s to a stop at 8 m/s2",
            40,
            20,
            Lead(35, 20, event=(Event(20, 0, 8),)),
        ),
        _road(
            "standing-car",
            "A standing car, met at 24 m/s from 200 m, leaves after 40 s",
            70,
            24,
            Lead(200, 0, event=(Event(40, 20, 1.5),)),
        ),
        _road(
            "cut-in",
            "A car at 18 m/s cuts in 30 m ahead",
            40,
            24,
            Lead(NO_LEAD, 24, event=(Event(5, 18, gap=30),)),
        ),
        _road(
            "cut-out",
            "The lead leaves the lane and uncovers a standing car",
            40,
            20,
            Lead(35, 20, event=(Event(10, 0, beyond=60),)),
        ),
        _road("free-road", "No lead in sight, from rest", 40, 0, Lead(NO_LEAD, 24)),
        _road(
            "noisy-radar",
            "Noisy sensors that drop out, two cut-ins, and a stop",
            100,
            24,
            Lead(45, 24, event=cutting_in),
            **_RADAR,
        ),
        _road(
            "oscillating",
            "The lead's speed swings by 2 m/s, for platoons",
            200,
            18,
            Lead(31.6, 18, swing=2, period=20),
        ),
    ]
    for kmh in range(10, 81, 10):
        scenarios.append(
            _test(
                f"ncap-ccrs-{kmh}",
                f"Euro NCAP: standing target, met at {kmh} km/h",
                kmh,
                Lead(5 * kmh * _KMH, 0),
            )
        )
    for kmh in range(30, 81, 10):
        scenarios.append(
            _test(
                f"ncap-ccrm-{kmh}",
                f"Euro NCAP: target at 20 km/h, met at {kmh} km/h",
                kmh,
                Lead(5 * kmh * _KMH, 20 * _KMH),
            )
        )
    for gap, rate in ((12, 2), (12, 6), (40, 2), (40, 6)):
        text = f"Euro NCAP: both at 50 km/h, {gap} m apart, target brakes at {rate} m/s2"
        # It brakes at once, so that the controller cannot open the gap beforehand.
        scenarios.append(
            _test(f"ncap-ccrb-{gap}m-{rate}", text, 50, Lead(gap, 50 * _KMH, event=(Event(0, 0, rate),)))
        )
    cruising = 60 * _KMH
    return [
        *scenarios,
        _test(
            "r157-lead-braking",
            "UN R157: the lead brakes from 60 km/h at 6 m/s2",
            60,
            Lead(2 * cruising, cruising, event=(Event(5, 0, 6),)),
        ),
        _test(
            "r157-cut-in",
            "UN R157: a car at 40 km/h cuts in 30 m ahead",
            60,
            Lead(NO_LEAD, cruising, event=(Event(5, 40 * _KMH, gap=30),)),
        ),
        _test(
            "r157-cut-out",
            "UN R157: the lead uncovers an obstacle 50 m beyond it",
            60,
            Lead(2 * cruising, cruising, event=(Event(5, 0, beyond=50),)),
        ),
    ]


SCENARIOS = {scenario.name: scenario for scenario in _all()}
DEFAULT_SCENARIO = "stop-and-go"


def traffic_values(scenario: Scenario) -> dict[str, float]:
    """A scenario whose lead only changes speed, as parameters of the `traffic` FMU."""
    lead = road_of(scenario).lead
    assert lead is not None and lead.gap is not None
    values = {"gap_start": lead.gap, "lead_speed_start": lead.speed}
    for n, event in enumerate(lead.event, 1):
        assert event.rate is not None
        values |= {f"lead_time{n}": event.time, f"lead_speed{n}": event.speed, f"lead_rate{n}": event.rate}
    presets = scenario.preset | {"force_request": FULL_THROTTLE}
    return values | {name.removeprefix("plant."): float(value) for name, value in presets.items()}
