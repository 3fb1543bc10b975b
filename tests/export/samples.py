"""Small models whose answers can be worked out by hand, and which use all that a format must carry."""

from functools import cache

import numpy as np

from hocbf_fmu import Model, linear

RICH_START = {"q": [0.0, 0.5], "gear": 2}


@cache
def rich():
    """q' = u, kept below `wall`. So u = min(gear * wish, wall - q, 3), if that is at least -2."""
    model = Model("rich", description='Walls "*/ ??/ größer" <&>')
    q = model.state("q", size=2, start=RICH_START["q"], unit="m")
    u = model.control("u", size=2, min=-3, max=3, fallback=-1, unit="m/s")
    gear = model.signal("gear", start=RICH_START["gear"], integer=True)
    wall = model.parameter("wall", [4, 5], size=2, unit="m")
    wish = model.parameter("wish", 0.5, tunable=True)
    model.dynamics({q: u})
    model.barrier("clear", wall - q, alphas=[linear(1)])
    model.constraint("gentle", u[0] + 2)
    model.minimize((u[0] - gear * wish) ** 2 + (u[1] - gear * wish) ** 2)
    sent = model.memory("sent", start=20 * wish)
    model.update({sent: sent + u[0]})
    model.output("total", sent + u[0], of="controller")
    square = model.table("square", np.arange(-20.0, 21), np.arange(-20.0, 21) ** 2)
    model.output("squared", square(q[1]))
    return model


def cart(delay_steps):
    """Pushed at a wall, and sampled so coarsely that a step of delay which it does not expect breaks it."""
    model = Model("cart", stop=4)
    x, v, u = model.state("x"), model.state("v"), model.control("u", min=-80, max=80)
    model.dynamics({x: v, v: u})
    model.barrier("wall", 1 - x, alphas=[linear(8), linear(8)])
    model.minimize((u - 40) ** 2)
    model.sampling(0.1, delay_steps=delay_steps)
    return model


def hilly():
    """Sampled, with two controls, an error, and tables of one and two axes: most of the C that there is."""
    model = Model("hilly", stop=2)
    x, u = model.state("x", size=2, error=1e-3), model.control("u", size=2, min=-2, max=2)
    grid = np.linspace(-8, 8, 17)
    drift = model.table("drift", grid, 0.1 * np.sin(grid))
    wall = model.table("wall", (grid, grid), 1 - grid[:, None] - 0.1 * np.cos(grid))
    model.dynamics({x[0]: u[0] + drift(x[1]), x[1]: u[1]})
    model.barrier("clear", wall(x[0], x[1]), alphas=[linear(2)])
    model.minimize((u[0] - 1) ** 2 + (u[1] - 1) ** 2)
    model.sampling(0.1, delay_steps=2)
    return model


def awkward():
    """Its names are macros of C, keywords of C++, and names in the core."""
    model = Model("math")
    x, u = model.state("NAN"), model.control("I", min=-1, max=1)
    limit = model.parameter("errno", 1) + model.parameter("errno_", 0) + model.parameter("new", 0)
    model.dynamics({x: u + model.signal("N_HARD") + model.signal("MODEL_x") + model.signal("linux")})
    model.barrier("sample", limit - x, alphas=[linear(1)])
    return model
