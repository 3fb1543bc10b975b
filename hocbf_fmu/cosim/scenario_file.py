"""Scenarios as TOML files. docs/scenarios.md describes the format."""

import os
import sys
from collections.abc import Callable, Iterator, Mapping
from dataclasses import MISSING, asdict, fields, is_dataclass, replace
from math import isfinite
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, get_args, get_origin

import tomli_w

from ..base import limits
from ..base.errors import HocbfError, suggest
from ..base.text import read_text
from .scenario import Scenario, Value, check_scenario

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

VERSION = 1
_KEYS = {"source": "from", "target": "to"}  # `from` cannot be a field
_COUNTED = ("speed_column", "time_column", "sheet", "recording")  # a name or a number
_KINDS = {float: "a number", int: "a whole number", str: "text in quotes"}


def read_scenario(path: Path) -> Scenario:
    text = read_text(path, limits.SCENARIO_BYTES)
    try:
        try:
            table = tomllib.loads(text)
        except (ValueError, RecursionError) as error:
            hint = " Write a Windows path with / or in single quotes." if "\\" in text else ""
            raise HocbfError(f"this is not valid TOML: {error}.{hint}") from None
        _check_version(table)
        scenario = _record(Scenario, table, "")
        check_scenario(scenario)
    except HocbfError as error:
        raise HocbfError(f"{path}: {error}") from None
    scenario = replace(scenario, name=scenario.name or path.stem)
    return _with_paths(scenario, lambda name: str(path.parent / name.replace("\\", "/")))


def scenario_text(scenario: Scenario, folder: Path) -> str:
    """The text of a file in `folder`. Presets are written as settings, so each must apply."""
    scenario = _with_paths(scenario, lambda name: _relative(name, folder))
    table = asdict(replace(scenario, set=scenario.preset | scenario.set, preset={}))
    return tomli_w.dumps({"version": VERSION} | _without_blanks(table))


def _relative(name: str, folder: Path) -> str:
    try:
        return Path(os.path.relpath(Path(name).resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return Path(name).resolve().as_posix()


def _with_paths(scenario: Scenario, move: Callable[[str], str]) -> Scenario:
    """A built-in name has no suffix, and is no path."""
    controller, plant = (
        move(name) if name and Path(name).suffix else name for name in (scenario.controller, scenario.plant)
    )
    lead = scenario.lead
    if lead and lead.trace is not None:
        lead = replace(lead, trace=move(lead.trace))
    return replace(scenario, controller=controller, plant=plant, lead=lead)


def _without_blanks(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_without_blanks(item) for item in value]
    if not isinstance(value, dict):
        return value
    return {
        _KEYS.get(key, key): item if key == "set" else _without_blanks(item)
        for key, item in value.items()
        if item not in (None, "", (), {})
    }


def _check_version(table: dict[str, Any]) -> None:
    version = table.pop("version", None)
    if version is None:
        raise HocbfError(f"it must start with the line `version = {VERSION}`.")
    if _value(int, version, "version") != VERSION:
        raise HocbfError(
            f"it has version {version!r}, and this release of hocbf-fmu reads version {VERSION}."
        )


def _record(kind: Any, table: Any, where: str) -> Any:
    if not isinstance(table, dict):
        raise HocbfError(f"'{where.rstrip('.')}' must be a table, not {table!r}.")
    known = {_KEYS.get(field.name, field.name): field for field in fields(kind) if field.name != "preset"}
    for key in table:
        if key not in known:
            misplaced = where and key in {field.name for field in fields(Scenario)}
            hint = "It belongs above the first table." if misplaced else suggest(key, known)
            raise HocbfError(f"unknown key '{where}{key}'. {hint}")
    for key, field in known.items():
        if key not in table and field.default is MISSING and field.default_factory is MISSING:
            raise HocbfError(f"the key '{where}{key}' is missing.")
    return kind(
        **{known[key].name: _value(known[key].type, item, where + key) for key, item in table.items()}
    )


def _value(kind: Any, value: Any, name: str) -> Any:
    if isinstance(kind, UnionType):
        (kind,) = set(get_args(kind)) - {NoneType}
    if is_dataclass(kind):
        return _record(kind, value, f"{name}.")
    if get_origin(kind) is tuple:
        if not isinstance(value, list):
            raise HocbfError(f"'{name}' must be a list of tables: start each with [[{name}]].")
        return tuple(_record(get_args(kind)[0], item, f"{name}{n}.") for n, item in enumerate(value, 1))
    if get_origin(kind) is dict:
        if not isinstance(value, dict):
            raise HocbfError(f"'{name}' must be a table, not {value!r}.")
        return dict(_settings(value, ""))
    if type(value) is int and (abs(value) < 1e300 if kind is float else name.endswith(_COUNTED)):
        value = kind(value)
    if type(value) is not kind or (kind is float and not isfinite(value)):
        raise HocbfError(f"'{name}' must be {_KINDS[kind]}, not {value!r}.")
    if kind is str and "\0" in value:
        raise HocbfError(f"'{name}' holds a null character.")
    return value


def _settings(table: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Value]]:
    """TOML reads `plant.mass = 1` as a table in a table."""
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _settings(value, f"{prefix}{key}.")
        elif isinstance(value, int | float | str):
            yield prefix + key, value
        else:
            raise HocbfError(f"'set.{prefix}{key}' must be a number, true, false or text, not {value!r}.")
