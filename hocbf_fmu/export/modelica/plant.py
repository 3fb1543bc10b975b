"""The block `Plant`: the model's dynamics as equations."""

from math import isfinite

from ...base.markup import bullets, tag
from ...symbolic.derive.programs import PlantProgram
from ...symbolic.graph.nodes import TIME
from ...symbolic.parts import Variable, grouped
from .declarations import Face, documentation, parameters, scope_of
from .equations import Equations
from .functions import Functions
from .syntax import comment, indented, number, string

_NOTES = [
    "These are the equations of the plant's FMU. Controls saturate at their limits.",
    "A state with a floor stops there, with an event. No other branch makes an event.",
]


class PlantBlock:
    def __init__(self, program: PlantProgram, package: str) -> None:
        self.program = program
        # The FMU's least values "in the last step" are left out, as there are no steps here.
        self.outputs = program.outputs[: len(program.states) + len(program.extras)]
        self.scope = scope_of([*program.inputs, *self.outputs, *program.parameters], package)
        self.face = Face(program.inputs, self.outputs)

    def lines(self, functions: Functions) -> list[str]:
        program, scope = self.program, self.scope
        states = self.outputs[: len(program.states)]
        symbols = {v.symbol: scope[v.name] for v in [*program.inputs, *states, *program.parameters]}
        start_of = {v: symbols[start] for v, start in zip(states, program.starts, strict=True)}
        floors = {v: floor for v, floor in zip(states, program.floors, strict=True) if isfinite(floor.value)}

        # An event leaves a state just below its floor, which the controller must not see.
        hidden, equations, starts = [], [], {}
        for group in grouped(states):
            if floors.keys().isdisjoint(group.members):
                starts[group.name] = start_of[group.members[0]].partition("[")[0]
                continue
            for state in group.members:
                free = symbols[state.symbol] = scope.fresh(_plain(state) + "_free")
                hidden.append(f"Real {free}(start = {start_of[state]}, fixed = true);")
                stopped = f"max({free}, {number(floors[state].value)})" if state in floors else free
                equations.append(f"{scope[state.name]} = {stopped};")

        branches = [
            rate.args[1:]
            if state in floors and rate.op == "select" and rate.args[0] is floors[state] - state.symbol
            else (rate,)
            for state, rate in zip(states, program.rates, strict=True)
        ]
        roots = [rate for pair in branches for rate in pair] + program.extras
        roots += [need.holds for need in program.requirements]
        text = Equations(roots, symbols | {TIME: "time"}, scope, functions)
        hidden += [f"Real {name};" for name, _ in text.definitions]
        equations += [f"{name} = {value};" for name, value in text.definitions]
        for state, (rate, *above) in zip(states, branches, strict=True):
            name, value = symbols[state.symbol], text(rate)
            if above:
                value = f"if {name} <= {number(floors[state].value)} then {value} else {text(above[0])}"
            equations.append(f"der({name}) = {value};")
        for variable, extra in zip(self.outputs[len(states) :], program.extras, strict=True):
            value = f"integer({text(extra)} + 0.5)" if variable.integer else text(extra)
            equations.append(f"{scope[variable.name]} = {value};")
        equations += [f"assert({text(n.holds)} > 0.5, {string(n.message)});" for n in program.requirements]

        page = documentation([tag("p", program.description), bullets(_NOTES)])
        return [
            f"block Plant{comment(f'The plant {program.name}')}",
            *indented([*parameters(program.parameters, scope), *self.face.connectors(scope, starts)]),
            *(["protected", *indented(hidden)] if hidden else []),
            "equation",
            *indented([*equations, "annotation(", *indented(self.face.drawings("{245, 245, 245}"))]),
            f"    {page});",
            "end Plant;",
        ]


def _plain(variable: Variable) -> str:
    return variable.name.replace("[", "_").replace("]", "")
