"""Controllers with the states that they met in a closed loop, and what they answered there."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

import hocbf_fmu
from hocbf_fmu.commands.build import packager
from hocbf_fmu.commands.catalog import Entry, ModelSource, find
from hocbf_fmu.cosim.fmu import Archive, Fmu, unpack
from hocbf_fmu.symbolic.parts import grouped

from .by_hand import MASS, Qp, paper_qp, unicycle_qp
from .timing import Call

TOLERANCE = 1e-4
"""For a peer, as a share of the control's largest size in the run. It admits an interior-point method."""
OWN_TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False)
class Problem:
    entry: Entry
    step: float
    times: np.ndarray
    states: np.ndarray  # a row of inputs for each time
    answers: np.ndarray  # a row of controls for each time
    by_hand: Callable[[Sequence[float], float], Qp] | None = None
    unit: float = 1.0  # of a control in the QP by hand
    machine: dict[str, Any] | None = None  # the data of an arm or a swarm, for cbfpy
    _fmus: dict[str, Fmu] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return self.entry.model.name

    @property
    def inputs(self) -> list[str]:
        return [variable.name for variable in self.entry.controller.inputs]

    @property
    def controls(self) -> list[str]:
        return [control.variable.name for control in self.entry.controller.controls]

    def samples(self) -> list[tuple[list[float], float]]:
        return list(zip(self.states.tolist(), self.times.tolist(), strict=True))

    def qps(self) -> list[Qp]:
        assert self.by_hand
        return [self.by_hand(state, time) for state, time in self.samples()]

    def calls(self, runtime: str = "python", twin: hocbf_fmu.Model | None = None) -> list[Call]:
        """The controller at each state, with floats for scalars and NumPy arrays for arrays."""
        controller = (twin or self.entry.model).controller(runtime=runtime)
        groups = grouped(self.entry.controller.inputs)
        ends = np.cumsum([len(group.members) for group in groups])[:-1]

        def arguments(state: np.ndarray) -> dict[str, Any]:
            pairs = zip(groups, np.split(state, ends), strict=True)
            return {group.name: values if group.is_array else values.item() for group, values in pairs}

        return [
            partial(controller, **arguments(x), time=t.item())
            for x, t in zip(self.states, self.times, strict=True)
        ]

    def commands(self, calls: Sequence[Call]) -> np.ndarray:
        """A row of controls for each call."""
        return np.array([np.hstack(tuple(call()))[: len(self.controls)] for call in calls])  # type: ignore[arg-type]

    def fmu(self, runtime: str) -> Fmu:
        if runtime not in self._fmus:
            self._fmus[runtime] = unpack(Archive(self.name, packager(runtime)(self.entry.controller)))
        return self._fmus[runtime]

    def difference(self, answers: Sequence[Any] | np.ndarray, unit: float = 1.0, every: int = 1) -> float:
        """The largest, as a share of each control's largest size. An answer starts with the controls."""
        controls = np.array([np.hstack(tuple(answer))[: len(self.controls)] for answer in answers]) * unit
        return float(np.max(np.abs(controls - self.answers[::every]) / np.abs(self.answers).max(axis=0)))


def record(source: ModelSource, scenario: str | None = None, **peers: Any) -> Problem:
    entry = find(source)
    result = hocbf_fmu.run(scenario, controller=source, runtime="native")
    program, columns = entry.controller, result.columns
    states = np.column_stack([columns[variable.name] for variable in program.inputs])
    answers = np.column_stack([columns[control.variable.name] for control in program.controls])
    return Problem(entry, result.summary["step"], columns["time"], states, answers, **peers)


@cache
def paper() -> Problem:
    return record("acc_paper", "paper", by_hand=paper_qp, unit=MASS)


@cache
def unicycle() -> Problem:
    return record(Path(__file__).parents[1] / "models" / "unicycle.py", by_hand=unicycle_qp)


@cache
def road() -> Problem:
    return record("acc", "stop-and-go")


def constrained(problem: Problem) -> np.ndarray:
    """For each state, whether the unconstrained optimum breaks a row or a limit."""
    flags = []
    for qp in problem.qps():
        free = np.linalg.solve(qp.hessian, -qp.gradient)
        flags.append(any(qp.rows @ free > qp.bounds) or any(abs(free[: len(qp.limits)]) > qp.limits))
    return np.array(flags)
