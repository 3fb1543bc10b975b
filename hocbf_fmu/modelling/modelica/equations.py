"""The variables of a translated class as expressions, each converted when it is first needed.

A state, an input, and a variable that cannot be converted each get a placeholder: a symbol that the
caller has to replace or to refuse. So an obstacle does no harm unless the wanted expression depends on it.
"""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np

from ...symbolic.graph.nodes import TIME, ZERO, Node, constant, mask_of, substitute, symbol, symbols_in
from . import obstacles
from .algorithms import Algorithm, Assertion
from .class_scope import ClassScope
from .compact import compacted
from .definitions import Definitions, statements_of
from .functions import Functions
from .loops import find_root, is_affine, solve_loop
from .obstacles import Obstacle, not_understood
from .syntax import parse_expression
from .translation import Block, Entry, Translation, Variable, inner_name, outer_name
from .values import Value, scalar

_DEEPEST = 8  # equations that wait for one another on Python's stack
_LONGEST_FRACTION = 256  # bits; a longer one comes from a root or a sine, and is no more exact than a double
# What an unforeseen shape of a value raises, such as a record where an array was expected.
_SURPRISES = (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError)


class _TooDeep(Exception):
    """This variable has to be converted first, from the top of the stack."""


class Equations:
    """`given` replaces parameters of the class. `at_start` takes its initial equations."""

    def __init__(self, translation: Translation, given: Mapping[str, Node], at_start: bool = False) -> None:
        self.translation, self._at_start = translation, at_start
        self.functions = Functions(translation)
        self.placeholders: dict[Node, str] = {}
        self.blocked: dict[Node, tuple[Obstacle, str]] = {}  # with the place in the user's files
        self.parameters = mask_of(given.values())
        self._known: dict[str, Value] = {"time": ZERO if at_start else TIME, **given}
        self._definitions = Definitions(translation, at_start)
        self._waiting: list[str] = []
        self._depth = 0

    def value(self, name: str) -> Value:
        """Of a scalar, by its name in `Translation.variables`."""
        if name in self._known:
            return self._known[name]
        if name in self._waiting:
            raise not_understood(f"{outer_name(name)} depends on itself")
        if self._depth > _DEEPEST:
            raise _TooDeep(name)
        self._waiting.append(name)
        try:
            self._attempt(name)
        finally:
            self._waiting.pop()
        return self._known[name]

    def defines(self, name: str) -> bool:
        """Also of what is no variable of the class: a table, a start value, or a term that omc has shared."""
        return name.startswith("$START.") or self._definitions.block(name) is not None

    def shown(self, name: str) -> str:
        """For messages. A term that omc has shared goes by the first variable that uses it."""
        if name.startswith("$cse"):
            blocks = self.translation.sections["regular"] + self.translation.sections["parameter"]
            users = [
                x.entry["defines"][0]
                for x in blocks
                if name in x.entry.get("uses", ()) and "defines" in x.entry
            ]
            return self.shown(users[0]) if users else name
        return self.translation.readable(outer_name(name))

    def _attempt(self, name: str) -> None:
        """A chain of equations may be too long for Python's stack, so its far end is converted first."""
        stack, outermost = [name], self._depth == 0
        while stack:
            self._depth += 1
            try:
                self._convert(stack[-1])
                stack.pop()
            except _TooDeep as deep:
                if not outermost:
                    raise
                if deep.args[0] in stack:
                    self._block([deep.args[0]], not_understood("it depends on itself"), "")
                else:
                    stack.append(deep.args[0])
            finally:
                self._depth -= 1

    def _convert(self, name: str) -> None:
        variable, block = self.translation.variables.get(name), self._definitions.block(name)
        if name in self._known:
            return
        try:
            if variable and variable.alias:
                same = self.value(variable.alias)
                self._known[name] = -scalar(same) if variable.negated else same
            elif name.startswith("$STATESET"):
                raise obstacles.switching_states()
            elif name.removeprefix("$DER.") in self.translation.reinitialized and name.startswith("$DER."):
                raise obstacles.reinitialized()
            elif variable and variable.role in ("state", "input") and not self._at_start:
                self._known[name] = self.placeholder(name)
            elif block:
                self._solve(block, name)
            else:
                self._known[name] = self._start_value(name, variable)
        except Obstacle as obstacle:
            self._block([name], obstacle, block.place if block else variable.place if variable else "")

    def _start_value(self, name: str, variable: Variable | None) -> Value:
        if name.startswith("$START."):
            variable = self.translation.variables.get(name.removeprefix("$START."))
        elif variable and variable.role == "discrete":
            raise obstacles.set_by_event()
        elif variable and not (self._at_start or self._definitions.keeps_its_start(variable)):
            variable = None
        if variable is None:
            raise not_understood("omc gives no equation for it")
        start = variable.attributes.get("start")
        if variable.type == "String":
            return start or ""
        try:
            return constant(float({None: 0, "false": 0, "true": 1}.get(start, start or 0)))
        except ValueError:
            raise not_understood(f"the start value {start}") from None

    def placeholder(self, name: str) -> Node:
        made = symbol(f"_modelica{len(self.placeholders)}")
        self.placeholders[made] = name
        return made

    def _block(self, names: Sequence[str], obstacle: Obstacle, place: str) -> None:
        causes = [x for x in symbols_in([obstacle.cause]) if x in self.blocked] if obstacle.cause else []
        for name in names:
            made = self._known[name] = self.placeholder(self.placeholders[causes[0]] if causes else name)
            self.blocked[made] = self.blocked[causes[0]] if causes else (obstacle, place)

    def _solve(self, block: Block, wanted: str) -> None:
        scope = ClassScope(self)
        try:
            self._run(block, scope)
            found = scope.assigned[wanted]
        except _SURPRISES as error:
            raise not_understood(f"{type(error).__name__}: {error}") from None
        if self._definitions.is_initial(wanted):
            if isinstance(found, Node) and found.mask & ~self.parameters:
                raise obstacles.set_at_start()
            self._known[wanted] = _shortened(found)
            return
        for name, value in scope.assigned.items():
            if self._definitions.block(name) is block and not self._is_special(name):
                self._known.setdefault(name, _shortened(value))
        self._known[wanted] = _shortened(found)

    def _is_special(self, name: str) -> bool:
        """Whether its equation is not all there is to say about it."""
        return (
            self._definitions.is_initial(name) or name.removeprefix("$DER.") in self.translation.reinitialized
        )

    def _run(self, block: Block, scope: ClassScope) -> None:
        entry = block.entry
        if entry["tag"] not in ("system", "tornsystem"):
            self._apply(entry, scope)
            return
        names = [inner_name(name) for name in entry["defines"]]
        unknowns = [symbol(f"_unknown{k}") for k in range(len(names))]
        scope.assigned = dict(zip(names, unknowns, strict=True))
        residuals = [residual for inner in block.inner for residual in self._apply(inner, scope)]
        if not residuals:  # omc has not torn it, and gives the matrix A and the vector b of A x = b
            (system,) = entry["equation"]
            residuals = [-scope.number(text) for text in system["b"]]
            for cell in system["A"]:
                residuals[cell["row"]] += scope.number(cell["exp"]) * unknowns[cell["column"]]
        if len(residuals) != len(unknowns):
            raise not_understood("a loop with more unknowns than equations, or fewer")
        if not is_affine(residuals, mask_of(unknowns)):
            residuals = compacted(residuals, self.parameters)
        if is_affine(residuals, mask_of(unknowns)):
            solution, failure = solve_loop(residuals, unknowns, self.parameters), obstacles.singular_loop
        else:
            solution, failure = (
                self._root(residuals, dict(zip(unknowns, names, strict=True))),
                obstacles.nonlinear_loop,
            )
        if solution is None:
            raise failure([outer_name(name) for name in scope.assigned if not name.startswith("$cse")])
        numbers = {name: value for name, value in scope.assigned.items() if isinstance(value, Node)}
        solved = substitute(list(numbers.values()), dict(zip(unknowns, solution, strict=True)))
        scope.assigned = dict(zip(numbers, solved, strict=True))

    def _root(self, residuals: list[Node], names: Mapping[Node, str]) -> list[Node] | None:
        if not self._at_start:
            return None
        starts = {unknown: scalar(self.value(f"$START.{name}")) for unknown, name in names.items()}
        return find_root(
            residuals, {x: float(start.value) if start.op == "const" else 0.0 for x, start in starts.items()}
        )

    def _apply(self, entry: Entry, scope: ClassScope) -> list[Node]:
        """Do an equation's assignments, and give its residuals."""
        if entry["tag"] == "residual":
            (text,) = entry["equation"]
            return [scalar(x) for x in np.ravel(np.array(scope.value(parse_expression(text)), dtype=object))]
        Algorithm(scope, "an algorithm", self.functions.assertions).run(statements_of(entry))
        return []

    @cached_property
    def assertions(self) -> list[tuple[Assertion, str]]:
        """The class's own, each with its place. One that cannot be converted gets a placeholder."""
        found = []
        for block in self._definitions.assertions:
            told: list[Assertion] = []
            try:
                Algorithm(ClassScope(self), "an assertion", told).run(statements_of(block.entry))
            except (Obstacle, *_SURPRISES):
                told = [Assertion(TIME, " ".join(block.entry["equation"])[:200], "")]
            found += [(assertion, block.place) for assertion in told]
        return found


def _shortened(value: Value) -> Value:
    if isinstance(value, Node) and isinstance(value.value, Fraction):
        long = value.value.denominator.bit_length() > _LONGEST_FRACTION
        return constant(float(value.value) if long else value.value)
    return value
