"""The shortcut for one control gives what the general way gives."""

import random

import pytest

from hocbf_fmu import Status
from hocbf_fmu.core.decision import a_row_binds, differs_from_request
from hocbf_fmu.core.qp import one_control
from hocbf_fmu.core.qp.problem import Problem, Shape


@pytest.mark.parametrize("soft_rows", [0, 1])
def test_the_shortcut_answers_every_feasible_problem_as_the_solver_does(soft_rows):
    chance, shape, outcomes = random.Random(0), Shape(1, [(0,)] * 4), []

    def row():
        return (chance.choice([0, 1, 1, 1]) * chance.uniform(-2, 2),), chance.uniform(-1, 3)

    for _ in range(3000):
        hard, soft = [row() for _ in shape.hard], [(*row(), 5.0) for _ in range(soft_rows)]
        qp = Problem([-2.0], [1.5], [chance.uniform(-3, 3)], [[2.0]], hard, soft)
        found, (command, status) = one_control.shortcut(qp), one_control.solve(qp)
        assert (found is not None) == (status == Status.OK)
        if found:
            assert found[0] == pytest.approx(command, abs=1e-14)
            assert found[1] == (differs_from_request(qp, command) and a_row_binds(qp, shape, command))
        outcomes.append(found and found[1])
    assert min(outcomes.count(outcome) for outcome in (None, 0, 1)) > 300
