"""The model `Example`: controller and plant, connected by name, with constants for what is left."""

from collections.abc import Mapping

from ...base.markup import bullets
from ...symbolic.parts import Group, grouped
from .controller import ControllerBlock
from .declarations import dimension, documentation, extent, points, values_of
from .plant import PlantBlock
from .syntax import call, indented, number

Point = tuple[float, float]
_CENTERS = {"controller": -30, "plant": 50}
_HALF = 20  # of a block's side in the diagram
_NOTES = [
    "The plant takes the controller's value of each parameter that both have with the same default.",
    "Disturbances, and signals that the plant does not supply, are constants: replace them.",
    "A command acts at once. If the controller has delay_steps, set that to try a loop with a delay.",
]


def example(controller: ControllerBlock, plant: PlantBlock | None, values: Mapping[str, float]) -> list[str]:
    blocks: dict[str, ControllerBlock | PlantBlock] = {"controller": controller}
    components = [_placed("Controller", "controller", _settings(controller, values))]
    supplied: dict[str, list[Group]] = {"controller": []}
    if plant:
        blocks["plant"] = plant
        components.append(_placed("Plant", "plant", _shared(controller, plant)))
        controls = [control.variable for control in controller.program.controls]
        supplied = {"controller": grouped(plant.outputs), "plant": grouped(controls)}

    def port(role: str, group: Group, side: str) -> tuple[str, Point]:
        x, y = blocks[role].face.place(group.name, side)
        return f"{role}.{blocks[role].scope[group.name]}", (_CENTERS[role] + _HALF * x, _HALF * y)

    constants: dict[str, Point] = {}
    connections: list[str] = []
    for role, block in blocks.items():
        for lane, group in enumerate(grouped(v for v in block.program.inputs if not v.edition), 1):
            if any(group.name == other.name for other in supplied[role]):
                source, start = port("plant" if role == "controller" else "controller", group, "Output")
            else:
                name = f"{group.name}_source"
                if name not in constants:
                    height = 80 - 25 * len(constants)
                    constants[name] = (-82.3, height)
                    components.append(_constant(name, group, values, height))
                source, start = f"{name}.y", constants[name]
            target, end = port(role, group, "Input")
            color = "{255, 127, 0}" if group.members[0].integer else "{0, 0, 127}"
            connections += [
                f"connect({source}, {target})",
                f"  annotation(Line(points = {points(*_route(start, end, lane))}, color = {color}));",
            ]

    program = controller.program
    experiment = (
        f"experiment(StopTime = {number(program.stop)}, Interval = {number(program.step)}, Tolerance = 1e-8)"
    )
    return [
        'model Example "The closed loop"',
        *indented(["extends Modelica.Icons.Example;", *(line for lines in components for line in lines)]),
        "equation",
        *indented(
            [*connections, "annotation(", f"  {experiment},", f"  {documentation([bullets(_NOTES)])});"]
        ),
        "end Example;",
    ]


def _settings(controller: ControllerBlock, values: Mapping[str, float]) -> list[str]:
    switches = []
    if controller.program.sampling is not None:  # so the proof is for this loop, whatever delay a user sets
        values, switches = {**values, "delay_steps": 0}, [f"{controller.apply_delay} = true"]
    return switches + [
        f"{controller.scope[p.name]} = {number(values[p.name], p.integer)}"
        for p in controller.program.parameters
        if p.name in values
    ]


def _shared(controller: ControllerBlock, plant: PlantBlock) -> list[str]:
    """A namesake with another default is another thing, as a lag is beside the bound on it."""
    defaults = {parameter.name: parameter.start for parameter in controller.program.parameters}
    return [
        f"{plant.scope[group.name]} = controller.{controller.scope[group.name]}"
        for group in grouped(plant.program.parameters)
        if all(defaults.get(member.name) == member.start for member in group.members)
    ]


def _placed(kind: str, role: str, modifiers: list[str]) -> list[str]:
    return [f"{kind} {call(role, modifiers)}", _placement(_CENTERS[role], 0, _HALF)]


def _constant(name: str, group: Group, values: Mapping[str, float], height: float) -> list[str]:
    kind = "IntegerConstant" if group.members[0].integer else "Constant"
    value = values_of(group, lambda member: values.get(member.name, member.start))
    return [
        f"Modelica.Blocks.Sources.{kind} {name}{dimension(group)}(k = {value})",
        _placement(-90, height, 7),
    ]


def _placement(x: float, y: float, half: float) -> str:
    return (
        f"  annotation(Placement(transformation(extent = {extent(x - half, y - half, x + half, y + half)})));"
    )


def _route(start: Point, end: Point, lane: int) -> list[Point]:
    """Straight across where that is free. Else around, each wire in its own lane."""
    (x0, y0), (x1, y1), gap = start, end, 2 * min(lane, 10)
    turn = x1 - 2 - gap
    if x1 < x0:
        below = -_HALF - 10 - gap
        return [start, (x0 + gap, y0), (x0 + gap, below), (turn, below), (turn, y1), end]
    return [start, (turn, y0), (turn, y1), end]
