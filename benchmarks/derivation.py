"""The barriers' rows of the 7-joint arm, derived on our graph and on CasADi's from the same SymPy."""

import operator
import sys
from functools import reduce
from time import process_time
from typing import Any

import casadi
import numpy as np
import sympy as sp

from hocbf_fmu import Model
from hocbf_fmu.modelling.model import program_of
from hocbf_fmu.symbolic.graph.nodes import walk
from hocbf_fmu.symbolic.graph.numbers import evaluate

from .commands import cost_of_module
from .findings import Findings, duration, figure
from .machine_models import ARM, TEXTBOOK_ARM, machine
from .problems import OWN_TOLERANCE

_GAIN = 8  # of all the arm's class-K functions


class _Watched(Model):
    """Keeps what `dynamics` and `barrier` were given, and the time that they took."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.seconds, self.motions, self.barriers = 0.0, [], []

    def dynamics(self, rates: Any, *, mass: Any = None) -> None:
        self.motions.append((*next(iter(rates.items())), mass))
        self.seconds -= process_time()
        super().dynamics(rates, mass=mass)
        self.seconds += process_time()

    def barrier(self, name: str, function: Any, *, alphas: Any) -> None:  # type: ignore[override]
        self.barriers.append((sp.Matrix([function]), len(alphas)))
        self.seconds -= process_time()
        super().barrier(name, function, alphas=alphas)
        self.seconds += process_time()


def measure(quick: bool) -> Findings:
    found, rows = Findings("Derivation"), []
    for name in [ARM] if quick else [ARM, TEXTBOOK_ARM]:
        # In a new process, so that no node of an earlier model is found again.
        printed = cost_of_module("benchmarks.derivation", name)[1]
        *seconds, ours, theirs, difference = map(float, printed.split()[-6:])
        found.agree(f"{name}: CasADi's rows", difference, OWN_TOLERANCE)
        rows.append([name, *map(duration, seconds), figure(ours), figure(theirs)])
    header = ["Model", "Our graph", "CasADi", "CasADi, once converted", "Our operations", "CasADi's"]
    found.table("From SymPy to the barriers' rows:", header, rows, headline=True)
    return found


def _compared(name: str) -> list[float]:
    """The seconds and the operations of the table, and the difference of the rows at one state."""
    model: Any = machine(name, _Watched)
    theirs, converting, deriving = _with_casadi(model)
    program = program_of(model)
    numbers = [x for row in program.hard for x in (*row.dense(len(program.controls)), row.constant)]
    state = np.random.default_rng(0).uniform(-1, 1, 14)
    values = {variable.symbol: variable.start for variable in program.parameters}
    values |= {variable.symbol: x for variable, x in zip(program.inputs, state.tolist(), strict=False)}
    ours = np.array(evaluate(numbers, values))
    difference = abs(ours - theirs(state).full().ravel()).max() / abs(ours).max()
    counts = sum(item.op != "neg" for item in walk(numbers)), theirs.n_instructions()
    return [model.seconds, converting + deriving, deriving, *counts, difference]


def _with_casadi(model: Any) -> tuple[Any, float, float]:
    """The rows as a function of the state, the time to convert, and the time to derive."""
    start = process_time()
    (q, w, _), (_, forces, mass) = model.motions
    controls = sorted((x for force in forces for x in force.args if x.is_Symbol), key=str)
    state, tau = casadi.SX.sym("state", 14), casadi.SX.sym("tau", 7)
    known = dict(zip([*q, *w, *controls], casadi.vertsplit(casadi.vertcat(state, tau)), strict=True))
    inertia, pushes = _converted(mass, known), _converted(forces, known)
    barriers = [(_converted(column, known), degree) for column, degree in model.barriers]
    middle = process_time()

    rates = casadi.vertcat(state[7:], casadi.ldl_solve(pushes, *casadi.ldl(inertia)))
    margins = []
    for psi, degree in barriers:
        for _ in range(degree):
            psi = casadi.jtimes(psi, state, rates) + _GAIN * psi
        margins.append(psi)
    margin = casadi.vertcat(*margins)
    rows = casadi.horzcat(casadi.jacobian(margin, tau), casadi.substitute(margin, tau, casadi.SX.zeros(7)))
    function = casadi.Function("rows", [state], [casadi.vec(casadi.densify(rows).T)], {"cse": True})
    return function, middle - start, process_time() - middle


def _converted(matrix: Any, known: dict[Any, Any]) -> Any:
    """With sharing, as our own conversion has it."""
    operations = {sp.Add: operator.add, sp.Mul: operator.mul, sp.Pow: operator.pow}

    def convert(expr: Any) -> Any:
        key = id(expr) if expr.args else expr
        if key not in known:
            args = [convert(arg) for arg in expr.args]
            if type(expr) in operations:
                known[key] = reduce(operations[type(expr)], args)
            else:
                known[key] = getattr(casadi, type(expr).__name__)(*args) if args else casadi.SX(float(expr))
        return known[key]

    return casadi.blockcat([[convert(entry) for entry in line] for line in matrix.tolist()])


if __name__ == "__main__":
    print(*_compared(sys.argv[1]), file=sys.stderr)
