"""A native step with an escape, beside cbfpy's call on the paper's problem.

    python -m benchmarks.escape NAME

times one machine alone, with no peer, which is handy for profiling.
"""

import argparse
from collections.abc import Callable
from functools import partial

import numpy as np
from sympy import Piecewise, sin

import hocbf_fmu
from hocbf_fmu import Model, linear

from .certified_models import alarms, from_the_start
from .fastest_cbfpy import fastest
from .findings import Findings, duration, figure
from .problems import paper
from .timing import Call, each_timed, interleave


def cart() -> Model:
    model = Model("cart", step=0.05, stop=8)
    x, v, a = model.state("x"), model.state("v"), model.control("a", min=-2, max=2)
    model.dynamics({x: v, v: a})
    model.barrier("wall", 10 - x, alphas=[linear(8)] * 2)
    model.minimize((a - model.signal("request", source=2)) ** 2)
    model.sampling(0.05, delay_steps=1)
    model.escape({a: -8 * v}, horizon=4, until=abs(v) <= 0.05)
    return model


def pendulum(noisy: bool = False) -> Model:
    model = Model("pendulum", step=0.02, stop=9)
    theta, omega = model.state("theta", error=0.005 * noisy), model.state("omega", error=0.02 * noisy)
    u, gust = model.control("u", min=-6, max=6), model.disturbance("gust", min=-0.2, max=0.2) if noisy else 0
    model.dynamics({theta: omega, omega: 9.81 * sin(theta) + u + gust})
    model.barrier("right", 0.5 - theta, alphas=[linear(10)] * 2)
    model.barrier("left", 0.5 + theta, alphas=[linear(10)] * 2)
    swinging = Piecewise((6, model.time % 6 < 3), (-6, True))
    model.minimize((u - model.signal("request", source=swinging)) ** 2)
    model.sampling(0.02, delay_steps=1 + noisy)
    model.escape({u: -40 * theta - 11 * omega}, horizon=2, until=(abs(theta) <= 0.1) & (abs(omega) <= 0.3))
    return model


# Each with its delay, and the bounds of its sensors' random errors.
MACHINES: dict[str, tuple[Callable[[], Model], int, dict[str, float]]] = {
    "Cart": (cart, 1, {"x": 0, "v": 0}),
    "Pendulum": (pendulum, 1, {"theta": 0, "omega": 0}),
    "Noisy pendulum": (partial(pendulum, noisy=True), 2, {"theta": 0.005, "omega": 0.02}),
}


def loop_calls(name: str) -> list[Call]:
    """The controller's calls in a closed loop. The errors are added to the plant's states there."""
    make, delay, errors = MACHINES[name]
    model = make()
    noise = {f"sensor.noise.{state}": bound for state, bound in errors.items() if bound}
    columns = hocbf_fmu.run(controller=model, runtime="native", delay_steps=delay, set=noise).columns
    inputs = {
        state: columns.get(f"{state}_measured", columns[state]) for state in [*errors, "request", "time"]
    }
    control = model.controller(runtime="native")
    return [
        partial(control, **{key: float(x[k]) for key, x in inputs.items()})
        for k in range(len(inputs["time"]))
    ]


def measure(quick: bool) -> Findings:
    found, rival = Findings("A step with an escape"), "cbfpy on the paper's problem"
    contenders = {rival: each_timed(fastest(paper()).calls)}
    for name in MACHINES:
        calls = loop_calls(name)
        found.agree(f"{name}: samples with an alarm", alarms(calls), 0)
        contenders[name] = from_the_start(calls)
    rounds = 2 if quick else 15
    # Each sample's median over the rounds leaves out what the operating system added.
    times = {way: np.median(spans, axis=0) for way, spans in interleave(contenders, rounds, False).items()}
    rows = []
    for way, spans in times.items():
        spread = (spans.mean(), np.percentile(spans, 99), spans.max())
        rows.append([way, *map(duration, spread), figure(spans.mean() / times[rival].mean())])
    header = ["Contender", "Mean", "99th percentile", "Worst", "Mean over cbfpy's"]
    found.table(f"A native call from Python, {rounds} rounds:", header, rows)
    for name in MACHINES:
        what = f"{name} with an escape, native: mean over cbfpy's on the paper's problem"
        found.ratio(what, times[name].mean(), times[rival].mean(), "at most", 50)
    return found


def _main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.escape")
    parser.add_argument("name", choices=list(MACHINES))
    calls = loop_calls(parser.parse_args().name)
    one_round = from_the_start(calls)
    spans = np.min([one_round() for _ in range(5)], axis=0)  # the least passes over other processes
    print(f"{alarms(calls)} alarms. Mean {duration(spans.mean())}, worst {duration(spans.max())}.")


if __name__ == "__main__":
    _main()
