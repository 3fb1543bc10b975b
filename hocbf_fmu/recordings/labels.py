"""What a column's label says: whether it is a time or a speed, and in which unit."""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import Literal

from .cells import tidy

SPEED_UNITS = {"m/s": 1.0, "km/h": 1 / 3.6, "mph": 0.44704, "ft/s": 0.3048, "kn": 1852 / 3600}
TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "d": 86400.0}
Kind = Literal["speed", "time"]
UNITS: dict[Kind, dict[str, float]] = {"speed": SPEED_UNITS, "time": TIME_UNITS}

_NUMBER = "id|no|nr|num|number|idx|index"  # the ends of names like track_id and FrameNo

_PER = r"(?: ?/ ?| per |[ .*\u00b7\u22c5-])?"
_SECOND = r"s(?:ec(?:ond)?)?"
_HOUR = r"h(?:r|our)?"


def _spellings(patterns: dict[str, str], end: str) -> dict[str, re.Pattern[str]]:
    return {unit: re.compile(rf"(?<![^\W\d])(?:{text})(?![^\W\d]){end}") for unit, text in patterns.items()}


def _set(*lines: str) -> set[str]:
    return set(" ".join(lines).split())


_SPEED_SPELLINGS = _spellings(
    {
        "m/s": rf"m(?:et(?:er|re)s?)?{_PER}{_SECOND}|mps|\u043c/\u0441",
        "km/h": rf"(?:km|kilomet(?:er|re)s?){_PER}{_HOUR}|km?ph|km/(?:u|t|std)|\u043a\u043c/\u0447",
        "mph": rf"mi(?:les?)?{_PER}{_HOUR}|mph",
        "ft/s": rf"(?:ft|feet){_PER}{_SECOND}|ft?ps",
        "kn": "kn|kts?|knots?",
    },
    end=r"(?!(?:\^|\*\*)?-?[23]|/s)",  # not an acceleration
)
_TIME_SPELLINGS = _spellings(
    {
        "s": "s|secs?|seconds?|sek|sekunden",
        "ms": "ms|msecs?|millis|milli ?sec(?:ond)?s?",
        "us": "[u\u03bc]s|usecs?|micros|micro ?sec(?:ond)?s?",
        "ns": "ns|nsecs?|nanos|nano ?sec(?:ond)?s?",
        "min": "mins?|minutes?|minuten",
        "h": "h|hrs?|hours?",
        "d": "d|days",
    },
    end="",
)
_SPELLINGS = {"speed": _SPEED_SPELLINGS, "time": _TIME_SPELLINGS}
_SPEED_WORDS = _set("speed speeds velocity vel spd v vx geschwindigkeit vitesse velocidad velocidade")
_SPEED_WORDS |= _set("velocit\u00e0 snelheid hastighet")
_TIME_WORDS = _set("time times t ts stamp date epoch unix utc elapsed clock zeit temps tiempo tempo tijd tid")
# With one of these in its name, a speed is probably not the vehicle's own speed along the road.
OTHER_SPEEDS = _set(
    "wind air limit max min set rel relative diff delta error engine motor fan vertical lateral lat angular",
    "yaw accuracy avg average mean north east down up y z vy vz climb",
)
# With one of these, a name yields to one without: it tells of a speed, or of some part's speed.
_LESSER_SPEEDS = _set(
    "length width height class type id status state valid validity quality flag source std sigma variance",
    "difference err uncertainty wheel whl shaft pump turbo eng maximum minimum cruise setpoint vert",
    "media m\u00e9dia moyenne durchschnitts \u0441\u0440\u0435\u0434\u043d\u044f\u044f",
)
_DURATIONS = _set("trip since gap headway lap remaining mile kph mph offset zone")
_AXES = ("x y z", "north east down up", "n e d u", "lon lat", "long lat", "longitudinal lateral")
_VEHICLES = "vehicle|veh|car|truck|bus|van|taxi|fahrzeug|vehicule|vehiculo|device|ego|driver"
_SEEN = "track|trajectory|traj|object|obj|agent|actor"  # also what a vehicle's own radar sees
_OTHER_UNIT = re.compile(
    r"\b(?:rpm|rad|deg|[cmdk]m[ /]?p?s|m[ /]h|(?:k?m|ft)[ /]min|in/s|m?m/s/s|m/s\^?2|ticks|frames)\b|%"
    r"|[(\[] ?(?:[a-z\d]+ ?/ ?(?:s|sec|min|h|hr)(?![a-z])[^)\]]*|m ?s\^?-2|[cmk]?m|ft|mi|g|v|hz|[cd]s) ?[)\]]"
)
_GLUED = re.compile(r"(?:speed|time)(?:s\b)?|velocity|spd|^cyc|^v(?=kmh|kph|mph|mps)")
_SCALED = re.compile(r"[(\[] ?[x*]? ?\d[\d.,/e^-]* ?[x*]? ?(?:unit|s|sec) ?[)\]]|(?:(?<![a-z])x|[*/]) ?10+\b")


def joined(name: str, unit: str) -> str:
    """The label of a name and its unit."""
    if not (name and unit):
        return name or unit
    return f"{name} {unit}" if unit[0] in "([" else f"{name} ({unit})"


@lru_cache(4096)
def _spaced(label: str) -> str:
    """Lower case, with the words of leadSpeedKmh, lead_speed_kmh and CYCMPS set apart."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[a-z])(?=[A-Z][a-z])|_", " ", tidy(label)).lower()
    return " ".join(_GLUED.sub(r" \g<0> ", text).split())


def words(label: str) -> set[str]:
    return set(re.findall(r"[^\W\d]+", _spaced(label)))


def units_in(label: str, kind: Kind) -> list[str]:
    """The units in the label of a speed, or of a time."""
    return [unit for unit, pattern in _SPELLINGS[kind].items() if pattern.search(_spaced(label))]


def clear_speed_units(text: str) -> list[str]:
    """The speed units in any text, where ms are milliseconds, fps frames and kN a force."""
    return units_in(re.sub(r"(?<![a-z])(?:ms|msec|fps|kn)\b", "", _spaced(text)), "speed")


def bare_unit(text: str, kind: Kind) -> str | None:
    """The unit, where the text is that unit and no more."""
    text = re.sub(r"\^?-1$", "", _spaced(text).strip("()[]{}<> "))
    return next((unit for unit, pattern in _SPELLINGS[kind].items() if pattern.fullmatch(text)), None)


def has_other_unit(label: str) -> bool:
    """Whether a label has a unit that is not read here, such as rpm, cm/s or 0.1 km/h."""
    text = _spaced(label)
    for pattern in _SPEED_SPELLINGS.values():
        text = pattern.sub("unit", text)
    return bool(_OTHER_UNIT.search(text) or _SCALED.search(text))


def has_quantity_word(label: str) -> bool:
    return bool(words(label) & (_SPEED_WORDS | _TIME_WORDS))


def is_speed(label: str) -> bool:
    found = words(label)
    if re.search(r"\d ?(?:kph|mph|km/h) time", _spaced(label)):  # of a sprint, as in 0-100kph Time(s)
        return False
    if found & _SPEED_WORDS:
        return not found & {"rpm", "rad", "deg", "unit", "units"} and not tidy(label).endswith(("(V)", "[V]"))
    return bool(clear_speed_units(label)) and not found & {"acc", "accel", "acceleration"}


def is_lesser_speed(label: str) -> bool:
    return bool(words(label) & _LESSER_SPEEDS) or words(label) == {"v", "acc"} or has_other_unit(label)


def owner(label: str) -> list[str]:
    """The words and numbers in a speed's label that say whose it is, or along which axis."""
    text = re.sub(r"(?<![a-z])(v|vel)([xyznedu])(?![a-z])", r"\1 \2", _spaced(label))
    for pattern in _SPEED_SPELLINGS.values():
        text = pattern.sub(" ", text)
    return [part for part in re.findall(r"[^\W\d]+|\d+", text) if part not in _SPEED_WORDS]


def components(label: str) -> Iterator[tuple[tuple[int, str], int]]:
    """Each reading of a label as a velocity's component: which axes and whose velocity, and which axis."""
    if is_speed(label) or any(re.fullmatch("(v|vel)[xyznedu]", word) for word in words(label)):
        parts = owner(label)
        for kind, axes in enumerate(map(str.split, _AXES)):
            for axis in set(axes) & set(parts):
                yield (kind, " ".join(part for part in parts if part != axis)), axes.index(axis)


def is_frame(label: str) -> bool:
    return bool(re.fullmatch(f"frames?({_NUMBER})?", letters(label)))


def is_id(label: str, speed_label: str = "") -> bool:
    """Whether a label says that its column tells whose the speed is."""
    whose = (
        _VEHICLES if words(speed_label) & {"ego", "host", "own", "obd", "wheel"} else f"{_VEHICLES}|{_SEEN}"
    )
    pattern = f"(ego)?({whose})({_NUMBER}|name|uu?id|token)|id({whose})|vin|(licen[cs]e|number)plate"
    return bool(re.fullmatch(pattern, letters(label.partition("(")[0])))


def is_reading(label: str) -> bool:
    """Whether a label names the values of a log with a row for each quantity."""
    return bool(
        re.fullmatch("(signal|phys(ical)?)?(val(ue|or|eur)?|reading|result|data|wert)", letters(label))
    )


def is_duration(label: str) -> bool:
    """Whether a label that names a time is probably not the recording's clock."""
    return bool(words(label) & _DURATIONS)


def letters(label: str) -> str:
    """trackId, Track_ID and 'track id' as one word."""
    return re.sub(r"[\W_]", "", label.lower())


def is_time(label: str) -> bool:
    if is_speed(label):
        return False
    if words(label) & _TIME_WORDS:
        return True
    # On their own, s, d and h are as often a distance or a height.
    return len(label) > 1 and bool(units_in(label, "time")) and not has_other_unit(label)
