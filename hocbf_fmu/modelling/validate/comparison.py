"""The residual of each step, and how large it may be if the model is right."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .arguments import Arguments, least_radius
from .equations import Equations
from .flow import BLOCK, Steps, apply, enclose
from .observer import Observer, design_observer, recurrence
from .record import Record

Progress = Callable[[int], object]  # is told of each number of samples that are done
_INTEGRATOR = 1e-4  # of a step's motion: the error that a simulated plant's integrator may pile up
_MOST_ROUNDS = 6
_ANYWHERE = 1e3  # times its size: the error of an unmeasured state that has been lost
_ROOM = 1.3  # a box for the unmeasured states is so much wider than their bound in the last round


@dataclass(frozen=True)
class Comparison:
    """Rows are samples and columns measured states. If the model is right, the measurements' errors e have

        |e[k]| <= errors[k]    and    |e[k + 1] - own[k] * e[k] - residual[k]| <= slack[k].

    A step that cannot be judged has an infinite slack, and so has the last row of each record.
    """

    residual: np.ndarray  # the model's prediction less the next measurement
    own: np.ndarray
    slack: np.ndarray
    errors: np.ndarray
    # What one unit more of each source adds to the slack. The sources are an added rate for each state,
    # each disturbance's radius, and the error of each unmeasured state's start.
    gains: np.ndarray
    estimate: np.ndarray  # of the unmeasured states
    estimate_error: np.ndarray
    observer: Observer | None


def compare(
    equations: Equations,
    records: Sequence[Record],
    *,
    pieces: int | None = None,
    observer: Observer | None = None,
    progress: Progress = lambda count: None,
) -> Comparison:
    """Given `pieces` and an `observer`, the residuals are smooth functions of the parameters."""
    blocks: list[list[np.ndarray]] = []
    with np.errstate(all="ignore"):
        for record in records:
            walker = _Walker(equations, record, pieces, observer)
            while walker.done < record.time.size:
                blocks.append(walker.next_block())
                progress(len(blocks[-1][0]))
            observer = walker.observer
    residual, own, slack, errors, gains, estimate, estimate_error = map(
        np.concatenate, zip(*blocks, strict=True)
    )
    unknown = ~np.isfinite(residual + own + slack)
    unknown[np.cumsum([record.time.size for record in records]) - 1] = True
    residual[unknown], own[unknown], slack[unknown], gains[unknown] = 0.0, 0.0, np.inf, 0.0
    return Comparison(residual, own, slack, errors, gains, estimate, estimate_error, observer)


class _Walker:
    """Goes through a record block by block, and carries the unmeasured states along."""

    def __init__(self, equations: Equations, record: Record, pieces: int | None, observer: Observer | None):
        self.equations, self.pieces, self.observer, self.done = equations, pieces, observer, 0
        self.measured, self.states = len(equations.measured), len(equations.states)
        given = Arguments(equations, record)
        self.span, self.centre, self.radius, self.kicks = given.span, given.centre, given.radius, given.kicks
        self.hidden = slice(self.measured, self.states)
        self.length = BLOCK
        self.bound: np.ndarray | None = None  # in the observer's basis: its size, and then each source's gain

    def next_block(self) -> list[np.ndarray]:
        rows = np.arange(self.done, min(self.done + self.length, self.span.size))
        if self.equations.unmeasured:
            block = self._observed(rows)
        else:
            steps, residual, effects = self._step(rows)
            nothing = np.empty((rows.size, 0))
            block = self._judged(rows, residual, steps.slopes, effects, nothing, nothing)
        self.done += len(block[0])
        return block

    def _step(self, rows: np.ndarray) -> tuple[Steps, np.ndarray, np.ndarray]:
        """The steps, their residuals, and each state's spread followed by each source's gain."""
        equations, states, centre = self.equations, self.states, self.centre[rows]
        steps = enclose(equations, self.span[rows], centre, self.radius[rows], self.pieces)
        steps = replace(steps, end=steps.end[:, :states], slopes=steps.slopes[:, :states, :states])
        next_rows = np.minimum(rows + 1, self.span.size - 1)
        motion = np.abs(steps.end - centre[:, :states])
        spread = steps.spread[:, :states] + _INTEGRATOR * motion
        spread += apply(np.abs(steps.slopes), self.kicks[rows]) + self.kicks[next_rows]
        effects = steps.effects[:, :states]
        disturbances = effects[:, :, len(equations.flow) : -2]
        starts = np.zeros((rows.size, states, states - self.measured))
        effects = np.concatenate([spread[:, :, None], effects[:, :, :states], disturbances, starts], axis=2)
        return steps, steps.end[:, : self.measured] - self.centre[next_rows, : self.measured], effects

    def _judged(
        self,
        rows: np.ndarray,
        residual: np.ndarray,
        slopes: np.ndarray,
        effects: np.ndarray,
        *estimates: np.ndarray,
    ) -> list[np.ndarray]:
        """The other measurements' errors become a part of each state's slack."""
        errors = self.radius[rows, : self.measured]
        coupling = np.abs(slopes) * (1 - np.eye(self.measured))
        slack = effects[:, :, 0] + apply(coupling, errors)
        own = np.diagonal(slopes, axis1=1, axis2=2).copy()
        return [residual, own, slack, errors, effects[:, :, 1:].astype(np.float32), *estimates]

    def _observed(self, rows: np.ndarray) -> list[np.ndarray]:
        """Newton's method on the whole block: linearise about a guessed path, and solve for a better one.

        The rows count as far as the path stayed in the boxes on which the model was linearised.
        """
        count, hidden = self.measured, self.hidden
        errors = self.radius[np.minimum(np.append(rows, rows[-1] + 1), self.span.size - 1), :count]
        self.centre[rows, hidden], self.radius[rows, hidden] = (
            self.centre[rows[0], hidden],
            self.radius[rows[0], hidden],
        )
        nonlinear = [place - count for place in self.equations.nonlinear if count <= place < self.states]
        for _ in range(_MOST_ROUNDS):
            guess, box = self.centre[rows, hidden], self.radius[rows, hidden]
            steps, residual, effects = self._step(rows)
            observer, first_bound = self._prepared(steps, effects, errors[0], box[0])
            closed, _ = observer.error_dynamics(steps.slopes)
            drive = steps.end[:, hidden] - apply(closed, guess) - residual @ observer.gain.T
            growth, doubt = observer.bounds(steps.slopes, effects, errors[:-1])
            # After a step that the model cannot follow, next to nothing is known.
            lost = ~np.isfinite(drive + doubt[:, :, 0]).all(axis=1)
            closed[lost], growth[lost], drive[lost], doubt[lost] = 0.0, 0.0, guess[lost], 0.0
            doubt[lost, :, 0] = _ANYWHERE * (1 + np.abs(guess[lost]).max(axis=1, keepdims=True))
            estimate = recurrence(closed, drive[:, :, None], guess[0, :, None])[:, :, 0]
            bound = recurrence(growth, doubt, first_bound)
            error = bound[:, :, 0] @ np.abs(observer.basis).T + errors @ np.abs(observer.gain).T
            shift = estimate[:-1] - guess
            outside = (np.abs(shift) + error[:-1] > box)[1:, nonlinear].any(axis=1)
            valid = 1 + int(np.argmax(outside)) if outside.any() else rows.size
            # Further on a step may be lost only for its poor guess, so what follows it is not believed.
            last = valid + int(np.argmax(lost[valid:])) if lost[valid:].any() else rows.size
            believed = np.minimum(np.arange(1, rows.size), last)
            self._remember(rows[1:], estimate[believed], error[believed])
            if valid == rows.size:
                break
        self.length = min(2 * valid, BLOCK)
        self.bound = bound[valid]
        if self.done + valid < self.span.size:
            self._remember(np.array([self.done + valid]), estimate[valid], error[valid])

        seen = steps.slopes[:, :count, hidden]
        residual += apply(seen, shift)
        slopes = steps.slopes[:, :count, :count] + seen @ observer.gain
        effects = effects[:, :count] + np.abs(seen @ observer.basis) @ bound[:-1]
        block = self._judged(rows, residual, slopes, effects, estimate[:-1], error[:-1])
        return [part[:valid] for part in block]

    def _remember(self, rows: np.ndarray, estimate: np.ndarray, error: np.ndarray) -> None:
        self.centre[rows, self.hidden] = estimate
        self.radius[rows, self.hidden] = _ROOM * error + least_radius(estimate)

    def _prepared(
        self, steps: Steps, effects: np.ndarray, errors: np.ndarray, box: np.ndarray
    ) -> tuple[Observer, np.ndarray]:
        """The observer and its bound, which are both made at the start of a record."""
        start_errors = np.array([self.equations.error(state) for state in self.equations.unmeasured])
        if self.observer is None:
            known = np.isfinite(effects[:, :, 0]).all(axis=1)
            known[0] |= not known.any()
            slopes, spread = np.median(steps.slopes[known], axis=0), np.median(effects[known, :, 0], axis=0)
            usual_errors = np.median(self.radius[:, : self.measured], axis=0)
            self.observer = design_observer(slopes, spread, usual_errors, start_errors, self.span.size)
        if self.bound is None:
            first = np.zeros((box.size, effects.shape[2]))
            first[:, 0] = start_errors + np.abs(self.observer.gain) @ errors
            first[:, -box.size :] = np.eye(box.size)
            self.bound = np.abs(self.observer.basis.conj().T) @ first
        return self.observer, self.bound
