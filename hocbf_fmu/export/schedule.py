"""The order of a computation: what is done once for a set of parameters, and what once a call."""

from collections import Counter
from collections.abc import Iterable, Sequence

import sympy as sp

from ..symbolic.expressions import Select
from ..symbolic.parts import Definition


class Constants:
    """Collects the subexpressions that hold parameters only."""

    def __init__(self, parameters: Iterable[sp.Symbol]) -> None:
        self._parameters = frozenset(parameters)
        self._symbols: dict[sp.Expr, sp.Symbol] = {}
        self._hoisted: dict[sp.Expr, sp.Expr] = {}

    @property
    def definitions(self) -> list[Definition]:
        return [(symbol, expr) for expr, symbol in self._symbols.items()]

    def holds(self, expr: sp.Expr) -> bool:
        return expr.free_symbols <= self._parameters

    def hoist(self, expr: sp.Expr) -> sp.Expr:
        """The expression with a symbol in the place of each constant part."""
        if expr not in self._hoisted:
            self._hoisted[expr] = self._hoist(expr)
        return self._hoisted[expr]

    def _hoist(self, expr: sp.Expr) -> sp.Expr:
        if not expr.free_symbols:
            return expr
        if self.holds(expr):
            return self._symbols.setdefault(expr, sp.Symbol(f"_c{len(self._symbols)}", real=True))
        if not expr.args:
            return expr
        if isinstance(expr, Select) and expr.extreme():
            a, b = (self.hoist(arg) for arg in expr.args[1:])
            return (Larger if expr.extreme() == "max" else Smaller)(a, b)
        if expr.is_Pow and expr.exp == -sp.S.Half:  # the root itself is mostly needed as well
            return sp.Pow(sp.Pow(self.hoist(expr.base), sp.S.Half, evaluate=False), -1, evaluate=False)
        args = list(expr.args)
        if expr.is_Mul and any(self.holds(arg) for arg in args):
            # With its sign in the constant factor, a sum and its negative are computed once.
            flips = [arg.is_Add and not self.holds(arg) and arg.could_extract_minus_sign() for arg in args]
            args = [-arg if flip else arg for arg, flip in zip(args, flips, strict=True)]
            args += [sp.S.NegativeOne] * (sum(flips) % 2)
        if expr.is_Add or expr.is_Mul:
            fixed = [arg for arg in args if self.holds(arg)]
            args = ([expr.func(*fixed)] if fixed else []) + [arg for arg in args if not self.holds(arg)]
        return expr.func(*(self.hoist(arg) for arg in args), evaluate=False)


class Larger(sp.Function):
    """max(a, b), or NaN if either is."""


class Smaller(sp.Function):
    """min(a, b), or NaN if either is."""


def schedule(
    results: Sequence[sp.Expr], definitions: Sequence[Definition] = (), constants: Constants | None = None
) -> tuple[list[Definition], list[sp.Expr]]:
    """Assignments in order, each needed value once, and the results in terms of them."""
    named: dict[sp.Expr, sp.Expr] = {}
    inlined: dict[sp.Symbol, sp.Expr] = {}
    for symbol, expr in definitions:
        expr = expr.xreplace(inlined) if inlined else expr
        if constants and constants.holds(expr):
            inlined[symbol] = expr
        else:
            named[symbol] = constants.hoist(expr) if constants else expr
    results = [expr.xreplace(inlined) for expr in results]
    if constants:
        results = [constants.hoist(expr) for expr in results]

    uses: Counter[sp.Expr] = Counter()

    def count(node: sp.Expr, times: int = 1) -> None:
        first = node not in uses
        uses[node] += times
        if first and node in named:
            count(named[node])
        elif first:
            for index, arg in enumerate(node.args):
                count(arg, 2 if _is_read_twice(node, index) else 1)

    assignments: list[Definition] = []
    placed: dict[sp.Expr, sp.Expr] = {}

    def place(node: sp.Expr) -> sp.Expr:
        if node in placed:
            return placed[node]
        result = node
        if node in named:
            assignments.append((node, place(named[node])))
        elif node.args and node.free_symbols:
            result = node.func(*(place(arg) for arg in node.args), evaluate=False)
            if uses[node] > 1:
                assignments.append((sp.Symbol(f"_t{len(assignments)}", real=True), result))
                result = assignments[-1][0]
        placed[node] = result
        return result

    for expr in results:
        count(expr)
    return assignments, [place(expr) for expr in results]


def _is_read_twice(node: sp.Expr, index: int) -> bool:
    """Whether a printer spells this argument out more than once."""
    if isinstance(node, (Larger, Smaller, sp.sign)):
        return True
    return index == 0 and (isinstance(node, Select) or (node.is_Pow and node.exp.is_Rational))
