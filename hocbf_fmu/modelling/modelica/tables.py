"""The external functions behind the Standard Library's CombiTable1D, CombiTable2D and CombiTimeTable."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from pathlib import Path

import numpy as np

from ...symbolic.graph.calculus import derivative, without
from ...symbolic.graph.nodes import ONE, ZERO, Node, constant, select, symbol
from . import obstacles
from .expressions import Argument
from .interpolation import Axis, Extrapolation, Smoothness, akima_shares, blended, differences, knot_slopes
from .obstacles import Obstacle
from .table_files import read_table
from .values import Value, array, fixed, scalar, whole

TABLE_FUNCTIONS = "ModelicaStandardTables_"
_ORDERS = {"getValue": 0, "getDerValue": 1, "getDer2Value": 2}  # of the derivative in time
_NO_FILE = "NoName"
_LAPSE = symbol("_lapse")
_MOST_POINTS = 5_000  # each becomes a few operations


@dataclass(frozen=True, eq=False)
class _Table:
    matrix: np.ndarray
    columns: list[int]  # from 0
    smoothness: Smoothness
    extrapolation: Extrapolation
    start: Node  # a time table is zero before this
    shift: Node

    def axis(self, entries: np.ndarray, at: Node) -> Axis:
        points = _numbers(entries)
        # Two equal points make a jump.
        may_jump = self.smoothness in (Smoothness.LINEAR, Smoothness.STEPS)
        if any(b < a or (a == b and not may_jump) for a, b in pairwise(points)):
            raise Obstacle("reads a table whose points do not increase", "Sort the table.")
        return Axis(points, at, self.extrapolation)


def call_table_function(name: str, inputs: Mapping[str, Argument], locate: Callable[[str], Path]) -> Value:
    """`name` is that of the C function, and `inputs` are those of the Modelica function around it."""
    kind, _, action = name.removeprefix(TABLE_FUNCTIONS).partition("_")
    if action.startswith("init"):
        return _constructed(inputs, locate)
    table = inputs["tableID"]()
    if not isinstance(table, _Table):
        raise obstacles.not_fixed("a table", table)
    if action.startswith(("minimum", "maximum")):
        end = -1 if action.startswith("maximum") else int(kind == "CombiTable2D")
        first = table.matrix[end, 0]
        return array([first, table.matrix[0, end]]) if kind == "CombiTable2D" else first
    if action not in _ORDERS:
        raise obstacles.external(name)

    def moved(argument: str) -> Node:
        """Along its path in time, so that the table's derivatives follow from its value."""
        place = scalar(inputs[argument]())
        for order, prefix in enumerate(("der", "der2")[: _ORDERS[action]], 1):
            place += scalar(inputs[f"{prefix}_{argument}"]()) * _LAPSE**order / order
        return place

    if kind == "CombiTable2D":
        value = _surface(table, moved("u1"), moved("u2"))
    else:
        column = table.matrix[:, table.columns[whole(inputs["icol"](), "a table's column") - 1]]
        x = moved("u" if kind == "CombiTable1D" else "timeIn")
        value = _curve(table.axis(table.matrix[:, 0], x - table.shift), column, table.smoothness)
        if kind == "CombiTimeTable":
            value = select(x - table.start, value, ZERO)
    for _ in range(_ORDERS[action]):
        value = derivative(value, {_LAPSE: ONE})
    return without([value], [_LAPSE])[0]


def _constructed(inputs: Mapping[str, Argument], locate: Callable[[str], Path]) -> _Table:
    given = {name: argument() for name, argument in inputs.items()}
    matrix = given["table"]
    if given["fileName"] != _NO_FILE:
        header = whole(given.get("nHeaderLines", ZERO), "a table's header")
        rows = read_table(locate(given["fileName"]), given["tableName"], given.get("delimiter", ","), header)
        matrix = array([constant(entry) for entry in row] for row in rows)
    if matrix.size > _MOST_POINTS:
        remedy = "Thin it out, or make its output an input of the class, and use `model.table` or a signal."
        raise Obstacle(f"is a table of {matrix.size:,} numbers, and the limit is {_MOST_POINTS:,}", remedy)
    return _Table(
        matrix,
        [whole(column, "a table's column") - 1 for column in given.get("columns", ())],
        Smoothness(whole(given["smoothness"], "a table's smoothness")),
        Extrapolation(whole(given["extrapolation"], "a table's extrapolation")),
        given.get("startTime", ZERO),
        given.get("shiftTime", ZERO),
    )


def _numbers(entries: Sequence[Node] | np.ndarray) -> list[Fraction]:
    return [fixed(entry, "a point of a table") for entry in entries]


def _nodes(numbers: Sequence[Fraction]) -> list[Node]:
    return [constant(number) for number in numbers]


def _curve(axis: Axis, entries: np.ndarray, smoothness: Smoothness) -> Node:
    values = list(entries)
    if smoothness == Smoothness.STEPS:
        return axis.steps(values)
    if smoothness == Smoothness.LINEAR or len(values) <= 2:
        return axis.lines(values)
    return axis.cubics(values, _nodes(knot_slopes(axis.points, _numbers(values), smoothness)))


def _surface(table: _Table, first: Node, second: Node) -> Node:
    """The first column has the points of the first input, and the first row those of the second."""
    down, across = table.axis(table.matrix[1:, 0], first), table.axis(table.matrix[0, 1:], second)
    grid, smoothness = table.matrix[1:, 1:], table.smoothness
    if smoothness > Smoothness.STEPS:
        raise Obstacle(
            "reads a table with a smoothness that the library has in one dimension only", "Change it."
        )
    if 1 in grid.shape:
        return _curve(across if len(grid) == 1 else down, grid.reshape(-1), smoothness)
    if smoothness == Smoothness.AKIMA:
        return _bicubic(down, across, [_numbers(row) for row in grid])
    bilinear = down.lines([across.lines(list(row)) for row in grid])
    if smoothness == Smoothness.LINEAR:
        return bilinear
    stepped = down.steps([across.steps(list(row)) for row in grid])
    if table.extrapolation == Extrapolation.TANGENT:  # outside, it is linear along both axes
        return down.inside(across.inside(stepped, bilinear), bilinear)
    return stepped


def _bicubic(down: Axis, across: Axis, rows: list[list[Fraction]]) -> Node:
    """Akima's surface, from both slopes and the twist at each point of the grid."""
    columns = list(zip(*rows, strict=True))
    chords_across = [differences(across.points, row) for row in rows]
    chords_down = [differences(down.points, column) for column in columns]
    shares_across = [akima_shares(across.points, row) for row in rows]
    shares_down = [akima_shares(down.points, column) for column in columns]
    slopes_down = [blended(*pair) for pair in zip(shares_down, chords_down, strict=True)]
    # The mixed difference of each cell. A point's twist blends those of the four cells around it.
    cells = [differences(down.points, strip) for strip in zip(*chords_across, strict=True)]
    beside = [[blended(shares, strip) for strip in cells] for shares in shares_down]

    values, slopes = [], []
    for i, row in enumerate(rows):
        values.append(across.cubics(_nodes(row), _nodes(blended(shares_across[i], chords_across[i]))))
        twists = [blended(shares_across[i], [x[i] for x in beside[j]])[j] for j in range(len(row))]
        slopes.append(across.cubics(_nodes([column[i] for column in slopes_down]), _nodes(twists)))
    return down.cubics(values, slopes)
