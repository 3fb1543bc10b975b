"""The box in which each step starts: what the data and the model say of each argument of the rates."""

import numpy as np

from ...symbolic.graph.nodes import TIME, Node
from .affine import Numbers
from .equations import Equations
from .flow import BLOCK, plane
from .record import Record

_CURVED = (
    1.5  # a state's rate at a sample is taken to be at most so many times its mean over a step beside it
)


class Arguments:
    """`centre` and `radius` have a row for each sample, and a column for each argument.

    An unmeasured state has its start in every row, until an observer knows better.
    """

    def __init__(self, equations: Equations, record: Record) -> None:
        self.span = np.pad(np.diff(record.time), (0, 1), "edge")  # the last row's step is not judged
        found: dict[Node, tuple[Numbers, Numbers]] = {TIME: (record.time, least_radius(0.0))}
        for variable in equations.recorded:
            channel = record.channels[variable.symbol]
            found[variable.symbol] = channel.value, channel.doubt + equations.error(variable)
        for either, control in equations.at_the_sample.items():
            value, doubt = found[control]
            change = np.diff(value, append=value[-1]) / 2
            found[either] = value + change, np.abs(change) + np.maximum(doubt, np.append(doubt[1:], 0))
        for state in equations.unmeasured:
            start = equations.number(equations.starts[state.symbol])
            found[state.symbol] = start, equations.error(state) + least_radius(start)
        for disturbance in equations.disturbances:
            found[disturbance.variable.symbol] = equations.middle_and_radius(disturbance)
        self.centre, self.radius = np.empty((2, record.time.size, len(equations.arguments)))
        for place, argument in enumerate(equations.arguments):
            self.centre[:, place], self.radius[:, place] = found[argument]
        # How far each state moves because the command of this row starts early or late.
        self.kicks = np.zeros((record.time.size, len(equations.states)))
        if jitter := record.timing + equations.jitter:
            self._allow_for_jitter(equations, jitter)

    def _allow_for_jitter(self, equations: Equations, jitter: float) -> None:
        """A measurement that is taken early or late errs by the state's motion in that time."""
        count, states = len(equations.measured), len(equations.states)
        controls = [equations.arguments.index(control.symbol) for control in equations.controls]
        is_state = [state.symbol not in equations.outputs for state in equations.states]
        jumps, doubts = np.zeros((2, *self.kicks.shape))
        for first in range(0, self.span.size, BLOCK):
            rows = np.arange(first, min(first + BLOCK, self.span.size))
            centre, radius = self.centre[rows], self.radius[rows]
            rate, generators, remainder = plane(equations, centre, radius)
            centre[:, controls] = self.centre[np.maximum(rows - 1, 0)][:, controls]
            jumps[rows] = np.abs(rate - plane(equations, centre, radius)[0])[:, :states] * is_state
            doubts[rows] = (np.abs(generators).sum(axis=2) + remainder)[:, :states] * is_state
        errors = self.radius[:, :count]
        means = (np.abs(np.diff(self.centre[:, :count], axis=0)) + errors[1:] + errors[:-1]) / self.span[
            :-1, None
        ]
        means = np.pad(means, ((1, 1), (0, 0)))
        errors += jitter * (
            _CURVED * np.maximum(means[1:], means[:-1]) + np.nan_to_num(jumps + doubts)[:, :count]
        )
        self.kicks = 2 * jitter * np.nan_to_num(jumps)  # a row's time may be that of its measurement


def least_radius(value: Numbers) -> Numbers:
    """A state's box needs some width, or it would have no secant."""
    return 1e-9 * (np.abs(value) + 1e-3)
