"""MATLAB files up to version 7, and the result files of Dymola and OpenModelica, through SciPy."""

import io
import math
import re
import zlib
from collections.abc import Iterator
from functools import lru_cache, partial
from typing import Any, BinaryIO

import numpy as np

from ...base.errors import HocbfError
from .. import labels
from ..table import Signal, check_unpacked
from .unread import refusing_damage

# Version 4 has no mark. It starts with a type, two sizes, a flag, a name's length and the name.
MATLAB = re.compile(
    rb"(?s)[\0-\x34]\0\0\0.{8}[\0\1]\0\0\0[\2-\x40]\0\0\0[A-Za-z]\w*\0|.{124}(?:\0\x01IM|\x01\0MI)"
)
_COMPRESSED = 15
_MOST_COLUMNS = 100  # a wider matrix is a map or an image
_OBJECTS = "__function_workspace__"  # where MATLAB keeps them


def read_matlab(file: BinaryIO) -> list[Signal]:
    from scipy.io import loadmat  # slow to import, and most recordings are text

    header = file.read(128)

    @lru_cache(1)  # so that one variable at a time is in memory
    def series(start: int, size: int) -> dict[str, tuple[str, np.ndarray]]:
        file.seek(start)
        with refusing_damage("MATLAB file"):
            return dict(_series(loadmat(io.BytesIO(header + file.read(size)), simplify_cells=True), "", ""))

    with refusing_damage("MATLAB file"):
        if header[20:26] == b"Aclass":
            content = loadmat(file, chars_as_strings=False)
            if _lines(content["Aclass"])[0] == "Atrajectory":
                return list(_results(content))
        found = {
            name: (unit, values.size, _rises(values), lambda at=at, name=name: series(*at)[name][1])
            for at in _variables(file, header)
            for name, (unit, values) in series(*at).items()
        }
    if found.pop(_OBJECTS, None) and not any(map(labels.is_speed, found)):
        raise HocbfError(
            "it holds a MATLAB object, such as a timeseries or a table, which only MATLAB can open. Save "
            "plain arrays: t = ts.Time; v = ts.Data; save('trace.mat', 't', 'v', '-v7')."
        )
    if not found:
        raise HocbfError("this MATLAB file holds no array of numbers.")
    # A time serves the series of its length in its struct. Failing one, a matrix may start with its own.
    clocks: dict[str, tuple[str, int]] = {}
    for name, (_, size, rises, _) in found.items():
        struct, dot, leaf = name.rpartition(".")
        if rises and "(" not in leaf and (leaf == "tout" or labels.is_time(leaf)):
            clocks[name] = (struct + dot, size)
    for name, (_, size, rises, _) in found.items():
        if rises and name.endswith(("(:,1)", "(1,:)")) and not _group(name, size, clocks)[1]:
            clocks[name] = (name[:-4], size)
    step = math.inf if any(re.search(r"(^|\.)(tout$|signals[.(])", name) for name in found) else 0.0
    return [
        Signal(name, unit, size, load, (size, _group(name, size, clocks)), name in clocks, step)
        for name, (unit, size, _, load) in found.items()
    ]


def _group(name: str, size: int, clocks: dict[str, tuple[str, int]]) -> tuple[str, int]:
    return max(
        (key for key in clocks.values() if key[1] == size and name.startswith(key[0])), default=("", 0)
    )


def _variables(file: BinaryIO, header: bytes) -> list[tuple[int, int]]:
    """Where each one starts, and its size. A file of version 4 is taken whole."""
    if header[124:] not in (b"\0\1IM", b"\1\0MI"):
        return [(len(header), -1)]
    spans, unpacked = [], 0
    while len(tag := file.read(8)) == 8:
        kind, size = np.frombuffer(tag, "<u4" if header.endswith(b"IM") else ">u4").tolist()
        spans.append((file.tell() - 8, size + 8))
        end, unpacker = file.tell() + size, zlib.decompressobj()
        while kind == _COMPRESSED and (block := file.read(min(end - file.tell(), 1 << 14))):
            check_unpacked(unpacked := unpacked + len(unpacker.decompress(block)))
        file.seek(end)
    return spans


def _series(value: Any, name: str, unit: str) -> Iterator[tuple[str, tuple[str, np.ndarray]]]:
    """Each run of numbers in a value, named as MATLAB would index it."""
    if isinstance(value, dict):
        texts = {key.lower(): text for key, text in value.items() if isinstance(text, str)}
        for key, item in value.items():
            own = key.lower() in ("values", "value", "data")  # as Simulink and dSPACE store a signal
            label = (own and (texts.get("label") or texts.get("name"))) or key
            unit = texts.get("unit", texts.get("units", "")) * own
            yield from _series(item, f"{name}.{label}".removeprefix("."), unit)
    elif isinstance(value, list) or (type(value) is np.ndarray and value.dtype.kind == "O" and value.ndim):
        for count, item in enumerate(value, 1):
            yield from _series(item, f"{name}({count})", unit)
    elif type(value) is np.ndarray and value.dtype.kind in "iuf" and value.size > 1:
        if value.ndim == 1:
            yield name, (unit, value)
        elif value.ndim == 2 and min(value.shape) <= _MOST_COLUMNS:
            in_rows = value.shape[0] < value.shape[1]
            for at, values in enumerate(value if in_rows else value.T, 1):
                yield f"{name}({at},:)" if in_rows else f"{name}(:,{at})", (unit, values)


def _rises(values: np.ndarray) -> bool:
    """Whether it can be a time, which may repeat or restart now and then."""
    up, down = np.count_nonzero(values[1:] > values[:-1]), np.count_nonzero(values[1:] < values[:-1])
    return bool(up >= values.size / 2 and down <= up / 20)


def _lines(characters: np.ndarray) -> list[str]:
    return ["".join(row).strip() for row in characters]


def _results(content: dict[str, Any]) -> Iterator[Signal]:
    """Each variable is a column of a block of data, or the negative of one. Block 1 has the constants."""
    transposed = "binTrans" in _lines(content["Aclass"])
    part = {key: value.T if transposed else value for key, value in content.items() if key[:2] != "__"}
    if "names" in part:  # version 1.0
        names, data = _lines(part["names"]), part["data"]
        texts, places = [""] * len(names), [(2, column + 1) for column in range(len(names))]
    else:
        names, data = _lines(part["name"]), part["data_2"]
        texts, places = _lines(part["description"]), part["dataInfo"][:, :2].astype(int).tolist()
    yield Signal(names[0], "s", len(data), lambda: data[:, 0], is_clock=True, longest_step=math.inf)
    for name, text, (block, column) in list(zip(names, texts, places, strict=True))[1:]:
        unit = re.search(r"\[([^\[\]|:]*)[^\[\]]*\]$|$", text)  # as in [m/s|km/h]; km/h is for display
        values = (part["data_1"][:1] if block == 1 else data)[:, abs(column) - 1]
        load = partial(np.multiply, np.broadcast_to(values, len(data)), np.sign(column))
        yield Signal(name, (unit and unit[1]) or "", len(data), load, None, False, math.inf, block == 1)
