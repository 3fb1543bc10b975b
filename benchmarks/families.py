"""Models that grow in one respect, for `scaling`."""

from math import sin as sine

from sympy import cos, sin

from hocbf_fmu import Model, linear, power


def linear_chain(degree: int) -> Model:
    """Integrators that a constant request pushes towards a limit, with linear class-K functions."""
    return _chain(degree, bend=0, exponent=1)


def nonlinear_chain(degree: int) -> Model:
    """Each rate also has a sine of its own state, and the class-K functions are cubics."""
    return _chain(degree, bend=0.1, exponent=3)


def _chain(degree: int, bend: float, exponent: int) -> Model:
    model = Model("chain", step=0.01, stop=10)
    states = [model.state(f"x{n}") for n in range(degree)]
    push = model.control("push", min=-100, max=100)
    model.dynamics({x: rate - bend * sin(x) for x, rate in zip(states, [*states[1:], push], strict=True)})
    alpha = linear(1) if exponent == 1 else lambda b: b + power(exponent, 0.01)(b)
    model.barrier("limit", 1 - states[0], alphas=[alpha] * degree)
    model.minimize((push - 1) ** 2)
    return model


def cart(barriers: int) -> Model:
    """One control: a cart pushed towards walls that each move in their own way."""
    model = Model("cart", step=0.01, stop=10)
    place, speed = model.state("place"), model.state("speed")
    push = model.control("push", min=-100, max=100)
    model.dynamics({place: speed, speed: push})
    for n in range(barriers):
        wall = 5 + n / 10 + (1 - n / 50) * model.time
        model.barrier(f"wall{n}", wall - place, alphas=[linear(1)] * 2)
    model.minimize((push - 1) ** 2)
    return model


def forest(barriers: int) -> Model:
    """Two controls: a unicycle that heads east between two rows of trees, and has to dodge the nearest."""
    model = Model("forest", step=0.01, stop=10)
    x, y, heading = (model.state(name) for name in ("x", "y", "heading"))
    speed = model.state("speed", start=1)
    accel, turn_rate = model.control("accel", min=-3, max=3), model.control("turn_rate", min=-2, max=2)
    model.dynamics({x: speed * cos(heading), y: speed * sin(heading), heading: turn_rate, speed: accel})
    for n in range(barriers):
        east, north = 3 + 2.5 * n, round((-1) ** n * (0.8 + 0.2 * sine(n)), 3)
        model.barrier(f"tree{n}", (x - east) ** 2 + (y - north) ** 2 - 1, alphas=[linear(1.5)] * 2)
    model.minimize(5 * (accel - (1.2 - speed)) ** 2 + (turn_rate + heading) ** 2)
    return model
