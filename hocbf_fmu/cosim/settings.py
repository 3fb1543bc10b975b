"""From `[FMU.]NAME=VALUE` to the variables that it means."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from math import isfinite, nan
from typing import Any

from ..base.errors import HocbfError, suggest
from .fmu import Fmu, Port
from .scenario import Lead, Scenario, Value, check_lead

_LEAD_ALIASES = {"gap": "lead.gap", "lead_speed": "lead.speed"}
_TRUTH = {"true": True, "false": False, "1": True, "0": False, "1.0": True, "0.0": False}


@dataclass
class Settings:
    lead: Lead | None
    values: dict[str, dict[str, Value]] = field(default_factory=lambda: {"controller": {}, "plant": {}})


def split_role(name: str, fmus: Mapping[str, Fmu]) -> tuple[list[str], str]:
    """The roles that a name may belong to, and the name without its prefix."""
    prefix, _, rest = name.partition(".")
    prefixes = {fmu.name: role for role, fmu in fmus.items()} | {"vehicle": "plant"} | {r: r for r in fmus}
    if rest and prefix in prefixes:
        role = prefixes[prefix]
        # A plant's own variables may be called vehicle.mass.
        if prefix in fmus or name not in fmus[role].ports:
            return [role], rest
    return list(fmus), name


def resolve_settings(scenario: Scenario, fmus: Mapping[str, Fmu]) -> Settings:
    """Presets first, then settings in their order: the last word on a variable counts."""
    settings = Settings(scenario.lead)
    presets = [(name, x) for name, x in scenario.preset.items() if targets(name, scenario.lead, fmus)]
    for name, value in [*presets, *scenario.set.items()]:
        found = targets(name, scenario.lead, fmus)
        if not found:
            raise HocbfError(_unknown(name, scenario.lead, fmus))
        for role, target in found:
            if role == "lead":
                assert settings.lead is not None
                settings.lead = _with_lead_value(settings.lead, target, _number(name, value))
            else:
                settings.values[role][target] = _converted(name, value, fmus[role].ports[target])
    if settings.lead:
        check_lead(settings.lead)
    return settings


def targets(name: str, lead: Lead | None, fmus: Mapping[str, Fmu]) -> list[tuple[str, str]]:
    """Each (role, variable) that a setting of this name changes. The role may be 'lead'."""
    if _LEAD_ALIASES.get(name, name) in _lead_names(lead):
        return [("lead", _LEAD_ALIASES.get(name, name).removeprefix("lead."))]
    roles, rest = split_role(name, fmus)
    # A state is an output of the plant and an input of the controller; what can be set is its start.
    if "plant" in roles and _settable(fmus["plant"], f"{rest}_start") and rest in fmus["plant"].ports:
        return [("plant", f"{rest}_start")]
    return [(role, rest) for role in roles if _settable(fmus[role], rest)]


def _settable(fmu: Fmu, name: str) -> bool:
    return name in fmu.ports and fmu.ports[name].settable


def _lead_names(lead: Lead | None) -> list[str]:
    if lead is None:
        return []
    events = [
        f"event{number}.{key}"
        for number, event in enumerate(lead.event, 1)
        for key, value in vars(event).items()
        if value is not None
    ]
    return [f"lead.{key}" for key in ("gap", "speed", "swing", "period", *events)]


def _with_lead_value(lead: Lead, key: str, value: Any) -> Lead:
    match = re.fullmatch(r"event(\d+)\.(\w+)", key)
    if not match:
        return replace(lead, **{key: value})
    events = list(lead.event)
    events[int(match[1]) - 1] = replace(events[int(match[1]) - 1], **{match[2]: value})
    return replace(lead, event=tuple(events))


def _unknown(name: str, lead: Lead | None, fmus: Mapping[str, Fmu]) -> str:
    roles, rest = split_role(name, fmus)
    for role in roles:
        if rest in fmus[role].ports:
            return (
                f"Cannot set '{name}': the {role} '{fmus[role].name}' computes it, and takes no start value."
            )
    prefix = name.removesuffix(rest)
    known = [prefix + port.name for role in roles for port in fmus[role].ports.values() if port.settable]
    if "." in rest and not prefix:
        known += [
            f"{role}.{port.name}" for role in roles for port in fmus[role].ports.values() if port.settable
        ]
    owners = " or ".join(f"the {role} '{fmus[role].name}'" for role in roles)
    return (
        f"Cannot set '{name}': it is not a variable of {owners}. {suggest(name, known + _lead_names(lead))}"
    )


def as_number(value: Any) -> float:
    """NaN for whatever is no number, true and false included."""
    try:
        return nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        return nan


def _number(name: str, value: Any) -> float:
    number = as_number(value)
    if not isfinite(number):
        raise HocbfError(f"'{name}' must be a finite number, not {value!r}.")
    return number


def _converted(name: str, value: Any, port: Port) -> Value:
    if port.type == "String":
        return str(value)
    if port.type == "Boolean":
        if str(value).lower() not in _TRUTH:
            raise HocbfError(f"'{name}' must be true or false, not {value!r}.")
        return _TRUTH[str(value).lower()]
    number = _number(name, value)
    if port.type == "Integer" and (number % 1 or abs(number) >= 2**31):
        raise HocbfError(f"'{name}' must be a whole number of at most 9 digits, not {value!r}.")
    return number
