"""Which of omc's equations gives each variable its value."""

from collections.abc import Iterator

from . import obstacles
from .expressions import derivative_name
from .obstacles import Obstacle, not_understood
from .syntax import Tree, parse_expression, parse_statements
from .translation import Block, Entry, Translation, Variable, inner_name

_LIMIT_CHECK = '"Variable violating'  # starts the message of an assertion that omc makes of a min or a max


def statements_of(entry: Entry) -> list[Tree]:
    """An assignment or an algorithm."""
    if entry["tag"] in ("assign", "torn") and len(entry.get("defines", ())) == len(entry["equation"]) == 1:
        return [("assign", parse_expression(entry["defines"][0]), parse_expression(entry["equation"][0]))]
    if entry["tag"] == "algorithm":
        return parse_statements("\n".join(entry["equation"]))
    if entry["tag"] == "when":
        raise obstacles.set_by_event()
    raise not_understood(f"omc calls it `{entry['tag']}`")


class Definitions:
    """`assertions` are the algorithms that only check something."""

    def __init__(self, translation: Translation, at_start: bool) -> None:
        self._translation = translation
        self.assertions: list[Block] = []
        self._all_understood = True
        self._blocks: dict[str, Block] = {}
        for section in ("start", "parameter", "initial" if at_start else "regular"):
            self._blocks |= self._index(section)
        # A parameter with fixed = false has only an initial equation, and so have some constants.
        self._initial: dict[str, Block] = {}
        if self._all_understood and not at_start:
            told = list(self.assertions)
            clocked = self._index("synchronous")
            self._initial = {
                x: block for x, block in self._index("initial").items() if self._stays(x, clocked)
            }
            self.assertions = told

    def block(self, name: str) -> Block | None:
        return self._blocks.get(name) or self._initial.get(name)

    def is_initial(self, name: str) -> bool:
        return name in self._initial

    def keeps_its_start(self, variable: Variable) -> bool:
        """Of a variable without an equation: whether it is a parameter whose value omc gives as its start."""
        is_bound = variable.attributes.get("fixed") == "true" and "start" in variable.attributes
        return variable.free or (variable.role == "parameter" and is_bound and self._all_understood)

    def _stays(self, name: str, clocked: dict[str, Block]) -> bool:
        """Whether it keeps its initial value. Every variable that can change has a regular equation."""
        variable = self._translation.variables.get(name)
        if name in self._blocks or name in clocked or name.startswith("$PRE."):
            return False
        if variable is None:  # a term that omc has shared
            return True
        if variable.role == "discrete":
            return not self._translation.may_jump(name)
        return variable.role not in ("state", "input") and not variable.free

    def _index(self, section: str) -> dict[str, Block]:
        index: dict[str, Block] = {}
        # What an algorithm defines is read from its text, and may be too much. So the others overrule it.
        for block in sorted(self._translation.sections[section], key=lambda x: x.entry["tag"] != "algorithm"):
            entries = [block.entry, *block.inner]
            names = [name for entry in entries for name in self._defined(entry)]
            index |= dict.fromkeys((x for name in names for x in self._translation.scalars(name)), block)
            if (
                not names
                and block.entry["tag"] == "algorithm"
                and _LIMIT_CHECK not in block.entry["equation"][0]
            ):
                self.assertions.append(block)
        return index

    def _defined(self, entry: Entry) -> list[str]:
        if entry["tag"] != "algorithm":
            known = entry["tag"] in ("residual", "when") or "defines" in entry
            self._all_understood &= known
            return [inner_name(name) for name in entry.get("defines", ())]
        if not any(":=" in statement for statement in entry["equation"]):
            return []
        try:
            return list(_assigned(statements_of(entry)))
        except Obstacle:
            self._all_understood = False
            return []


def _assigned(statements: list[Tree]) -> Iterator[str]:
    for statement in statements:
        if statement[0] == "assign":
            yield from _targets(statement[1])
        else:
            for body in statement[1:]:
                yield from _assigned(body) if isinstance(body, list) else ()


def _targets(tree: Tree) -> Iterator[str]:
    match tree:
        case ("name", parts):
            yield _fixed_part(parts)
        case ("call", "der", [name]):
            yield from _targets(derivative_name(name))
        case ("tuple", parts) | ("array", parts) | ("call", _, parts):
            for part in parts:
                yield from _targets(part)
        case ("negative", name):
            yield from _targets(name)
        case _:
            raise not_understood("the left side of an assignment")


def _fixed_part(parts: list[tuple[str, list[Tree]]]) -> str:
    """A name up to its first subscript that is not a number."""
    written: list[str] = []
    for identifier, subscripts in parts:
        if any(subscript[0] != "number" for subscript in subscripts):
            return ".".join([*written, identifier])
        numbers = ",".join(str(int(subscript[1])) for subscript in subscripts)
        written.append(f"{identifier}[{numbers}]" if numbers else identifier)
    return ".".join(written)
