"""A controller's arithmetic and tables as Python, in the form that `core.equations` describes."""

from collections.abc import Iterable, Sequence

from ...core.equations import Backup
from ...core.qp.problem import Shape
from ...symbolic.derive.programs import ACTIVE, CULPRIT, REASON, TOO_LONG, ControllerProgram
from ...symbolic.graph.nodes import INFINITY, Node
from ..layout import StepLayout, columns_of
from ..printers import PythonPrinter
from .text import indented, places_of, tupled

_FRAME = "_inputs, _memory, _observed, time, _span"
_DECIDED = {REASON: "_reason", CULPRIT: "_culprit", ACTIVE: "_active", TOO_LONG: "_too_long"}

Nested = Node | Sequence["Nested"]


def shape_of(program: ControllerProgram, step: StepLayout) -> Shape:
    count = len(program.controls)
    is_dense = count == 1
    hard, soft, limits = (
        [tuple(range(count) if is_dense else columns_of(row, count)) for row in rows]
        for rows in (step.hard, step.soft, step.limits)
    )
    return Shape(count, hard, soft, limits, step.has_diagonal_cost)


def design(program: ControllerProgram, step: StepLayout, runtime: str) -> list[str]:
    """Lines that define DESIGN."""
    backups = [
        Backup(b.status, place) for b, place in zip(program.backups, program.backup_places, strict=True)
    ]
    fields = {
        "shape": shape_of(program, step),
        "use_osqp": program.use_osqp,
        "needed_inputs": step.needed_inputs,
        "level_owners": program.level_owners,
        "row_owners": program.row_owners,
        "backups": backups,
        "locals": len(program.locals),
        "observed": len(program.observed),
        "certificate": "CERTIFICATE" if program.sampling else None,
    }
    return [
        f"from {runtime}.equations import Backup, Design, Equations as _Equations",
        f"from {runtime}.qp.problem import Problem as _Problem, Shape",
        "",
        "DESIGN = Design(",
        *(f"    {name}={value}," for name, value in fields.items()),
        ")",
    ]


def bound_equations(program: ControllerProgram, step: StepLayout) -> list[str]:
    """The body of `bind`, after the constants. It returns the `Equations`."""
    writer, fixed = _Writer(program, step), PythonPrinter({}, step.constants)
    functions = [*writer.evaluate(), *writer.conclude(), *writer.shortfalls()]
    first_memory = tupled(fixed(kept.start) for kept in program.memory)
    steps = f"{fixed(program.nominal_step)}, {fixed(program.max_step or INFINITY)}"
    ending = f"return _Equations(_evaluate, _conclude, _shortfalls, {first_memory}, {steps})"
    return [*(f"{name} = {text}" for text, name in writer.fixed_tuples.items()), "", *functions, ending]


class _Writer:
    def __init__(self, program: ControllerProgram, step: StepLayout) -> None:
        self.step, self.shape = step, shape_of(program, step)
        self.fixed_tuples: dict[str, str] = {}  # the name of each tuple that only the parameters change
        memory = [kept.variable for kept in program.memory]
        controls = [control.variable for control in program.controls]
        self.places = places_of([*program.inputs, *memory, *controls]) | _DECIDED
        self.places |= {symbol: f"_o{i}" for i, symbol in enumerate(program.observed)}
        self.arguments = {
            "_inputs": [variable.symbol for variable in program.inputs],
            "_memory": [variable.symbol for variable in memory],
            "_observed": program.observed,
            "_command": [variable.symbol for variable in controls],
        }

    def evaluate(self) -> list[str]:
        step, shape, count = self.step, self.shape, self.shape.controls

        def sparse(rows: list[list[Node]], columns: Sequence[Sequence[int]]) -> list[Nested]:
            return [[[row[j] for j in held], *row[count:]] for row, held in zip(rows, columns, strict=True)]

        hessian = [line[i : i + 1] if shape.diagonal_cost else line for i, line in enumerate(step.hessian)]
        qp: list[Nested] = [step.lower, step.upper, step.center, hessian]
        qp += [sparse(step.hard, shape.hard), sparse(step.soft, shape.soft)]
        if step.limits:
            qp += [sparse(step.limits, shape.limits), step.lowest, step.highest]
        backups: Nested = [[engaged, command] for engaged, *command in step.backups]
        before: list[Nested] = [step.guard, step.clock]
        after: list[Nested] = [step.inside, step.psi + step.extras, backups, step.fallback, step.carried]

        show, body = self._begin([before, qp, after], self.places)
        first, problem, last = (", ".join(self._text(x, show) for x in part) for part in (before, qp, after))
        body.append(f"return {first}, _Problem({problem}), {last}")
        return [f"def _evaluate({_FRAME}):", *indented(body), ""]

    def conclude(self) -> list[str]:
        step = self.step
        carried = {item: f"_carried[{i}]" for i, item in enumerate(step.carried)}
        show, body = self._begin([step.results, step.updates], self.places | carried)
        body.append(f"return {self._text(step.results, show)}, {self._text(step.updates, show)}")
        signature = f"{_FRAME}, _carried, _command, _status, {', '.join(_DECIDED.values())}"
        return [f"def _conclude({signature}):", *indented(body), ""]

    def shortfalls(self) -> list[str]:
        show, body = self._begin(self.step.shortfalls, self.places)
        body.append(f"return {self._text(self.step.shortfalls, show)}")
        return [f"def _shortfalls({_FRAME}, _command):", *indented(body), ""]

    def _begin(self, results: Nested, places: dict[Node, str]) -> tuple[PythonPrinter, list[str]]:
        """A printer, and the statements after which it can print the results."""
        show, nodes = PythonPrinter(places, self.step.constants), list(_flattened(results))
        read = 0
        for item in nodes:
            read |= item.mask
        lines = [
            f"{tupled(places[symbol] for symbol in symbols)} = {argument}"
            for argument, symbols in self.arguments.items()
            if any(symbol.mask & read for symbol in symbols)
        ]
        return show, lines + show.assignments(nodes)

    def _text(self, value: Nested, show: PythonPrinter) -> str:
        if isinstance(value, Node):
            return show(value)
        text = tupled(self._text(item, show) for item in value)
        if value and all(map(self.step.constants.holds, _flattened(value))):
            return self.fixed_tuples.setdefault(text, f"_t{len(self.fixed_tuples)}")
        return text


def _flattened(value: Nested) -> Iterable[Node]:
    if isinstance(value, Node):
        yield value
    else:
        for item in value:
            yield from _flattened(item)
