"""Expressions as Python and as C.

Both do the same floating-point operations in the same order, and neither raises: NaN and infinity flow
through to the one test that turns them into BAD_INPUT.
"""

import math
from collections.abc import Iterable, Mapping

import sympy as sp

from ..symbolic.expressions import FUNCTIONS, Select
from .schedule import Larger, Smaller

_LONGEST_PRODUCT = 8


class Printer:
    nan: str
    infinity: str
    prefix: str

    def __call__(self, expr: sp.Expr) -> str:
        if not expr.free_symbols:
            return self.number(float(expr) if expr.is_extended_real else math.nan)
        if expr.is_Symbol:
            return self.symbol(expr)
        if expr.is_Add:
            first, *rest = (self._factor(term) if term.is_Add else self(term) for term in expr.args)
            return first + "".join(f" - {term[1:]}" if term[0] == "-" else f" + {term}" for term in rest)
        if expr.is_Mul:
            head, *rest = expr.args
            product = " * ".join(map(self._factor, rest))
            return (
                f"-{product}"
                if head == -1
                else f"{self(head) if head.is_Number else self._factor(head)} * {product}"
            )
        if expr.is_Pow:
            return self._power(*expr.args)
        args = [self(arg) for arg in expr.args]
        if isinstance(expr, Select):
            return self.select(*args)
        if isinstance(expr, (Larger, Smaller)):
            comparison = ">" if isinstance(expr, Larger) else "<"
            if expr.args[0].is_Rational or expr.args[1].is_Rational:  # one test then keeps a NaN
                return self.bounded(comparison, *(args if expr.args[0].is_Rational else args[::-1]))
            return self.extreme(comparison, *args)
        if isinstance(expr, sp.sign):
            return self.sign(args[0])
        return self.call(FUNCTIONS[expr.func], *args)

    def listed(self, exprs: Iterable[sp.Expr]) -> str:
        return ", ".join(map(self, exprs))

    def number(self, value: float) -> str:
        if math.isnan(value):
            return self.nan
        return repr(value) if math.isfinite(value) else "-" * (value < 0) + self.infinity

    def call(self, function: str, *args: str) -> str:
        return f"{self.prefix}{function}({', '.join(args)})"

    def _factor(self, expr: sp.Expr) -> str:
        text = self(expr)
        return f"({text})" if expr.is_Add or expr.is_Mul or text[0] == "-" else text

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> str:
        if not (exponent.is_Rational and exponent.q <= 2 and abs(exponent) <= _LONGEST_PRODUCT):
            return self.call("pow", self(base), self(exponent))
        factors = [self._factor(base)] * int(abs(exponent)) + [self.root(self(base))] * (exponent.q - 1)
        product = factors[0] if len(factors) == 1 else f"({' * '.join(factors)})"
        return product if exponent > 0 else self.reciprocal(product)

    def symbol(self, symbol: sp.Symbol) -> str:
        raise NotImplementedError

    def select(self, test: str, yes: str, no: str) -> str:
        raise NotImplementedError

    def extreme(self, comparison: str, a: str, b: str) -> str:
        raise NotImplementedError

    def bounded(self, comparison: str, number: str, value: str) -> str:
        raise NotImplementedError

    def sign(self, value: str) -> str:
        return self.call("sign_of", value)

    def root(self, value: str) -> str:
        return self.call("sqrt", value)

    def reciprocal(self, value: str) -> str:
        return f"(1.0 / {value})"


class PythonPrinter(Printer):
    """Users' names stand as they are. Every other name starts with an underscore, which theirs cannot."""

    nan, infinity, prefix = "_nan", "_inf", "_"

    def symbol(self, symbol: sp.Symbol) -> str:
        return str(symbol.name)

    def select(self, test: str, yes: str, no: str) -> str:
        return f"({yes} if {test} >= 0.0 else {no} if {test} < 0.0 else _nan)"

    def extreme(self, comparison: str, a: str, b: str) -> str:
        return f"({a} if {a} {comparison}= {b} else {b} if {b} {comparison} {a} else _nan)"

    def bounded(self, comparison: str, number: str, value: str) -> str:
        return f"({number} if {number} {comparison} {value} else {value})"

    def sign(self, value: str) -> str:
        return f"(1.0 if {value} > 0.0 else -1.0 if {value} < 0.0 else {value})"

    def root(self, value: str) -> str:
        return f"(_sqrt({value}) if {value} >= 0.0 else _nan)"

    def reciprocal(self, value: str) -> str:
        return f"(1.0 / {value} if {value} else _copysign(_inf, {value}))"


class CPrinter(Printer):
    """Users' names get a prefix, which keeps them apart from the C library's."""

    nan, infinity, prefix = "NAN", "INFINITY", ""

    def __init__(self, places: Mapping[sp.Symbol, str]) -> None:
        self._places = places

    def symbol(self, symbol: sp.Symbol) -> str:
        if symbol.name[:2] == "_c" and symbol.name[2:].isdigit():
            return f"c[{symbol.name[2:]}]"
        return self._places.get(symbol) or f"w{symbol.name}"

    def select(self, test: str, yes: str, no: str) -> str:
        return f"PICK({test}, {yes}, {no})"

    def extreme(self, comparison: str, a: str, b: str) -> str:
        return f"{'larger' if comparison == '>' else 'smaller'}({a}, {b})"

    def bounded(self, comparison: str, number: str, value: str) -> str:
        return f"{'at_least' if comparison == '>' else 'at_most'}({number}, {value})"
