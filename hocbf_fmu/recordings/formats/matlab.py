"""MATLAB files up to version 7, and the result files of Dymola and OpenModelica, through SciPy."""

import math
import re
import struct
import zlib
from collections.abc import Iterator
from functools import partial
from typing import Any, BinaryIO

import numpy as np

from ...base.errors import HocbfError
from .. import labels
from ..table import Signal, check_unpacked
from .unread import refusing_damage

_COMPRESSED = 15
_MOST_COLUMNS = 100  # a wider matrix is a map or an image


def is_matlab(head: bytes) -> bool:
    """Version 4 has no mark. It starts with a type, two sizes, a flag, a name's length and the name."""
    old = re.match(rb"[\0-\x34]\0\0\0.{8}[\0\1]\0\0\0[\2-\x40]\0\0\0[A-Za-z]\w*\0", head, re.DOTALL)
    return bool(old) or head[124:128] in (b"\0\1IM", b"\1\0MI")


def read_matlab(file: BinaryIO) -> list[Signal]:
    from scipy.io import loadmat  # slow to import, and most recordings are text

    with refusing_damage("MATLAB file"):
        _check_size(file)
        content = loadmat(file, chars_as_strings=False)
        if "Aclass" in content and _lines(content["Aclass"])[0] == "Atrajectory":
            return list(_results(content))
        signals = list(
            _struct({key: content[key] for key in content if key[:2] != "__"}, "", [], "tout" in content)
        )
    if not signals or ("__function_workspace__" in content and not any(signal.clock for signal in signals)):
        if "__function_workspace__" in content:
            raise HocbfError(
                "it holds a MATLAB object, such as a timeseries or a table, which only MATLAB can open. Save "
                "plain arrays: t = ts.Time; v = ts.Data; save('trace.mat', 't', 'v', '-v7')."
            )
        raise HocbfError("this MATLAB file holds no array of numbers.")
    return signals


def _check_size(file: BinaryIO) -> None:
    header, size = file.read(128), 0
    order = {b"\0\1IM": "<", b"\1\0MI": ">"}.get(header[124:])
    while order and len(tag := file.read(8)) == 8:
        kind, left = struct.unpack(order + "II", tag)
        end, unpacker = file.tell() + left, zlib.decompressobj()
        size += left * (kind != _COMPRESSED)
        while kind == _COMPRESSED and (block := file.read(min(end - file.tell(), 1 << 14))):
            check_unpacked(size := size + len(unpacker.decompress(block)))
        file.seek(end)
    file.seek(0)


def _lines(characters: np.ndarray) -> list[str]:
    return ["".join(row).strip() for row in characters]


def _results(content: dict[str, Any]) -> Iterator[Signal]:
    """The variables that change: each is a column of a block of data, or the negative of one."""
    transposed = "binTrans" in _lines(content["Aclass"])
    part = {key: value.T if transposed else value for key, value in content.items() if key[:2] != "__"}
    if "names" in part:  # version 1.0
        names, data = _lines(part["names"]), part["data"]
        texts, places = [""] * len(names), [(2, column + 1) for column in range(len(names))]
    else:
        names, data = _lines(part["name"]), part["data_2"]
        texts, places = _lines(part["description"]), part["dataInfo"][:, :2].astype(int).tolist()
    clock = Signal(names[0], "s", lambda: data[:, 0])
    yield clock
    for name, text, (block, column) in list(zip(names, texts, places, strict=True))[1:]:
        if block == 2:
            unit = re.search(
                r"\[([^\[\]|:]*)[^\[\]]*\]$", text
            )  # as in [m/s|km/h], where km/h is for display
            load = partial(np.multiply, data[:, abs(column) - 1], np.sign(column))
            yield Signal(name, unit[1] if unit else "", load, clock, math.inf)


def _struct(fields: dict[str, Any], path: str, clocks: list[Signal], solved: bool) -> Iterator[Signal]:
    """The series in a struct. `clocks` are the times of the structs around it, the nearest first."""
    texts = {key.lower(): "".join(x.flat) for key, x in fields.items() if _is_array(x, "U")}
    solved |= fields.keys() >= {"time", "signals"}  # as Simulink logs it
    own = {
        key: Signal(path + key, "", value.ravel)
        for key, value in fields.items()
        if (key == "tout" or labels.is_time(key)) and _is_series(value) and _rises(value.ravel())
    }
    yield from own.values()
    sizes = [clock.load().size for clock in own.values()]
    clocks = [clock for clock in own.values() if sizes.count(clock.load().size) == 1] + clocks
    for key, value in fields.items():
        name, unit = path + key, ""
        if key.lower() in ("values", "value", "data"):
            label = texts.get("label") or texts.get("name")
            name, unit = path + (label or key), texts.get("unit") or texts.get("units", "")
        if key not in own:
            yield from _value(value, name, unit, clocks, solved)


def _value(value: Any, name: str, unit: str, clocks: list[Signal], solved: bool) -> Iterator[Signal]:
    if type(value) is np.ndarray and value.dtype.kind in "VO":
        for count, item in enumerate(value.flat, 1):
            place = name + f"({count})" * (value.size > 1)
            if value.dtype.names:
                yield from _struct({key: item[key] for key in value.dtype.names}, f"{place}.", clocks, solved)
            else:
                yield from _value(item, place, unit, clocks, solved)
    elif _is_array(value, "iuf") and value.size > 1 and value.squeeze().ndim <= 2:
        matrix = np.atleast_2d(value.squeeze())
        in_rows = matrix.shape[0] < matrix.shape[1]
        series = matrix if in_rows else matrix.T
        names = [f"{name}({at},:)" if in_rows else f"{name}(:,{at})" for at in range(1, len(series) + 1)]
        clock = next((clock for clock in clocks if clock.load().size == series.shape[1]), None)
        for at, values in enumerate(series if len(series) <= _MOST_COLUMNS else ()):
            if (
                at == 0
                and len(series) > 1
                and _rises(values)
                and (not clock or (clock.load() == values).all())
            ):
                yield (clock := Signal(names[0], "", values.ravel))  # as for Simulink's From Workspace
            else:
                yield Signal(
                    names[at] if len(series) > 1 else name,
                    unit,
                    values.ravel,
                    clock,
                    math.inf if solved else 0,
                )


def _is_array(value: Any, kinds: str) -> bool:
    return type(value) is np.ndarray and value.dtype.kind in kinds


def _is_series(value: Any) -> bool:
    return _is_array(value, "iuf") and value.squeeze().ndim == 1


def _rises(values: np.ndarray) -> bool:
    """Whether it can be a time, which may repeat or restart now and then."""
    up, down = np.count_nonzero(values[1:] > values[:-1]), np.count_nonzero(values[1:] < values[:-1])
    return bool(up >= values.size / 2 and down <= up / 20)
