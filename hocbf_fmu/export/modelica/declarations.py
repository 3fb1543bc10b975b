"""What both blocks declare: parameters, placed connectors and an icon."""

from collections.abc import Callable, Mapping, Sequence

from ...symbolic.parts import Group, Variable, grouped
from .syntax import Scope, array, call, comment, indented, number, string, unit

_ROW = 40  # of the icon, for one connector


def scope_of(variables: Sequence[Variable], *reserved: str) -> Scope:
    return Scope((group.name for group in grouped(variables)), reserved)


def values_of(group: Group, value: Callable[[Variable], float]) -> str:
    texts = [number(value(member), member.integer) for member in group.members]
    return array(texts) if group.is_array else texts[0]


def dimension(group: Group) -> str:
    return f"[{len(group.members)}]" if group.is_array else ""


def _attribute(group: Group, name: str, texts: Sequence[str | None]) -> list[str]:
    given = [text for text in texts if text is not None]
    if len(given) < len(texts):
        return []
    if len(set(given)) > 1:
        return [f"{name} = {array(given)}"]
    return [f"{'each ' * group.is_array}{name} = {given[0]}"]


def _unit_and_comment(group: Group) -> tuple[list[str], str]:
    """A unit that Modelica cannot read, or that is an Integer's, goes into the description."""
    units = [None if member.integer else unit(member.unit) for member in group.members]
    attribute = _attribute(group, "unit", [text and string(text) for text in units])
    first = group.members[0]
    text = first.description.replace(first.name, group.name) if group.is_array else first.description
    left = [] if attribute else dict.fromkeys(m.unit for m in group.members if m.unit not in ("", "1"))
    return attribute, comment(f"{text} [{', '.join(left)}]" if left else text)


def from_zero(group: Group) -> list[str]:
    return [f"{'each ' * group.is_array}{attribute}" for attribute in ("start = 0", "fixed = true")]


def parameters(variables: Sequence[Variable], scope: Scope) -> list[str]:
    lines = []
    for group in grouped(variables):
        attributes, text = _unit_and_comment(group)
        integer = group.members[0].integer
        for side in ("min", "max"):
            bounds = [getattr(member, side) for member in group.members]
            attributes += _attribute(group, side, [None if x is None else number(x, integer) for x in bounds])
        declared = call(scope[group.name] + dimension(group), attributes)
        default = values_of(group, lambda member: member.start)
        lines.append(f"parameter {'Integer' if integer else 'Real'} {declared} = {default}{text};")
    return lines


def switch(name: str, description: str) -> str:
    return f"parameter Boolean {name} = false{comment(description)};"


class Face:
    """A block from outside: inputs down the left of its icon, and outputs down the right.

    Variables of later editions lie along the bottom, so that the wires in a user's diagram stay in place.
    """

    def __init__(self, inputs: Sequence[Variable], outputs: Sequence[Variable]) -> None:
        sides: dict[str, list[Group]] = {"Input": [], "Output": []}
        later = []
        for side, variables in (("Input", inputs), ("Output", outputs)):
            for group in grouped(variables):
                if group.members[0].edition:
                    later.append((side, group))
                else:
                    sides[side].append(group)
        self.size = max(100, max(map(len, sides.values())) * _ROW // 2 + _ROW // 2)  # half its side
        self._ports = [
            (side, group, (len(groups) - 1 - 2 * row) * _ROW // 2)
            for side, groups in sides.items()
            for row, group in enumerate(groups)
        ]
        self._pitch = min(_ROW, 2 * self.size / max(len(later), 1))
        self._below = [
            (side, group, self.size - (len(later) - column - 0.5) * self._pitch)
            for column, (side, group) in enumerate(later)
        ]

    def place(self, name: str, side: str) -> tuple[float, float]:
        """The middle of a connector at the left or right, where the icon reaches from -1 to 1."""
        height = next(y for own, group, y in self._ports if (own, group.name) == (side, name))
        return (self.size + 15) / self.size * (1 if side == "Output" else -1), height / self.size

    def connectors(
        self, scope: Scope, starts: Mapping[str, str], *, held: bool = False, switches: Mapping[str, str] = {}
    ) -> list[str]:
        """`starts` has the fixed start values of outputs, by name. `held` ones are discrete, from 0.

        An input in `switches` exists only while that parameter is true.
        """
        placed = []
        for side, group, y in self._ports:
            x = self.size if side == "Output" else -self.size - 30
            placed.append((side, group, f"extent = {extent(x, y - 15, x + 30, y + 15)}"))
        for side, group, middle in self._below:
            half, turn = 0.375 * self._pitch, -90 if side == "Output" else 90
            where = (
                f"origin = {point(middle, -self.size - half)}, extent = {extent(-half, -half, half, half)}"
            )
            placed.append((side, group, f"{where}, rotation = {turn}"))
        lines = []
        for side, group, transformation in placed:
            attributes, text = _unit_and_comment(group)
            kind = connector_class(group, side)
            if side == "Output" and held:
                kind, attributes = f"discrete {kind}", attributes + from_zero(group)
            elif side == "Output" and group.name in starts:
                attributes += [f"start = {starts[group.name]}", f"{'each ' * group.is_array}fixed = true"]
            condition = f" if {switches[group.name]}" if group.name in switches else ""
            lines += [
                f"{kind} {call(scope[group.name] + dimension(group), attributes)}{condition}{text}",
                f"  annotation(Placement(transformation({transformation})));",
            ]
        return lines

    def drawings(self, fill: str, emblem: Sequence[str] = ()) -> list[str]:
        """The Icon and Diagram of an annotation, each with a comma after it."""
        s = self.size
        system = f"coordinateSystem(extent = {extent(-s, -s, s, s)}, initialScale = {number(20 / s)})"
        shapes = [
            f"Rectangle(extent = {extent(-s, -s, s, s)}, lineColor = {{0, 0, 127}}, fillColor = {fill}, "
            "fillPattern = FillPattern.Solid)",
            *emblem,
            f'Text(extent = {extent(-1.5 * s, 1.05 * s, 1.5 * s, 1.35 * s)}, textString = "%name", '
            "textColor = {0, 0, 255})",
        ]
        for side, group, y in self._ports:
            x, alignment = (4, "Right") if side == "Output" else (4 - s, "Left")
            shapes.append(
                f"Text(extent = {extent(x, y - 11, x + s - 8, y + 11)}, textString = {string(group.name)}, "
                f"horizontalAlignment = TextAlignment.{alignment})"
            )
        for _, group, middle in self._below:
            half = 0.25 * self._pitch
            shapes.append(
                f"Text(origin = {point(middle, -s - self._pitch)}, rotation = -90, "
                f"extent = {extent(0, -half, s, half)}, textString = {string(group.name)}, "
                "horizontalAlignment = TextAlignment.Left)"
            )
        listed = [f"{shape}," for shape in shapes[:-1]] + [shapes[-1] + "}),"]
        return [f"Icon({system}, graphics = {{", *indented(listed), f"Diagram({system}),"]


def connector_class(group: Group, side: str) -> str:
    return f"Modelica.Blocks.Interfaces.{'Integer' if group.members[0].integer else 'Real'}{side}"


def point(x: float, y: float) -> str:
    return array(f"{round(coordinate, 2) + 0:g}" for coordinate in (x, y))


def points(*pairs: tuple[float, float]) -> str:
    return array(point(x, y) for x, y in pairs)


def extent(left: float, bottom: float, right: float, top: float) -> str:
    return points((left, bottom), (right, top))


def documentation(pieces: Sequence[str]) -> str:
    return "Documentation(info = " + string("\n".join(["<html>", *pieces, "</html>"])) + ")"
