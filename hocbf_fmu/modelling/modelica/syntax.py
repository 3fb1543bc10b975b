"""A parser for the flat Modelica that omc prints: expressions, statements and functions.

A tree is a tuple that starts with its kind, such as ("binary", "+", left, right). A name is ("name", parts),
where each part is an identifier with its subscripts. Whatever is not recognised raises an `Obstacle`.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from .obstacles import not_understood

Tree = tuple[Any, ...]
STRING = r'"(?:[^"\\]|\\.)*"'
QUOTED = r"'(?:[^'\\]|\\.)+'"
_IDENTIFIER = rf"(?:[A-Za-z_$][\w$]*(?:{QUOTED}[\w$]*)*|{QUOTED})"
_TOKEN = re.compile(
    rf"/\*.*?\*/|({STRING}|{_IDENTIFIER}|\d+\.?\d*(?:[eE][-+]?\d+)?|\.[-+*/^]|:=|[<>=]=|<>|\S)", re.DOTALL
)
_ESCAPES = {"n": "\n", "t": "\t", "r": "\r"}
_KEYWORDS = frozenset(["and", "or", "not", "if", "then", "else", "elseif", "end", "for", "loop", "function"])
_BLOCK_ENDS = ("end", "else", "elseif", "elsewhen", "")
# How tightly each binary operator binds. `not` and a sign have their places between them.
_NOT, _SIGN = 3, 5
_BINDING = {
    "or": 1, "and": 2, "<": 4, "<=": 4, ">": 4, ">=": 4, "==": 4, "<>": 4, "+": 5, "-": 5, ".+": 5, ".-": 5,
    "*": 6, "/": 6, ".*": 6, "./": 6, "^": 7, ".^": 7,
}  # fmt: skip


@dataclass(frozen=True)
class Declared:
    """A variable of a function."""

    role: str  # input, output or protected
    type: str
    name: str
    sizes: list[Tree]
    default: Tree | None


@dataclass(frozen=True)
class Function:
    name: str
    variables: list[Declared]
    body: list[Tree]
    external: Tree | None  # the call of the C function

    def having(self, role: str) -> list[Declared]:
        return [variable for variable in self.variables if variable.role == role]


def parse_expression(text: str) -> Tree:
    parser = _Parser(text)
    tree = parser.expression()
    parser.expect("")
    return tree


def parse_statements(text: str) -> list[Tree]:
    parser = _Parser(text)
    statements = parser.statements()
    parser.expect("")
    return statements


def parse_function(text: str) -> Function:
    return _Parser(text).function()


def unquoted(literal: str) -> str:
    return re.sub(r"\\(.)", lambda escape: _ESCAPES.get(escape[1], escape[1]), literal[1:-1])


def dotted(name: Tree) -> str:
    """A name without its subscripts."""
    return ".".join(identifier for identifier, _ in name[1])


class _Parser:
    def __init__(self, text: str) -> None:
        self._text = text
        self._found = [match for match in _TOKEN.finditer(text) if match[1]]
        self._tokens = [match[1] for match in self._found] + [""]
        self._place = 0

    @property
    def _next(self) -> str:
        return self._tokens[self._place]

    def _take(self) -> str:
        if not self._next:
            raise not_understood("it ends too early")
        self._place += 1
        return self._tokens[self._place - 1]

    def _accept(self, *tokens: str) -> str:
        return self._take() if self._next in tokens else ""

    def expect(self, *tokens: str) -> None:
        for token in tokens:
            if self._next != token:
                raise not_understood(f"unexpected `{self._next}`")
            self._place += bool(token)

    def _list(self, item: Callable[[], Tree], end: str) -> list[Tree]:
        items = [] if self._next == end else [item()]
        while self._accept(","):
            items.append(item())
        self.expect(end)
        return items

    def expression(self) -> Tree:
        bounds = [self._operation(1)]
        while self._accept(":"):
            bounds.append(self._operation(1))
        return ("range", bounds) if bounds[1:] else bounds[0]

    def _operation(self, least: int) -> Tree:
        """Operators that bind at least this tightly, from the left."""
        if self._accept("not"):
            left: Tree = ("not", self._operation(max(least, _NOT)))
        elif sign := self._accept("-", "+"):
            operand = self._operation(max(least, _SIGN + 1))
            left = ("negative", operand) if sign == "-" else operand
        else:
            left = self._selection()
        while _BINDING.get(self._next, 0) >= least:
            operator = self._take()
            left = ("binary", operator, left, self._operation(_BINDING[operator] + 1))
            if operator.endswith("^") and self._next.endswith("^"):
                raise not_understood("a ^ b ^ c has two readings")
        return left

    def _selection(self) -> Tree:
        tree = self._primary()
        while mark := self._accept("[", "."):
            tree = ("index", tree, self._subscripts()) if mark == "[" else ("field", tree, self._take())
        return tree

    def _subscripts(self) -> list[Tree]:
        return self._list(lambda: ("all",) if self._accept(":") else self.expression(), "]")

    def _primary(self) -> Tree:
        token = self._next
        if token[:1].isdigit():
            return ("number", float(self._take()))
        if token[:1] == '"' and token[1:]:
            return ("string", unquoted(self._take()))
        if self._accept("true", "false"):
            return ("number", float(token == "true"))
        if self._accept("if"):
            return self._conditional()
        if self._accept("("):
            items = self._list(self.expression, ")")
            return items[0] if len(items) == 1 else ("tuple", items)
        if self._accept("{"):
            return ("array", self._list(self._argument, "}"))
        name = self._name()
        if self._accept("("):
            return ("call", dotted(name), self._list(self._argument, ")"))
        return name

    def _conditional(self) -> Tree:
        test = self.expression()
        self.expect("then")
        yes = self.expression()
        if self._accept("elseif"):
            return ("if", test, yes, self._conditional())
        self.expect("else")
        return ("if", test, yes, self.expression())

    def _name(self) -> Tree:
        parts: list[tuple[str, list[Tree]]] = []
        while not parts or self._accept("."):
            identifier = self._take()
            if identifier in _KEYWORDS or not re.fullmatch(_IDENTIFIER, identifier):
                raise not_understood(f"unexpected `{identifier}`")
            parts.append((identifier, self._subscripts() if self._accept("[") else []))
        return ("name", parts)

    def _argument(self) -> Tree:
        tree = self.expression()
        return ("each", tree, *self._iterator()) if self._accept("for") else tree

    def _iterator(self) -> tuple[str, Tree]:
        name = self._take()
        self.expect("in")
        values = self.expression()
        if self._next == ",":
            raise not_understood("several iterators in one loop")
        return name, values

    def statements(self) -> list[Tree]:
        found = []
        while self._next not in _BLOCK_ENDS:
            found.append(self._statement())
            self._description()
            self.expect(";")
        return found

    def _statement(self) -> Tree:
        word = self._accept("if", "when", "for", "while", "return", "break", "assert")
        if word in ("return", "break"):
            return (word,)
        if word == "assert":
            return self._assertion()
        if word in ("if", "when"):
            tree = self._branches(word)
        elif word:
            head = self._iterator() if word == "for" else (self.expression(),)
            self.expect("loop")
            tree = (word, *head, self.statements())
        else:
            target = self._operation(1)
            return ("assign", target, self.expression()) if self._accept(":=") else ("do", target)
        self.expect("end", word)
        return tree

    def _branches(self, word: str) -> Tree:
        test = self.expression()
        self.expect("then")
        body = self.statements()
        if self._accept(f"else{word}"):
            return (word, test, body, [self._branches(word)])
        return (word, test, body, self.statements() if self._accept("else") else [])

    def _assertion(self) -> Tree:
        """Its condition as a tree and as text, and the words that its message starts with."""
        self.expect("(")
        first = self._place
        condition = self.expression()
        text = self._text[self._found[first].start() : self._found[self._place - 1].end()]
        self.expect(",")
        message = unquoted(self._next) if self._next.startswith('"') else ""
        self._close_bracket()
        return ("assert", condition, text, message)

    def _close_bracket(self) -> None:
        depth = 1
        while depth:
            depth += {"(": 1, ")": -1}.get(self._take(), 0)

    def _description(self) -> None:
        self._place += self._next.startswith('"')

    def function(self) -> Function:
        self._accept("pure", "impure")
        self.expect("function")
        name = dotted(self._name())
        self._description()
        variables = []
        while self._next not in ("algorithm", "external", "end"):
            variables.append(self._declared())
        if self._accept("external"):
            self._description()  # its language
            call = self._operation(1)
            return Function(name, variables, [], self.expression() if self._accept("=") else call)
        body = self.statements() if self._accept("algorithm") else []
        self.expect("end")
        return Function(name, variables, body, None)

    def _declared(self) -> Declared:
        role = "protected"
        while prefix := self._accept("input", "output", "protected", "final", "parameter", "constant"):
            role = prefix if prefix in ("input", "output") else role
        kind = self._name()
        sizes = kind[1][-1][1]
        if self._accept("("):  # the literals of an enumeration
            self._close_bracket()
            sizes = self._subscripts() if self._accept("[") else []
        ((name, more_sizes),) = self._name()[1]
        if self._accept("("):  # attributes, such as the unit
            self._close_bracket()
        default = self.expression() if self._accept("=") else None
        self._description()
        self.expect(";")
        return Declared(role, dotted(kind), name, more_sizes + sizes, default)
