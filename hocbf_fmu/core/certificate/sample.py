"""The certificate's part in one sample: observe, decide, remember. `sample.h` is its twin."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import isfinite
from typing import Any

from ..decision import Decision, differs_from_request
from ..interval.arithmetic import UNKNOWN, Interval
from ..qp.problem import Problem, Shape
from ..qp.solver import Solver
from ..status import Reason, Status
from .design import UNMEASURED, Design
from .enclosure import Flow
from .escape import Escape, Plan, Promise
from .formula import middle_and_radius
from .monitor import Watch, correct, measurements, predict, set_of
from .rollout import Rollout
from .search import Search
from .steering import Steering
from .timing import Command, History, Setting, exactly
from .zonotope import Zonotope


@dataclass
class Sampling:
    """What the certificate keeps between samples."""

    history: History
    watch: Watch
    plan: Plan

    def copy(self) -> "Sampling":
        watch = replace(self.watch, states=self.watch.states.copy())
        return Sampling(replace(self.history), watch, replace(self.plan))

    def as_plain(self) -> dict[str, Any]:
        """As numbers, lists and dictionaries, for a saved state."""
        return {
            "history": vars(self.history),
            "watch": vars(self.watch) | {"states": vars(self.watch.states)},
            "plan": vars(self.plan),
        }

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> "Sampling":
        states = Zonotope((), 0, 0)
        vars(states).update(plain["watch"]["states"])
        return cls(
            History(**plain["history"]), Watch(**plain["watch"] | {"states": states}), Plan(**plain["plan"])
        )


class Certificate:
    def __init__(self, design: Design, shape: Shape) -> None:
        """`shape` is that of the plain QP."""
        self.design = design
        self.solver = Solver(shape._replace(hard=[*shape.hard[design.replaced :], *design.row_columns]))
        self.unmeasured = [line for line, state in enumerate(design.tracked) if state.source == UNMEASURED]

    def first_memory(self) -> Sampling:
        return Sampling(History(), Watch(set_of(self.design, [UNKNOWN] * self.design.plant.states)), Plan())

    def first_output(self, memory: Sampling, given: Sequence[float]) -> Command:
        """What a delayed FMU shows before its first step, or nothing. A plant may apply it."""
        setting = Setting(self.design, given)
        if memory.history.samples or not setting.delay:
            return []
        return [middle_and_radius(output)[0] for output in setting.first_output]


class Sample:
    """Making it takes in the measurements. Then come `decide`, if there is a QP, and always `remember`."""

    def __init__(self, certificate: Certificate, memory: Sampling, given: Sequence[float]) -> None:
        design, history, watch = certificate.design, memory.history, memory.watch
        self.certificate, self.design, self.history, self.watch = certificate, design, history, watch
        self.given, self.setting, self.flow = given, Setting(design, given), Flow(design.plant, given)
        if watch.rates:
            self.flow.guess_rates(watch.rates)
        self.search: Search | None = None
        self.measured, self.is_below_floor = measurements(design, self.setting, given)
        self.is_exact = not (any(self.setting.errors) or self.setting.jitter or certificate.unmeasured)
        if design.monitor:
            resume = given[design.inputs - 1]
            if abs(resume) > 0 and resume != watch.resume:  # a value that stays cannot switch the monitor off
                watch.forget()
            watch.resume = resume
        self.contradiction = self._observe()
        self.plan, self.promise = memory.plan, Promise() if design.law else ()
        if self.contradiction or self._signal_came_or_went():  # what an earlier proof assumed is false
            self.plan.drop()
        elif not watch.is_trusted:  # after a resume it may still be true, so the law goes on
            self.plan.left = 0
        if design.monitor and not watch.mismatch:
            watch.mismatch = self.contradiction

    @property
    def observed(self) -> list[float]:
        """`contradiction`, `mismatch`, the estimate of each unmeasured state, and then each one's error.

        With an escape, `safe_time` and `escaping` follow. They are known only after `escape`.
        """
        bounds = [middle_and_radius(self.watch.states.box[line]) for line in self.certificate.unmeasured]
        estimates, errors = [x for x, _ in bounds], [x for _, x in bounds]
        return [self.contradiction, self.watch.mismatch, *estimates, *errors, *self.promise]

    def _signal_came_or_went(self) -> bool:
        for state in self.design.tracked if self.watch.given else ():
            now, before = self.given[state.source], self.watch.given[state.source]
            if state.may_vanish and isfinite(now) != isfinite(before):
                return True
        return False

    def _observe(self) -> int:
        """Bring the carried set to this sample. Give the first input that contradicts it, or 0."""
        design, history, watch, setting = self.design, self.history, self.watch, self.setting
        off_grid = history.check_clock(setting, *self.given[-2:])
        if not history.samples:
            watch.states = set_of(design, self.measured)
            return 0
        if off_grid is not None and not self.certificate.unmeasured:
            watch.states = set_of(design, [UNKNOWN] * design.plant.states)
        elif not watch.is_predicted:
            self.flow.given = watch.given  # a parameter that was tuned just now has not acted yet
            predict(
                design,
                self.flow,
                setting,
                history,
                watch.states,
                setting.period if off_grid is None else off_grid,
            )
            self.flow.given = self.given
        watch.is_trusted = watch.is_trusted and off_grid is None
        watch.is_usable = watch.is_usable and watch.is_trusted and not self.is_exact
        return correct(design, watch, self.measured)

    def decide(self, qp: Problem, decision: Decision) -> None:
        """Replace the plain QP's decision by a certified one.

        The first of these rules that applies gives the status:

        1. INFEASIBLE, if no command meets all rows, and the best one has no proof or misses a row outright.
        2. OUTSIDE, if a measurement has contradicted the model and the block watches for that.
        3. OUTSIDE, if a wrong step has voided the commands on their way.
        4. OUTSIDE, if a level psi is negative for every possible state, or a state is below its floor.
        5. OUTSIDE, if the command has no proof.
        6. OK: the command is proved to keep every hard barrier until it has finished acting.
        """
        design, carried, start = self.design, self.watch.states, self._start_box()
        search = self.search = Search(
            design, self.flow, self.setting, self.history, self.certificate.solver, qp
        )
        search.feasible, search.binds = decision.status != Status.INFEASIBLE, bool(decision.active)
        search.begin(set_of(design, start), 1, self.is_exact)
        command = search.steer(decision.command)
        unproved, binds = search.culprit, search.binds
        if unproved and (rescued := search.rescue(carried, command)) is not None:
            command, unproved, binds = rescued, 0, binds or search.binds

        outside = self._outside_barrier(start) if decision.status != Status.OK else 0
        mismatch = self._mismatch()
        if not search.feasible and (unmet := unproved or search.unmet_barrier(command)):
            verdict = Status.INFEASIBLE, Reason.INFEASIBLE, unmet
        elif mismatch:
            verdict = Status.OUTSIDE, Reason.MISMATCH, mismatch
        elif self.history.voided:
            verdict = Status.OUTSIDE, Reason.CLOCK, 0
        elif outside or self.is_below_floor:
            verdict = Status.OUTSIDE, Reason.OUTSIDE, outside
        elif unproved:
            verdict = Status.OUTSIDE, Reason.NO_PROOF, unproved
        else:
            verdict = Status.OK, Reason.NONE, 0
        decision.command = command
        decision.status, decision.reason, decision.culprit = verdict
        decision.active = int(binds and differs_from_request(qp, command))

    def escape(self, qp: Problem, decision: Decision) -> None:
        """With an escape, this has the last word on the command, whatever the status."""
        doubt, doubted = Reason.NONE, self._mismatch()
        if doubted:
            doubt = Reason.MISMATCH
        elif self.history.voided:
            doubt = Reason.CLOCK
        elif self.is_below_floor:
            doubt = Reason.OUTSIDE
        rollout = Rollout(self.design, self.flow, self.setting)
        steering = Steering(rollout, self.history, self.certificate.solver, qp, self._start_box())
        self.promise = Escape(steering, self.plan).decide(decision, doubt, doubted)

    def _start_box(self) -> list[Interval]:
        """The first proof asks nothing of earlier measurements, where there is a present one."""
        start = self.watch.states.box[: self.design.plant.states]
        for line, side in enumerate(self.measured):
            if self.design.tracked[line].source != UNMEASURED and side[0] <= side[1]:
                start[line] = side
        return start

    def _mismatch(self) -> int:
        """A contradiction also voids the bounds of the unmeasured states."""
        return self.watch.mismatch or (self.contradiction if self.certificate.unmeasured else 0)

    def _outside_barrier(self, states: Sequence[tuple[float, float]]) -> int:
        levels = self.design.inside.ranges(states, self.given)
        for (_, highest), owner in zip(levels, self.design.inside_owners, strict=True):
            if highest < 0.0:
                return owner
        return 0

    def remember(self, decision: Decision) -> None:
        """Take note of what was really sent, whatever its status."""
        watch, predicted = self.watch, self.search and self.search.predicted
        watch.is_predicted, watch.given = False, self.given
        if predicted and (self.setting.delay or predicted[1] == exactly(decision.command)):
            watch.states, watch.is_predicted = set_of(self.design, predicted[0]), True
        watch.rates = [form.range for form in self.flow.rates.forms] if decision.status == Status.OK else ()
        watch.is_trusted = not self.history.voided
        # Without a monitor, the first proof after an alarm starts afresh.
        watch.is_usable = self.design.monitor or decision.status == Status.OK
        self.history.remember(decision.command, self.design.most_delay)
