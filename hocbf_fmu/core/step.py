"""One sample of a controller: the rules of status, backup, fallback and memory. `step.h` is its twin."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import isfinite, nan
from typing import Any

from .certificate.sample import Certificate, Sample, Sampling
from .constants import STEP_MARGIN
from .decision import Decision, is_overruled, row_value
from .equations import Design, Equations
from .qp.problem import Problem, Vector
from .qp.solver import Solver
from .status import Reason, Status

# Python looks up a member of an enumeration slowly, and the usual sample needs these.
_OK, _FAILED, _NO_REASON = Status.OK, Status.SOLVER_FAILED, Reason.NONE


@dataclass
class Memory:
    """All that a sample changes. A copy of it is a saved state."""

    values: Vector  # the model's own memory
    certificate: Sampling | None
    too_long: int = 0  # a step has been longer than the design allows

    def copy(self) -> "Memory":
        return Memory(self.values, self.certificate and self.certificate.copy(), self.too_long)

    def as_plain(self) -> dict[str, Any]:
        """As numbers, lists and dictionaries, for a saved state."""
        return vars(self) | {"certificate": self.certificate and self.certificate.as_plain()}

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> "Memory":
        certificate = plain["certificate"] and Sampling.from_plain(plain["certificate"])
        return cls(plain["values"], certificate, plain["too_long"])


class Step:
    """A model's controller at one set of parameters. Its memory is the caller's."""

    def __init__(self, design: Design, equations: Equations, parameters: Vector) -> None:
        self.design, self.equations, self.parameters = design, equations, parameters
        self.solver = Solver(design.shape, design.use_osqp)
        self.accepted = True  # the latest parameters made sense; `parameters` are the last that did
        self.last_qp: Problem | None = None  # only to explain the last sample
        self._evaluate, self._conclude = equations.evaluate, equations.conclude
        self.certificate = Certificate(design.certificate, design.shape) if design.certificate else None
        self._shortcut = None if self.certificate else self.solver.shortcut
        self._observed, self._no_shortfalls = [0.0] * design.observed, (0.0,) * design.locals

    def first_memory(self) -> Memory:
        return Memory(
            self.equations.first_memory, self.certificate.first_memory() if self.certificate else None
        )

    def resume(self, memory: Memory) -> None:
        """Forget what was concluded from earlier measurements. The commands on their way are kept."""
        if memory.certificate:
            memory.certificate.watch.forget()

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
        gives OK only with a proof. An escape may also replace a backup or the fallback.

        In every case the memory is then updated with what was really sent. A
        value whose update is not finite stays as it was.
        """
        kept, observed, certified = memory.values, self._observed, None
        if self.certificate and memory.certificate:
            given = (*inputs, *self.parameters, *kept, time, span)
            certified = Sample(self.certificate, memory.certificate, given)
            observed = certified.observed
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
            if self._shortcut and (found := self._shortcut(qp)):  # the same as below, for less work
                (command, active), status = found, _OK
            else:
                command, status = self.solver.solve(qp)
                if status is not _FAILED and not is_overruled(qp, self.solver, command):
                    active = 0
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

        if certified:
            decision = Decision(command, status, reason, culprit, active)
            self._certify(certified, qp, decision, solved)
            certified.remember(decision)
            if certified.design.law:
                observed = certified.observed
            command, status, active = decision.command, decision.status, decision.active
            reason, culprit = decision.reason, decision.culprit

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

    def _certify(self, certified: Sample, qp: Problem, decision: Decision, solved: bool) -> None:
        """The certificate has the last word on the barriers, but not on the constraints and limits."""
        if solved:
            certified.decide(qp, decision)
        if certified.design.law:
            certified.escape(qp, decision)
        if solved and (owner := self._broken_row_owner(qp, decision.command, certified.design.replaced)):
            decision.status, decision.reason, decision.culprit = Status.INFEASIBLE, Reason.INFEASIBLE, owner

    def _why_bad(self, inputs: Vector, time: float, clock: float) -> tuple[Reason, int]:
        if not self.accepted:
            return Reason.PARAMETERS, 0
        for place in self.design.needed_inputs:
            if not isfinite(inputs[place]):
                return Reason.BAD_INPUT, place + 1
        return (Reason.UNDEFINED if isfinite(time + clock) else Reason.CLOCK), 0

    def _broken_row_owner(self, qp: Problem, command: Vector, first_hard: int = 0) -> int:
        """The owner of the first row that the command breaks. A broken limit goes before a hard row.

        The least violation breaks several rows by the same amount, so rounding would choose the worst one.
        """
        shape, owners = self.design.shape, self.design.row_owners
        for rows, columns, first in ((qp.limits, shape.limits, len(qp.hard)), (qp.hard, shape.hard, 0)):
            for i, row in enumerate(rows):
                value, rounding = row_value(row, columns[i], command)
                if value < -rounding and first + i >= first_hard:
                    return owners[first + i]
        return 0


def _first_engaged(backups: Sequence[tuple[float, Vector]]) -> int:
    for backup in backups:
        if backup[0]:
            return backups.index(backup)
    return -1
