"""A controller's step as Python, but for its solver: the inputs, the problem, and the answer.

For an FMU it is `_control(*inputs, time, span, memory)`, which gives the outputs, the locals and the next
memory. For a user it takes keywords and arrays, keeps its memory, and gives a named tuple.
"""

from collections.abc import Iterable, Sequence
from itertools import islice

from ...symbolic.derive.programs import ControllerProgram
from ...symbolic.graph.nodes import INFINITY, TIME, Node
from ...symbolic.parts import SPAN, Group, Variable, grouped
from ..layout import step_layout
from ..printers import PythonPrinter
from .text import function, identifier, indented, places_of, tupled

_TERMS_IN_A_SUM = 50  # Python's compiler recurses over a sum
Values = Sequence[str] | str  # a text for each, or the name of a sequence of them all


class StepWriter:
    """A solver's writer adds to `imports` and `setup`, and makes the body from `problem()` and `answer()`."""

    def __init__(self, program: ControllerProgram, runtime: str, by_keyword: bool) -> None:
        self.program, self.runtime, self.by_keyword = program, runtime, by_keyword
        self.layout = step_layout(program)
        self.imports: list[str] = []
        self.setup: list[str] = []  # runs once for a set of parameters
        self.controls = [control.variable for control in program.controls]
        self.memory = [kept.variable for kept in program.memory]
        self.places = places_of([*program.inputs, *self.controls, *self.memory])
        self.show = PythonPrinter(self.places, self.layout.constants)
        self.goes_on = bool(
            program.remembers or program.results
        )  # there is more to compute after the command

    def entries(self) -> list[str]:
        """Gives each input its name in `places`, as a float."""
        # float() keeps NumPy's single precision, and its warnings, out of the arithmetic.
        return [
            f"{tupled(self._names(g.members))} = _entries({g.name}, {len(g.members)}, {g.name!r})"
            if g.is_array
            else f"{g.name} = _float({g.name})"
            for g in grouped(self.program.inputs if self.by_keyword else ())
        ]

    def problem(self) -> list[str]:
        """Names the problem, answers a bad input or a backup, and else sets `_status` to OK or OUTSIDE."""
        step, show = self.layout, self.show
        lines = [*self.entries(), *show.assignments(step.problem + step.carried, named=True), "_sum = time"]
        for first in range(0, len(step.guarded), _TERMS_IN_A_SUM):
            lines.append(
                "_sum = _sum + " + " + ".join(map(show, step.guarded[first : first + _TERMS_IN_A_SUM]))
            )
        unknown = ["_nan"] * (len(step.psi) + len(step.extras))
        lines += [
            "if _sum - _sum != 0.0:",
            "    " + self.answer(self.texts(step.fallback), "_BAD_INPUT", unknown),
        ]
        outside = " or ".join(f"{show(psi)} < 0.0" for psi in step.inside)
        lines.append(f"_status = _OUTSIDE if {outside} else _OK" if outside else "_status = _OK")
        for backup, (engaged, *command) in zip(self.program.backups, step.backups, strict=True):
            status = ("_OUTSIDE", "_INFEASIBLE")[backup.status - 1]
            lines += [f"if {show(engaged)}:", "    " + self.answer(self.texts(command), status)]
        return lines

    def texts(self, items: Iterable[Node]) -> list[str]:
        return list(map(self.show, items))

    def answer(
        self, controls: Values, status: str, reported: Values | None = None, *, solved: bool = False
    ) -> str:
        """One line that ends the step. `solved` says that the status is the QP's."""
        reported = self.texts(self.layout.psi + self.layout.extras) if reported is None else reported
        found = self.shortfalls(controls, status) if solved else "_no_shortfall"
        if not self.goes_on:
            return self._returned(controls, status, reported, [], f"{found}, _memory")
        values = (tupled(_spread(controls)), status, tupled(_spread(reported)), found)
        return f"_sent, _status, _reported, _locals = {', '.join(values)}; break"

    def shortfalls(self, controls: Values, status: str) -> str:
        """The locals, after the QP has run."""
        if self.by_keyword or not self.program.locals:
            return "_no_shortfall"
        known = [*self._names(self.program.inputs + self.memory), "time", "_span", *_spread(controls)]
        return f"_shortfalls({', '.join(known)}) if {status} is _INFEASIBLE else _no_shortfall"

    def finished(self, body: list[str], ending: Sequence[str] = (), *more_memory: str) -> list[str]:
        """The body of `bind`, after the constants. `ending` may change `_sent` and `_status` first."""
        program, show = self.program, self.show
        names = self._names(self.memory)
        if self.goes_on:
            step = self.layout
            body = [f"{tupled(names)} = _memory[: {len(names)}]"] * bool(names) + [
                "while True:",
                *indented(body),
                *ending,
            ]
            body += [f"{tupled(self._names(self.controls))} = _sent"]
            body += show.assignments(step.results + step.updates, named=True)
            kept = [
                f"{x} if {x} - {x} == 0.0 else {old}"
                for x, old in zip(self.texts(step.updates), names, strict=True)
            ]
            body.append(f"_memory = {tupled([*kept, f'*_memory[{len(names)} :]'])}")
            body.append(
                self._returned("_sent", "_status", "_reported", self.texts(step.results), "_locals, _memory")
            )
        start = tupled([*(show(kept.start) for kept in program.memory), *more_memory])
        setup = [
            f"_first_memory = {start}",
            f"_no_shortfall = (0.0,) * {len(program.locals)}",
            *self.setup,
            "",
        ]
        if not self.by_keyword:
            known = [
                *(v.symbol for v in program.inputs + self.memory),
                TIME,
                SPAN,
                *(v.symbol for v in self.controls),
            ]
            if program.locals:
                setup += function(
                    "_shortfalls", known, self.layout.shortfalls, self.places, self.layout.constants
                )
            signature = ", ".join([*self._names(program.inputs), "time", "_span", "_memory"])
            steps = f"{show(program.max_step or INFINITY)}, {show(program.nominal_step)}"
            result = f"return _control, {steps}, _first_memory"
            return [*setup, f"def _control({signature}):", *indented(body), "", result]
        head = ["time = _float(time)"]
        if self.goes_on:
            # A caller who gives no time is one step further at each call.
            head = [
                "nonlocal _memory, _clock",
                "time = _clock if time is None else _float(time)",
                "_clock = time + _span if time - time == 0.0 else _clock",
            ]
        default = "None" if program.remembers else "0.0"
        signature = ", ".join(["*", *map(keyword, grouped(program.inputs)), f"time={default}"])
        return [
            *setup,
            f"_span, _memory, _clock = {show(program.nominal_step)}, _first_memory, 0.0",
            "",
            "def _reset():",
            "    nonlocal _memory, _clock",
            "    _memory, _clock = _first_memory, 0.0",
            "",
            f"def _control({signature}):",
            *indented(head + body),
            "",
            "_control.reset = _reset",
            "return _control",
        ]

    def _returned(
        self, controls: Values, status: str, reported: Values, results: list[str], rest: str
    ) -> str:
        if not self.by_keyword:
            return f"return {tupled([*_spread(controls), status, *_spread(reported), *results])}, {rest}"
        outputs = iter(self.program.outputs)
        counts = len(self.controls), 1, len(self.layout.psi) + len(self.layout.extras), len(results)
        sections = zip((controls, [status], reported, results), counts, strict=True)
        fields = [
            field for values, count in sections for field in _fields(list(islice(outputs, count)), values)
        ]
        return f"return _new(_Output, {tupled(fields)})"

    @staticmethod
    def _names(variables: Iterable[Variable]) -> list[str]:
        return [identifier(variable.name) for variable in variables]


def keyword(group: Group) -> str:
    """A scalar integer, such as a gear or a track's number, may be left at its start."""
    first = group.members[0]
    return f"{group.name}={float(first.start)}" if first.integer and not group.is_array else group.name


def _spread(values: Values) -> Sequence[str]:
    return [f"*{values}"] if isinstance(values, str) else values


def _fields(variables: list[Variable], values: Values) -> list[str]:
    """The fields of a named tuple: a float for a scalar, and a NumPy array for an array."""
    fields, first = [], 0
    for group in grouped(variables):
        end = first + len(group.members)
        if group.is_array:
            fields.append(
                f"_array({values}[{first}:{end}])"
                if isinstance(values, str)
                else f"_array({tupled(values[first:end])})"
            )
        else:
            fields.append(f"_float({values}[{first}])" if isinstance(values, str) else values[first])
        first = end
    return fields
