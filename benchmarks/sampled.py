"""A certified step, beside cbfpy's uncertified call at the same states and beside the clock."""

from functools import partial

import numpy as np
from sympy import sin

import hocbf_fmu
from hocbf_fmu import Model, linear
from hocbf_fmu.commands.catalog import find

from .fastest_cbfpy import fastest, list_trials
from .findings import Findings, duration, figure
from .problems import TOLERANCE, Problem
from .timing import Call, Round, each_timed, interleave

_PERIOD = 0.1


def _pendulum() -> Model:
    model = Model("pendulum", stop=10)
    angle, rate, push = model.state("angle"), model.state("rate"), model.control("push", min=-30, max=30)
    model.dynamics({angle: rate, rate: 9.81 * sin(angle) + push})
    model.barrier("right", 0.5 - angle, alphas=[linear(5)] * 2)
    model.barrier("left", 0.5 + angle, alphas=[linear(5)] * 2)
    model.minimize((push - model.signal("request", source=20 * sin(model.time))) ** 2)
    return model


def _cart() -> Model:
    model = Model("cart", stop=4)
    place, speed, push = model.state("place"), model.state("speed"), model.control("push", min=-80, max=80)
    model.dynamics({place: speed, speed: push})
    model.barrier("wall", 1 - place, alphas=[linear(8)] * 2)
    model.minimize((push - model.signal("request", source=40)) ** 2)
    return model


def measure(quick: bool) -> Findings:
    found = Findings("A certified step")
    for make in (_pendulum, _cart):
        sampled = make()
        sampled.sampling(_PERIOD, delay_steps=1)
        _compare(found, make(), sampled, rounds=2 if quick else 30)
    return found


def _compare(found: Findings, plain: Model, sampled: Model, rounds: int) -> None:
    columns = hocbf_fmu.run(controller=sampled, runtime="native", coupling="jacobi").columns
    names = [variable.name for variable in find(plain).controller.inputs]
    states = np.column_stack([columns[name] for name in names])
    inputs = [dict(zip(names, state, strict=True)) for state in states.tolist()]
    uncertified = plain.controller()
    answers = np.array([uncertified(**values)[:1] for values in inputs])
    problem, title = Problem(find(plain), _PERIOD, columns["time"], states, answers), f"`{plain.name}`"
    cbfpy = fastest(problem)
    rival = f"cbfpy ({cbfpy.name}), uncertified"
    found.agree(f"{title}: {rival}", problem.difference([call() for call in cbfpy.calls]), TOLERANCE)

    contenders = {rival: each_timed(cbfpy.calls)}
    for runtime in ("native", "python"):
        control = sampled.controller(runtime=runtime)
        calls: list[Call] = [partial(control, **values) for values in inputs]
        alarms = sum(control(**values).status != 0 for values in inputs)
        found.agree(f"{title}: {runtime}, samples without a proof", alarms, 0)
        contenders[runtime] = partial(_afresh, control.reset, each_timed(calls))  # type: ignore[attr-defined]
    times = interleave(contenders, rounds)
    # The mean over a run, since a step near a barrier costs more. The median of those passes over noise.
    means = {name: float(np.median(spans.mean(axis=1))) for name, spans in times.items()}
    rows = [
        [name, duration(mean), duration(np.median(times[name], axis=0).max()), figure(mean / means[rival])]
        for name, mean in means.items()
    ]
    caption = f"{title}, a call from Python at {len(inputs)} samples, {rounds} rounds:"
    found.table(caption, ["Contender", "Mean", "Dearest sample", "Mean over cbfpy's"], rows)
    found.ratio(
        f"Certified native step, {title}: over cbfpy's call", means["native"], means[rival], "at most", 1
    )
    found.ratio(f"Certified Python step, {title}: times real time", _PERIOD, means["python"], "at least", 10)
    list_trials(found, problem)


def _afresh(reset: Call, timed: Round) -> np.ndarray:
    reset()
    return timed()
