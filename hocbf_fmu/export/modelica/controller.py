"""The block `Controller`, and the external object through which it calls the C core."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

from ...base.markup import bullets, table, tag
from ...symbolic.derive.explain import variable_table
from ...symbolic.derive.programs import ControllerProgram
from ...symbolic.parts import Variable, grouped
from ..fingerprint import stamp
from .declarations import (
    Face,
    connector_class,
    dimension,
    documentation,
    from_zero,
    parameters,
    points,
    scope_of,
    switch,
)
from .syntax import array, call, comment, indented, number, string

_NOTES = [
    "The block samples its inputs at the start and then every sample_time seconds, and holds its outputs.",
    "No input may depend directly on an output, since Modelica forbids an impure call in an algebraic loop. "
    "Put pre() in that path: the block then sees its previous output, as a real controller would.",
    "During initialization each output is 0. If the model needs another control to start in a steady state, "
    "the block passes its first command.",
    "The barriers hold if the plant follows the model, and the run starts with every psi at least 0. "
    "Sampling and delay erode that, unless the model is designed for them.",
    "Status 2 sends the controls with the least violation. Status 3 and 4 send the fallback.",
    "Parameters are fixed during a simulation, also those that are tunable in an FMU.",
    "This is not a certified product.",
]
_DELAY = (
    "The proof is for commands that act delay_steps samples late. Set {switch} = true, and the block delays "
    "them itself. Leave it false only if your own model delays them by exactly that much."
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
        fresh = self.scope.fresh
        self.apply_delay, self._steady_start = fresh("apply_delay"), fresh("steady_start")
        self._state, self._y, self._first = fresh("state"), fresh("y"), fresh("first_sample")
        self._shift = fresh("start_shift")
        # An added input, such as resume, has a connector only on request, as in the Standard Library.
        self._optional = [variable for variable in program.inputs if variable.edition]
        self._switches = {variable.name: fresh(f"use_{variable.name}") for variable in self._optional}
        self._stand_ins = {variable.name: fresh(f"{variable.name}_used") for variable in self._optional}
        self._controls = [control.variable for control in program.controls]

    def lines(self) -> list[str]:
        look = [
            'defaultComponentName = "controller",',
            *self.face.drawings("{232, 245, 236}", self._emblem()),
        ]
        return [
            f"block Controller{comment(f'The safety controller {self.program.name}')}",
            *indented(self._public()),
            "protected",
            *indented(self._protected()),
            "initial equation",
            *indented(self._start()),
            "equation",
            *indented(
                [*self._options(), *self._sampling(), "annotation(", *indented([*look, f"{self._page()});"])]
            ),
            "end Controller;",
        ]

    def _public(self) -> list[str]:
        program, scope = self.program, self.scope
        lines = [*parameters(self._added, scope_of(self._added)), *parameters(program.parameters, scope)]
        if program.sampling:
            lines.append(
                switch(self.apply_delay, "The block itself delays each command by delay_steps samples")
            )
        lines.append(
            switch(self._steady_start, "Send the first command during initialization, even where 0 would do")
        )
        lines += [switch(name, f"Enable the input {port}") for port, name in self._switches.items()]
        lines += self.face.connectors(scope, {}, held=True, switches=self._switches)
        for group in grouped(program.locals):
            kind = "Integer" if group.members[0].integer else "Real"
            declared = call(scope[group.name] + dimension(group), from_zero(group))
            lines.append(f"discrete {kind} {declared}{comment(group.members[0].description)};")
        return lines

    def _protected(self) -> list[str]:
        internal, count = f"{self._package}.Internal", len(self.program.outputs + self.program.locals)
        return [
            f"{internal}.State {self._state} = {internal}.State({self._values()});",
            f"discrete Real {self._y}[{count}](each start = 0, each fixed = true);",
            f'parameter Real {self._first}(unit = "s", fixed = false);',
            f"parameter Real {self._shift}[{len(self._controls)}](each start = 0, each fixed = false)",
            '  "How far each control is from its start value during initialization"',
            "  annotation(__OpenModelica_tearingSelect = TearingSelect.always);",
            *(f"{connector_class(g, 'Input')} {self._stand_ins[g.name]};" for g in grouped(self._optional)),
        ]

    def _start(self) -> list[str]:
        """Each control is at its start value, or else it is the first command.

        A solver begins at the first root, and stays there if the user's model allows it. A model that asks
        for a steady state determines the control itself. The second root then gives the request behind it,
        and so the state of the user's own controller.
        """
        function, given = (
            f"{self._package}.Internal.first_command",
            f"{self._values()}, time, {self._inputs()}",
        )
        lines = [
            f"{self._first} = time;",
            "// A control keeps its start value if the model allows that. Else it is the first command.",
        ]
        # One by one, since OpenModelica cannot solve an array equation for a function's argument.
        for place, control in enumerate(self._controls, 1):
            lines += [
                f"0 = (if {self._steady_start} then 1 else {self._shift}[{place}])",
                f"  *({self.scope[control.name]} - {function}({given}, {place}));",
            ]
        if self.program.sampling:
            warning = string(_DELAY.format(switch=self.apply_delay))
            level = self.scope.built_in("AssertionLevel")
            lines.append(f"assert({self.apply_delay} or delay_steps == 0, {warning}, {level}.warning);")
        return lines

    def _options(self) -> list[str]:
        lines = []
        for variable in self._optional:
            stand_in = self._stand_ins[variable.name]
            lines += [
                f"connect({self.scope[variable.name]}, {stand_in});",
                f"if not {self._switches[variable.name]} then",
                f"  {stand_in} = {number(variable.start, variable.integer)};",
                "end if;",
            ]
        return lines

    def _sampling(self) -> list[str]:
        program, scope, y, shift = self.program, self.scope, self._y, self._shift
        tick = f"sample({self._first}, sample_time)"
        steady = f"if initial() then -1 elseif {shift}*{shift} > 0 then 1 else 0"
        arguments = f"{self._state}, time, {self._inputs()}, {steady}"
        # All outputs are set in a `when`, as only discrete ones can stand in a user's pre().
        held, sent = [f"({y}, status) = {self._package}.Internal.step({arguments});"], []
        for place, variable in enumerate([*program.outputs, *program.locals], 1):
            name = scope[variable.name]
            # Without the factor, OpenModelica's check wants one unit for all of y.
            value = f"integer({y}[{place}])" if variable.integer else f"1*{y}[{place}]"
            if place <= len(self._controls):
                start = f"{scope.built_in('pre')}({name}) + 1*{shift}[{place}]"
                sent.append(f"{name} = if initial() then {start} else {value};")
            elif variable.name != "status":
                held.append(f"{name} = {value};")
        # With the controls in a `when` of their own, OpenModelica could not tear a loop through the block.
        return [f"when {{initial(), {tick}}} then", *indented(held + sent), "end when;"]

    def _values(self) -> str:
        """What the C core is made from: the parameters, the period, and the delay that it applies."""
        delay = f"if {self.apply_delay} then delay_steps else 0" if self.program.sampling else "0"
        return self._vector(self.program.parameters, ["sample_time", delay])

    def _inputs(self) -> str:
        return self._vector(self.program.inputs) or "{0.0}"

    def _vector(self, variables: Sequence[Variable], more: Sequence[str] = ()) -> str:
        """The values side by side, as one array of Reals."""
        items = []
        for group in grouped(variables):
            whole = group.is_array and not group.members[0].integer
            names = [group.name] if whole else [member.name for member in group.members]
            items += [(whole, self._stand_ins.get(name) or self.scope[name]) for name in names]
        pieces = []
        for whole, run in groupby([*items, *((False, text) for text in more)], lambda item: item[0]):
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
        delay = [_DELAY.format(switch=self.apply_delay)] if program.sampling else []
        notes = [*program.warnings, *delay, *_NOTES, stamp(program)]
        pieces = [tag("p", program.description), tag("h4", "Use"), bullets(notes)]
        pieces += [tag("h4", "Variables"), table(variable_table(shown))]
        return documentation([*pieces, bullets([f"{v.name}: {v.legend}" for v in shown if v.legend])])


def _period(program: ControllerProgram) -> Variable:
    return Variable("sample_time", "parameter", "s", "Time between two samples", program.step, min=0.0)
