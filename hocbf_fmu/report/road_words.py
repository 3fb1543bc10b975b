"""What a report says of a car behind a lead."""

from collections.abc import Iterator, Sequence
from typing import Any

from ..cosim.simulation import Summary
from ..road.follower import GAP_BARRIER, cars_of
from ..road.promise import PROMISE
from ..road.scores import ISO_LIMITS

_RIDE_UNITS = {"acceleration": "m/s2", "deceleration": "m/s2", "jerk": "m/s3"}
LEGEND = (
    "Ride figures are means over 1 s. The ISO 15622 and 22179 figures are 4 m/s2 up, 5 m/s2 down and "
    "5 m/s3 below 5 m/s, and 2, 3.5 and 2.5 above 20 m/s, with a straight line between. The energy cost is "
    "the paper's: the integral of the squared acceleration."
)


def follows(summary: Summary) -> bool:
    return "min_gap" in summary


def whose(summary: Summary) -> str:
    return f" of vehicle {summary['worst_car']}" if "cars" in summary else ""


def reversing(summary: Summary) -> Iterator[str]:
    for number, car in enumerate(cars_of(summary), 1):
        if car.get("reversed_at") is not None:
            who = f"vehicle {number}" if "cars" in summary else "the car"
            yield (
                f"{who} drove backwards from {car['reversed_at']:.2f} s, "
                f"at up to {-car['least_speed']:.1f} m/s, "
                "so the wiring is suspect: check the sign of each connection's gain, and that the plant's "
                "brakes cannot push it backwards"
            )
            break


def facts(summary: Summary) -> Iterator[str]:
    """What the verdict says of the gap."""
    if summary["min_gap"] is None:
        return
    gap, promise = f"gap{whose(summary)}", summary["barriers"].get(PROMISE)
    least = f"{summary['min_gap']:.3f} m at {summary['min_gap_time']:.2f} s"
    required = f"{summary['required_gap']:g} m"
    if summary["gap_broken_at"] is not None:
        crash = ", a collision" * summary["collision"]
        yield f"the {gap} fell below {required} at {summary['gap_broken_at']:.2f} s; least {least}{crash}"
    elif promise is None:
        yield f"the least {gap} was {least}, with {required} required"
    elif promise["broken_at"] is None:
        yield f"the least {gap} was {least}, and it never fell below {PROMISE} or {required}"
    if promise and promise["broken_at"] not in (None, summary["gap_broken_at"]):
        depth = "" if promise["least"] is None else f", by up to {-promise['least']:.3f} m"
        yield f"the {gap} fell below {PROMISE} at {promise['broken_at']:.2f} s{depth}"


def other_barriers(summary: Summary) -> dict[str, Any]:
    """Those that `facts` does not cover."""
    covered = [PROMISE] + [GAP_BARRIER] * (summary["gap_broken_at"] is not None)
    return {name: record for name, record in summary["barriers"].items() if name not in covered}


def ride(summary: Summary) -> str:
    cars = cars_of(summary)
    peaks = (
        f"{name} {max(car[f'max_{name}'] for car in cars):.2f} {unit}" for name, unit in _RIDE_UNITS.items()
    )
    over = [name for name in ISO_LIMITS if any(car["iso_share"][name] > 1 for car in cars)]
    iso = f"{', '.join(over)} beyond" if over else "within"
    return f"Ride, over 1 s: {', '.join(peaks)}; {iso} the ISO figures."


def figures(summaries: Sequence[Summary]) -> Iterator[list[str]]:
    def row(label: str, key: str) -> list[str]:
        return [label, *("" if s[key] is None else f"{s[key]:.4g}" for s in summaries)]

    yield row("Least gap, m", "min_gap")
    for name, unit in _RIDE_UNITS.items():
        cells = (f"{s[f'max_{name}']:.2f} ({s['iso_share'][name]:.0%} of ISO)" for s in summaries)
        yield [f"Largest {name} over 1 s, {unit}", *cells]
    yield row("Energy cost, m2/s3", "energy_cost")
    yield row("Swing in speed, second half, m/s", "speed_swing")
