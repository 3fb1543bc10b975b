"""The block `Controller`, and the external object through which it calls the C core."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

from ...base.markup import bullets, table, tag
from ...symbolic.derive.explain import variable_table
from ...symbolic.derive.programs import ControllerProgram
from ...symbolic.parts import Variable, grouped
from .declarations import Face, dimension, documentation, from_zero, parameters, points, scope_of
from .syntax import array, call, comment, indented, string

_NOTES = [
    "The block samples its inputs at the start and then every sample_time seconds, and holds its outputs.",
    "An input that depends directly on an output, with no state in between, makes an algebraic loop. "
    "To use the previous sample's output instead, as a real controller would, put pre() in that path.",
    "The barriers hold if the plant follows the model, and the run starts with every psi at least 0. "
    "Sampling and delay erode that, unless the model is designed for them.",
    "Status 2 sends the controls with the least violation. Status 3 and 4 send the fallback.",
    "Parameters are fixed during a simulation, also those that are tunable in an FMU.",
    "This is not a certified product.",
]
_DELAY = (
    "Set delay_steps to the number of samples by which your loop delays a command: 0 if the plant is "
    "connected directly. The block adds no delay, and its proof holds only for the stated one."
)


class ControllerBlock:
    def __init__(self, program: ControllerProgram, package: str) -> None:
        self.program, self._package = program, package
        self.face = Face(program.inputs, program.outputs)
        has_period = any(
            p.name == "sample_time" and p.unit in ("", "s") and not p.integer for p in program.parameters
        )
        # Whatever else a user calls sample_time is quoted, which makes it another name.
        self.scope = scope_of(program.variables, package, *([] if has_period else ["sample_time"]))
        self._added = [] if has_period else [_period(program)]

    def lines(self) -> list[str]:
        program, scope, internal = self.program, self.scope, f"{self._package}.Internal"
        state, y, first = map(scope.fresh, ("state", "y", "first_sample"))
        reported = [*program.outputs, *program.locals]
        values = self._vector(program.parameters, "sample_time")
        # All outputs are set in the `when`, as only discrete ones can stand in a user's pre().
        held = [f"({y}, status) = {internal}.step({state}, time, {self._vector(program.inputs) or '{0.0}'});"]
        for place, variable in enumerate(reported, 1):
            if variable.name != "status":
                # Without the factor, OpenModelica's check wants one unit for all of y.
                value = f"integer({y}[{place}])" if variable.integer else f"1*{y}[{place}]"
                held.append(f"{scope[variable.name]} = {value};")
        equations = [f"when sample({first}, sample_time) then", *indented(held), "end when;"]
        public = [
            *parameters(self._added, scope_of(self._added)),
            *parameters(program.parameters, scope),
            *self.face.connectors(scope, {}, held=True),
            *(
                f"discrete Real {call(scope[group.name] + dimension(group), from_zero(group))}"
                f"{comment(group.members[0].description)};"
                for group in grouped(program.locals)
            ),
        ]
        protected = [
            f"{internal}.State {state} = {internal}.State({values});",
            f"discrete Real {y}[{len(reported)}](each start = 0, each fixed = true);",
            f'parameter Real {first}(unit = "s", fixed = false);',
        ]
        look = [
            'defaultComponentName = "controller",',
            *self.face.drawings("{232, 245, 236}", self._emblem()),
        ]
        return [
            f"block Controller{comment(f'The safety controller {program.name}')}",
            *indented(public),
            "protected",
            *indented(protected),
            "initial equation",
            f"  {first} = time;",
            "equation",
            *indented([*equations, "annotation(", *indented([*look, f"{self._page()});"])]),
            "end Controller;",
        ]

    def _vector(self, variables: Sequence[Variable], *more: str) -> str:
        """The values side by side, as one array of Reals."""
        items = []
        for group in grouped(variables):
            whole = group.is_array and not group.members[0].integer
            names = [group.name] if whole else [member.name for member in group.members]
            items += [(whole, self.scope[name]) for name in names]
        pieces = []
        for whole, run in groupby([*items, *((False, name) for name in more)], lambda item: item[0]):
            names = [name for _, name in run]
            pieces += names if whole else [array(names)]
        return f"cat(1, {', '.join(pieces)})" if pieces[1:] else "".join(pieces)

    def _emblem(self) -> list[str]:
        """A shield, behind the names of the connectors."""
        outline = [(0, 0.6), (0.45, 0.45), (0.4, -0.2), (0, -0.65), (-0.4, -0.2), (-0.45, 0.45), (0, 0.6)]
        corners = points(*((x * self.face.size, y * self.face.size) for x, y in outline))
        green = "{190, 224, 200}"
        return [
            f"Polygon(points = {corners}, lineColor = {green}, fillColor = {green}, "
            "fillPattern = FillPattern.Solid)"
        ]

    def _page(self) -> str:
        program = self.program
        shown = [replace(v, tunable=False) for v in [*program.variables, *self._added]]
        notes = [*program.warnings, *[_DELAY] * bool(program.sampling), *_NOTES]
        pieces = [tag("p", program.description), tag("h4", "Use"), bullets(notes)]
        return documentation([*pieces, tag("h4", "Variables"), table(variable_table(shown))])

    def external(self) -> list[str]:
        """The class `State` and the function `step`."""
        name, count = self.program.name, len(self.program.outputs) + len(self.program.locals)
        include = "  annotation(Include = " + string(f'#include "{name}_glue.c"') + ");"
        constructor = [
            "function constructor",
            '  input Real values[:] "The parameters, and then the period";',
            "  output State state;",
            f'external "C" state = {name}__modelica_new(values, size(values, 1))',
            include,
            "end constructor;",
        ]
        destructor = [
            "function destructor",
            "  input State state;",
            f'external "C" {name}__modelica_free(state)',
            include,
            "end destructor;",
        ]
        return [
            'class State "What the C core keeps between samples"',
            *indented(["extends ExternalObject;", "", *constructor, "", *destructor]),
            "end State;",
            "",
            'impure function step "One sample"',
            "  input State state;",
            "  input Real t;",
            "  input Real u[:];",
            f"  output Real y[{count}];",
            "  output Integer status;",
            f'external "C" status = {name}__modelica_step(state, t, u, y)',
            include,
            "end step;",
        ]


def _period(program: ControllerProgram) -> Variable:
    return Variable("sample_time", "parameter", "s", "Time between two samples", program.step, min=0.0)
