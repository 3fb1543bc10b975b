"""The files that the Standard Library's tables read: its own text format, CSV and MATLAB."""

import math
import re
from pathlib import Path

from ...base import limits
from ...base.errors import HocbfError
from ...base.text import read_text
from .obstacles import Obstacle

_REMEDY = "Mend the file, or write the table into the class."


def read_table(path: Path, name: str, delimiter: str, header: int) -> list[list[float]]:
    """`delimiter` and the number of `header` lines are for CSV."""
    try:
        if path.suffix.lower() == ".mat":
            rows = _matlab(path, name)
        elif path.suffix.lower() == ".csv":
            lines = read_text(path, limits.TRACE_BYTES).splitlines()[header:]
            rows = [[float(cell) for cell in line.split(delimiter)] for line in lines if line.strip()]
        else:
            rows = _text(read_text(path, limits.TRACE_BYTES), name)
        if len({len(row) for row in rows}) != 1 or not all(math.isfinite(x) for row in rows for x in row):
            raise ValueError("it needs rows of equal length, with finite numbers")
    except (HocbfError, ValueError, OSError) as error:
        cause = str(error).rstrip(".")
        raise Obstacle(f"cannot read its table '{name}' from {path.name} ({cause})", _REMEDY) from None
    return rows


def _text(text: str, name: str) -> list[list[float]]:
    """A line such as `double tab1(6, 2)` starts each table."""
    text = re.sub("#.*", "", text)
    head = re.search(
        rf"^\s*(?:double|float)\s+{re.escape(name)}\s*\(\s*(\d+)\s*,\s*(\d+)\s*\)", text, re.MULTILINE
    )
    if head is None:
        raise ValueError("there is no table of that name")
    body = re.split(r"^\s*(?:double|float)\s", text[head.end() :], flags=re.MULTILINE)[0]
    numbers = [float(cell) for cell in re.findall(r"[^\s,;]+", body)]
    count, width = int(head[1]), int(head[2])
    if not numbers or len(numbers) != count * width:
        raise ValueError(f"it has {len(numbers)} numbers, not {count} by {width}")
    return [numbers[start : start + width] for start in range(0, len(numbers), width)]


def _matlab(path: Path, name: str) -> list[list[float]]:
    from scipy.io import loadmat

    try:
        found = loadmat(path)
        top, *fields = name.split(".")
        matrix = found[top]
        for field in fields:
            matrix = matrix[field][0, 0]
        return [[float(entry) for entry in row] for row in matrix.tolist()]
    except Exception as error:  # SciPy has no common base for what a damaged file raises
        raise ValueError(f"{type(error).__name__}: {error}") from None
