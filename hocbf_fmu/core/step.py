"""One sample of a controller: the rules of status, backup, fallback and memory. `step.h` is its twin."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import isfinite, nan

from .constants import ROW_ROUNDING, STEP_MARGIN
from .equations import Design, Equations
from .qp.problem import Columns, Problem, Row, Shape, Vector
from .qp.solver import Solver
from .status import Reason, Status

# Python looks up a member of an enumeration slowly, and the usual sample needs these.
_OK, _FAILED, _NO_REASON = Status.OK, Status.SOLVER_FAILED, Reason.NONE


@dataclass
class Memory:
    """All that a sample changes. It has plain numbers only, so a copy of it is a saved state."""

    values: Vector  # the model's own memory
    certificate: list[float]
    too_long: int = 0  # a step has been longer than the design allows

    def copy(self) -> "Memory":
        return Memory(self.values, list(self.certificate), self.too_long)


class Step:
    """A model's controller at one set of parameters. Its memory is the caller's."""

    def __init__(self, design: Design, equations: Equations, parameters: Vector) -> None:
        self.design, self.equations, self.parameters = design, equations, parameters
        self.solver = Solver(design.shape, design.use_osqp)
        self.accepted = True  # the latest parameters made sense; `parameters` are the last that did
        self.last_qp: Problem | None = None  # only to explain the last sample
        self._evaluate, self._conclude = equations.evaluate, equations.conclude
        self._certificate = design.certificate
        self._observed, self._no_shortfalls = [0.0] * design.observed, (0.0,) * design.locals

    def first_memory(self) -> Memory:
        return Memory(self.equations.first_memory, self._certificate.blank() if self._certificate else [])

    def resume(self, memory: Memory) -> None:
        """Forget what was concluded from earlier measurements. The commands on their way are kept."""
        if self._certificate:
            self._certificate.resume(memory.certificate)

    def first_too_long(self, memory: Memory, span: float) -> bool:
        """Whether this is the first step that is longer than the design allows."""
        if memory.too_long or not span > self.equations.max_step * STEP_MARGIN:
            return False
        memory.too_long = 1
        return True

    def sample(self, memory: Memory, inputs: Vector, time: float, span: float) -> tuple[float, ...]:
        """One sample, before a step of length `span`. It gives the outputs, and then the locals.

        The first of these rules that applies decides the status and the command:

        1. BAD_INPUT, with the fallback, if the parameters were refused or a needed number is not finite.
        2. A backup's own status, with its command, if its condition is true.
        3. SOLVER_FAILED, with the fallback, if the QP has no usable answer.
        4. INFEASIBLE, with the least violation, if no command meets all hard rows.
        5. OUTSIDE, with the QP's answer, if a level psi of a hard barrier is negative.
        6. OK, with the QP's answer.

        With `sampling`, the certificate has the last word in cases 4 to 6: it may change the command, and
        gives OK only with a proof. In every case the memory is then updated with what was really sent. A
        value whose update is not finite stays as it was.
        """
        kept, observed = memory.values, self._observed
        guard, clock, qp, levels, reported, backups, fallback, carried = self._evaluate(
            inputs, kept, observed, time, span
        )
        self.last_qp = qp
        reason, culprit, active, solved = _NO_REASON, 0, 1, False

        if not (isfinite(guard) and self.accepted):
            status, command = Status.BAD_INPUT, self.solver.within_limits(qp, fallback)
            reason, culprit = self._why_bad(inputs, time, clock)
            reported = (nan,) * len(reported)
        elif backups and (engaged := _first_engaged(backups)) >= 0:
            backup = self.design.backups[engaged]
            status, command = Status(backup.status), self.solver.within_limits(qp, backups[engaged][1])
            reason, culprit = Reason.BACKUP, backup.place
        else:
            command, status = self.solver.solve(qp)
            if status is _OK:
                for level in levels:
                    if level < 0.0:
                        status, reason = Status.OUTSIDE, Reason.OUTSIDE
                        culprit = self.design.level_owners[levels.index(level)]
                        break
            elif status is Status.INFEASIBLE:
                reason, culprit = Reason.INFEASIBLE, self._broken_row_owner(qp, command)
            else:
                command, reason = self.solver.within_limits(qp, fallback), Reason.SOLVER_FAILED
            solved = status is not _FAILED
            if solved and not (
                differs_from_request(qp, command) and a_row_binds(qp, self.design.shape, command)
            ):
                active = 0

        if self._certificate:
            given = (*inputs, *self.parameters, *kept, time, span)
            problem = (qp.hessian, qp.center, qp.hard, qp.soft, qp.lower, qp.upper) if solved else None
            plain_command, plain_status = command, status
            command, status = self._certificate.step(memory.certificate, given, problem, command, status)
            if list(command) != list(plain_command):
                active = int(differs_from_request(qp, command))
            if status is not plain_status:
                reason, culprit = (Reason.NONE, Reason.NO_PROOF, Reason.INFEASIBLE)[status], 0

        results, updates = self._conclude(
            inputs,
            kept,
            observed,
            time,
            span,
            carried,
            command,
            status,
            reason,
            culprit,
            active,
            memory.too_long,
        )
        if updates:
            if not isfinite(sum(updates)):
                updates = [new if isfinite(new) else old for new, old in zip(updates, kept, strict=True)]
            memory.values = updates
        shortfalls: Vector = self._no_shortfalls
        if reason and reason is Reason.INFEASIBLE:
            shortfalls = self.equations.shortfalls(inputs, kept, observed, time, span, command)
        return (*command, status, *reported, *results, *shortfalls)

    def _why_bad(self, inputs: Vector, time: float, clock: float) -> tuple[Reason, int]:
        if not self.accepted:
            return Reason.PARAMETERS, 0
        for place in self.design.needed_inputs:
            if not isfinite(inputs[place]):
                return Reason.BAD_INPUT, place + 1
        return (Reason.UNDEFINED if isfinite(time + clock) else Reason.CLOCK), 0

    def _broken_row_owner(self, qp: Problem, command: Vector) -> int:
        """The owner of the first row that the command breaks. A broken limit goes before a hard row.

        The least violation breaks several rows by the same amount, so rounding would choose the worst one.
        """
        shape, owners = self.design.shape, self.design.row_owners
        for rows, columns, first in ((qp.limits, shape.limits, len(qp.hard)), (qp.hard, shape.hard, 0)):
            for i, row in enumerate(rows):
                value, rounding = row_value(row, columns[i], command)
                if value < -rounding:
                    return owners[first + i]
        return 0


def _first_engaged(backups: Sequence[tuple[float, Vector]]) -> int:
    for index, (engaged, _) in enumerate(backups):
        if engaged:
            return index
    return -1


def row_value(row: Row, columns: Columns, command: Vector) -> tuple[float, float]:
    """a . u + b, and how much of it may be rounding."""
    terms = [row[1], *(a * command[j] for a, j in zip(row[0], columns, strict=True))]
    return sum(terms), ROW_ROUNDING * sum(map(abs, terms))


def differs_from_request(qp: Problem, command: Vector) -> bool:
    """By more than rounding. The request is the minimum of the cost, cut to the controls' bounds."""
    change = size = 0.0
    for j, u in enumerate(command):
        center, lower, upper = qp.center[j], qp.lower[j], qp.upper[j]
        change += abs(u - (lower if center < lower else upper if center > upper else center))
        size += abs(u)
    return change > ROW_ROUNDING * size


def a_row_binds(qp: Problem, shape: Shape, command: Vector) -> bool:
    """Whether the command lies on the edge of a hard row, or beyond it.

    A solver's rounding grows with the command and with the minimum of the cost, from which it starts.
    """
    if shape.controls == 1:  # the same test, in a third of the time
        u = command[0]
        size = abs(u) + abs(qp.center[0])
        for (a,), b in qp.hard:  # noqa: SIM110 (a generator is slower)
            if a * u + b < ROW_ROUNDING * (abs(b) + abs(a) * size):
                return True
        return False
    sizes = [abs(u) + abs(center) for u, center in zip(command, qp.center, strict=True)]
    for (coefficients, b), columns in zip(qp.hard, shape.hard, strict=True):
        value, size = b, abs(b)
        for k, j in enumerate(columns):
            value += coefficients[k] * command[j]
            size += abs(coefficients[k]) * sizes[j]
        if value < ROW_ROUNDING * size:
            return True
    return False
