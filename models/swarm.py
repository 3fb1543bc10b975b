"""Robots on a ring that all cross to the far side at once. One barrier keeps each pair apart."""

from itertools import combinations

import numpy as np
from sympy import Matrix, tanh

from hocbf_fmu import Model, linear


def swarm(n=10):
    model = Model("swarm", description="A safety filter for a swarm of robots", step=0.01, stop=20)
    # An uneven ring: from a perfect one they would all wait in the middle for ever.
    bearing = 2 * np.pi * np.arange(n) / n
    radius = n / 4 * (1 + 0.15 * np.sin(2.4 * np.arange(n)))
    east, north = radius * np.cos(bearing), radius * np.sin(bearing)

    x = model.state("x", size=n, unit="m", start=east, description="Positions east")
    y = model.state("y", size=n, unit="m", start=north, description="Positions north")
    vx = model.state("vx", size=n, unit="m/s", description="Speeds east")
    vy = model.state("vy", size=n, unit="m/s", description="Speeds north")
    ax = model.control("ax", size=n, unit="m/s2", min=-3, max=3, description="Accelerations east")
    ay = model.control("ay", size=n, unit="m/s2", min=-3, max=3, description="Accelerations north")
    distance = model.parameter("distance", 0.6, unit="m", positive=True, description="Least distance")
    model.dynamics({x: vx, y: vy, vx: ax, vy: ay})

    pairs = combinations(range(n), 2)
    apart = Matrix([(x[i] - x[j]) ** 2 + (y[i] - y[j]) ** 2 - distance**2 for i, j in pairs])
    model.barrier("apart", apart, alphas=[linear(2)] * 2)

    # In a simulation, the plant supplies commands that head for the goals and know of no other robot.
    def towards(goal, place, speed):
        return Matrix([2 * (1.2 * tanh((goal[i] - place[i]) / 2) - speed[i]) for i in range(n)])

    wish_x = model.signal("wish_x", size=n, unit="m/s2", source=towards(-east, x, vx))
    wish_y = model.signal("wish_y", size=n, unit="m/s2", source=towards(-north, y, vy))
    model.minimize((ax - wish_x).dot(ax - wish_x) + (ay - wish_y).dot(ay - wish_y))
    return model


model = swarm()
