"""Running statements on expressions: loops are unrolled, and both branches of an `if` are joined."""

from dataclasses import dataclass
from typing import NamedTuple

from ...symbolic.graph.nodes import NAN, ONE, ZERO, Node
from . import obstacles
from .expressions import Scope
from .syntax import Tree
from .values import Value, both, choose, either, negation, scalar

_MOST_ROUNDS = 20_000  # of a `while` loop on plain numbers
_MOST_OPEN_ROUNDS = 200  # of one that the state may end, such as a search through a vector


@dataclass(frozen=True)
class Assertion:
    holds: Node  # 1 or 0
    condition: str
    message: str


class _Way(NamedTuple):
    """One way through the statements: the condition under which it is taken, and the variables at its end."""

    taken: Node
    assigned: dict[str, Value]


class Algorithm:
    """`name` is for messages. The assertions that it meets are added to `assertions`."""

    def __init__(self, scope: Scope, name: str, assertions: list[Assertion]) -> None:
        self._scope, self._name, self._assertions = scope, name, assertions
        self._reached = ONE  # the condition under which the present statement runs
        self._returns: list[_Way] = []
        self._breaks: list[_Way] = []

    def run(self, statements: list[Tree]) -> None:
        self._block(statements)
        self._rejoin(self._returns)

    def _block(self, statements: list[Tree]) -> None:
        for statement in statements:
            if self._reached is not ZERO:
                self._statement(statement)

    def _statement(self, statement: Tree) -> None:
        scope = self._scope
        match statement:
            case ("assign", target, value):
                scope.assign(target, scope.outputs(value))
            case ("if", test, yes, no):
                self._branch(scalar(scope.value(test)), yes, no)
            case ("for", _, _, _) | ("while", _, _):
                outer, self._breaks = self._breaks, []
                (self._for if statement[0] == "for" else self._while)(*statement[1:])
                self._rejoin(self._breaks)
                self._breaks = outer
            case ("return",) | ("break",):
                ways = self._returns if statement[0] == "return" else self._breaks
                ways.append(_Way(self._reached, dict(scope.assigned)))
                self._reached = ZERO
            case ("assert", test, text, message):
                holds = either(negation(self._reached), scalar(scope.value(test)))
                self._assertions.append(Assertion(holds, text, message))
            case ("do", ("call", function, _)) if function.endswith(".error"):
                self._assertions.append(Assertion(negation(self._reached), f"no call of {function}", ""))
            case ("do", _):
                pass  # a call whose outputs are dropped, such as print(), changes no variable
            case _:
                raise obstacles.set_by_event()

    def _branch(self, test: Node, yes: list[Tree], no: list[Tree]) -> None:
        if test is ONE or test is ZERO:
            self._block(yes if test is ONE else no)
            return
        reached, before = self._reached, self._scope.assigned
        ways, whole = [], True
        for condition, statements in ((test, yes), (negation(test), no)):
            entered = self._reached = both(reached, condition)
            self._scope.assigned = dict(before)
            self._block(statements)
            ways.append(_Way(self._reached, self._scope.assigned))
            whole = whole and self._reached is entered
        self._join(test, *ways)
        if whole:  # neither branch left the block
            self._reached = reached

    def _for(self, counter: str, values: Tree, body: list[Tree]) -> None:
        for _ in self._scope.counting(counter, values):
            self._block(body)

    def _while(self, test: Tree, body: list[Tree]) -> None:
        for _ in range(_MOST_ROUNDS):
            if self._reached is ZERO:
                return
            if len(self._breaks) + len(self._returns) > _MOST_OPEN_ROUNDS:
                break
            self._block([("if", test, [], [("break",)]), *body])
        raise obstacles.endless(self._name)

    def _rejoin(self, ways: list[_Way]) -> None:
        for way in reversed(ways):
            self._join(way.taken, way, _Way(self._reached, self._scope.assigned))

    def _join(self, test: Node, yes: _Way, no: _Way) -> None:
        if yes.taken is ZERO or no.taken is ZERO:
            self._reached, self._scope.assigned = no if yes.taken is ZERO else yes
            return
        self._reached = either(yes.taken, no.taken)
        self._scope.assigned = {
            name: choose(test, yes.assigned.get(name, NAN), no.assigned.get(name, NAN))
            for name in yes.assigned | no.assigned
        }
