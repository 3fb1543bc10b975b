"""SymPy's Max and Min, less its attempt to order the arguments, which takes most of a model's build time."""

from sympy import Expr, Max, Min


def larger(*values: Expr | float) -> Expr:
    return Max(*values, evaluate=False)


def smaller(*values: Expr | float) -> Expr:
    return Min(*values, evaluate=False)


def clip(value: Expr, low: Expr | float, high: Expr | float) -> Expr:
    return smaller(larger(value, low), high)
