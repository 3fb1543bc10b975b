"""Models with `sampling` and one step of delay, and the states that they meet in a closed loop.

    python -m benchmarks.certified_models NAME [--stop SECONDS] [--runtime python]

times one of them alone, with no peer, which is handy for profiling.
"""

import argparse
from dataclasses import dataclass, replace
from time import process_time

import numpy as np
from sympy import sin

import hocbf_fmu
from hocbf_fmu import Model, linear
from hocbf_fmu.commands.catalog import find
from hocbf_fmu.symbolic.declare.declarations import parts_of

from .findings import duration
from .machine_models import SIZES, data_of, machine
from .problems import Problem
from .timing import Call, Round, each_timed


def pendulum() -> Model:
    model = Model("pendulum", step=0.1, stop=10)
    angle, rate, push = model.state("angle"), model.state("rate"), model.control("push", min=-30, max=30)
    model.dynamics({angle: rate, rate: 9.81 * sin(angle) + push})
    model.barrier("right", 0.5 - angle, alphas=[linear(5)] * 2)
    model.barrier("left", 0.5 + angle, alphas=[linear(5)] * 2)
    model.minimize((push - model.signal("request", source=20 * sin(model.time))) ** 2)
    return model


def cart() -> Model:
    model = Model("cart", step=0.1, stop=4)
    place, speed, push = model.state("place"), model.state("speed"), model.control("push", min=-80, max=80)
    model.dynamics({place: speed, speed: push})
    model.barrier("wall", 1 - place, alphas=[linear(8)] * 2)
    model.minimize((push - model.signal("request", source=40)) ** 2)
    return model


SMALL = {"Pendulum": pendulum, "Cart": cart}


def plain_model(name: str) -> Model:
    return SMALL[name]() if name in SMALL else machine(name)


def certified(model: Model) -> Model:
    """The same model, sampled at its own step."""
    model.sampling(parts_of(model).step, delay_steps=1)
    return model


@dataclass(frozen=True)
class CertifiedLoop:
    """`problem` has the loop's states, with the uncertified controller's answers there for the peers."""

    model: Model
    problem: Problem

    def calls(self, runtime: str) -> list[Call]:
        return self.problem.calls(runtime, self.model)


def closed_loop(name: str, stop: float | None = None) -> CertifiedLoop:
    plain, model = find(plain_model(name)), certified(plain_model(name))
    columns = hocbf_fmu.run(controller=model, runtime="native", coupling="jacobi", stop=stop).columns
    states = np.column_stack([columns[variable.name] for variable in plain.controller.inputs])
    data = None if name in SMALL else data_of(name)
    problem = Problem(plain, plain.controller.step, columns["time"], states, np.zeros(0), machine=data)
    return CertifiedLoop(model, replace(problem, answers=problem.commands(problem.calls("native"))))


def from_the_start(calls: list[Call]) -> Round:
    """A certified controller remembers, so each round begins with a reset."""
    timed = each_timed(calls)

    def one_round() -> np.ndarray:
        calls[0].func.reset()  # type: ignore[attr-defined]
        return timed()

    return one_round


def alarms(calls: list[Call]) -> int:
    calls[0].func.reset()  # type: ignore[attr-defined]
    return sum(call().status != 0 for call in calls)  # type: ignore[attr-defined]


def _main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.certified_models")
    parser.add_argument("name", choices=[*SMALL, *SIZES])
    parser.add_argument("--stop", type=float, help="length of the loop in seconds")
    parser.add_argument("--runtime", default="native", choices=["native", "python"])
    options = parser.parse_args()
    start = process_time()
    calls = closed_loop(options.name, options.stop).calls(options.runtime)
    print(f"The loop and its builds took {duration(process_time() - start)}, less the compiler.")
    one_round = from_the_start(calls)
    spans = np.min([one_round() for _ in range(3)], axis=0)  # the least passes over other processes
    mean, tail, worst = map(duration, (spans.mean(), np.percentile(spans, 99), spans.max()))
    print(
        f"{len(calls)} samples, {alarms(calls)} alarms. Mean {mean}, 99th percentile {tail}, worst {worst}."
    )


if __name__ == "__main__":
    _main()
