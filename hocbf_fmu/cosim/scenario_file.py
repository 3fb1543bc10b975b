"""Scenarios as TOML files. docs/reference/scenarios.md describes the format."""

import os
import re
import sys
from collections.abc import Callable, Iterator, Mapping
from dataclasses import MISSING, Field, fields, is_dataclass, replace
from math import isfinite
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, get_args, get_origin

import tomli_w

from ..base import limits
from ..base.errors import HocbfError, suggest
from ..base.text import read_toml_text
from .scenario import Scenario, check_scenario, frozen
from .world import World

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

VERSION = 1
_KEYS = {"source": "from", "target": "to"}  # `from` cannot be a field
_SENSOR = "sensor."  # the [sensor] table is short for the settings that start with this
_KINDS = {float: "a number", int: "a whole number", str: "text in quotes"}


def read_scenario(path: Path, world: type[World] = World) -> Scenario:
    """The file may also hold the keys of this kind of world."""
    text = read_toml_text(path, limits.SCENARIO_BYTES)
    try:
        try:
            table = tomllib.loads(text)
        except (ValueError, RecursionError) as error:
            hint = " Write a Windows path with / or in single quotes." if "\\" in text else ""
            raise HocbfError(f"this is not valid TOML: {error}.{_culprit(text, error)}{hint}") from None
        _check_version(table)
        top = _keys(Scenario) | _keys(world)
        top["sensor"] = top["set"]
        reader = _Reader(top)
        sensor = reader.value(top["sensor"], table.pop("sensor", {}), "sensor")
        values = reader.values(top, table, "")
        values["set"] = {_SENSOR + key: value for key, value in sensor.items()} | values.get("set", {})
        own = {field.name: values.pop(field.name) for field in fields(world) if field.name in values}
        scenario = Scenario(world=world(**own), **values)
        check_scenario(scenario)
    except HocbfError as error:
        raise HocbfError(f"{path}: {error}") from None
    scenario = replace(scenario, name=scenario.name or path.stem)
    return _with_paths(scenario, lambda name: str(path.parent / name.replace("\\", "/")))


def _culprit(text: str, error: Exception) -> str:
    """The line that the error names, with what cannot be seen in it spelt out."""
    place = re.search(r"at line (\d+)", str(error))
    lines = text.split("\n")[int(place[1]) - 1 :] if place else []
    return f" That line is {lines[0][:80]!r}." if lines else ""


def scenario_text(scenario: Scenario, folder: Path) -> str:
    """The text of a file in `folder`. Presets are written as settings, so each must apply."""
    scenario = _with_paths(scenario, lambda name: _relative(name, folder))
    settings = {**scenario.preset, **scenario.set}
    sensor = {name: settings.pop(name) for name in list(settings) if name.startswith(_SENSOR)}
    table = {"version": VERSION} | _written(replace(scenario, set=settings)) | _written(scenario.world)
    if sensor:
        table["sensor"] = {name.removeprefix(_SENSOR): value for name, value in sensor.items()}
    return tomli_w.dumps(table)


def _relative(name: str, folder: Path) -> str:
    try:
        return Path(os.path.relpath(Path(name).resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return Path(name).resolve().as_posix()


def _keys(kind: Any) -> dict[str, Field[Any]]:
    return {
        _KEYS.get(field.name, field.name): field for field in fields(kind) if "unstored" not in field.metadata
    }


def _with_paths(record: Any, move: Callable[[str], str]) -> Any:
    moved = {}
    for field in fields(record):
        value = getattr(record, field.name)
        if is_dataclass(value):
            moved[field.name] = _with_paths(value, move)
        elif "path" in field.metadata and value and not _is_built_in(record, field, value):
            moved[field.name] = move(value)
    return replace(record, **moved)


def _is_built_in(record: Any, field: Field[Any], value: str) -> bool:
    """Such a name has no suffix. Nor has the folder of a Modelica package, but that comes with a class."""
    is_package = field.name == "plant" and record.plant_class is not None
    return "named" in field.metadata and not Path(value).suffix and not is_package


def _written(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_written(item) for item in value]
    if not is_dataclass(value):
        return value
    table = {key: _written(getattr(value, field.name)) for key, field in _keys(value).items()}
    return {key: item for key, item in table.items() if item not in (None, "", [], {})}


def _check_version(table: dict[str, Any]) -> None:
    version = table.pop("version", None)
    if version is None:
        raise HocbfError(f"it must start with the line `version = {VERSION}`.")
    if _scalar(int, version, "version") != VERSION:
        raise HocbfError(
            f"it has version {version!r}, and this release of hocbf-fmu reads version {VERSION}."
        )


class _Reader:
    """Checks tables against the fields of records."""

    def __init__(self, top: Mapping[str, Field[Any]]) -> None:
        self._top = top

    def values(self, known: Mapping[str, Field[Any]], table: Any, where: str) -> dict[str, Any]:
        if not isinstance(table, dict):
            raise HocbfError(f"'{where.rstrip('.')}' must be a table, not {table!r}.")
        for key in table:
            if key not in known:
                hint = "It belongs above the first table." if key in self._top else suggest(key, known)
                raise HocbfError(f"unknown key '{where}{key}'. {hint}")
        for key, field in known.items():
            if key not in table and field.default is MISSING and field.default_factory is MISSING:
                raise HocbfError(f"the key '{where}{key}' is missing.")
        return {known[key].name: self.value(known[key], item, where + key) for key, item in table.items()}

    def _record(self, kind: Any, table: Any, where: str) -> Any:
        return kind(**self.values(_keys(kind), table, where))

    def value(self, field: Field[Any], value: Any, name: str) -> Any:
        kind: Any = field.type
        if isinstance(kind, UnionType):
            (kind,) = set(get_args(kind)) - {NoneType}
        if is_dataclass(kind):
            return self._record(kind, value, f"{name}.")
        if get_origin(kind) is tuple:
            if not isinstance(value, list):
                raise HocbfError(f"'{name}' must be a list of tables: start each with [[{name}]].")
            return tuple(self._record(get_args(kind)[0], x, f"{name}{n}.") for n, x in enumerate(value, 1))
        if get_origin(kind) is dict:
            if not isinstance(value, dict):
                raise HocbfError(f"'{name}' must be a table, not {value!r}.")
            return dict(_settings(value, ""))
        return _scalar(
            kind, str(value) if type(value) is int and "counted" in field.metadata else value, name
        )


def _scalar(kind: Any, value: Any, name: str) -> Any:
    if type(value) is int and kind is float and abs(value) < 1e300:
        value = float(value)
    if type(value) is not kind or (kind is float and not isfinite(value)):
        raise HocbfError(f"'{name}' must be {_KINDS[kind]}, not {value!r}.")
    if kind is str and "\0" in value:
        raise HocbfError(f"'{name}' holds a null character.")
    return value


def _settings(table: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    """TOML reads `plant.mass = 1` as a table in a table."""
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _settings(value, f"{prefix}{key}.")
        elif isinstance(value, int | float | str | list):
            yield prefix + key, frozen(value)
        else:
            raise HocbfError(f"'{prefix}{key}' must be a number, true, false, text or a list, not {value!r}.")
