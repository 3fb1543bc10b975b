"""Random models. Each comes with its plant as NumPy functions, made by SymPy and not by the package."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import sympy as sp

from hocbf_fmu import Model, linear, power

SMOOTH = [
    sp.sin,
    sp.cos,
    sp.tanh,
    sp.atan,
    sp.asinh,
    lambda x: sp.exp(-(x**2)),
    lambda x: x / (1 + x**2),
    lambda x: sp.sqrt(1 + x**2),
    lambda x: sp.log(2 + sp.sin(x)),
    lambda x: -x,
]
ROUGH = [
    lambda x: -sp.sign(x),
    lambda x: -x * sp.Abs(x) / 4,
    lambda x: sp.Max(x, -0.2),
    lambda x: sp.Piecewise((1, x > 0.1), (-x, True)),
    lambda x: sp.floor(2 * sp.tanh(x)) / 2,
]


@dataclass
class Design:
    """A chain of `degree` states for each control. Arrays have a line a name, and a column a run."""

    model: Model
    degree: int
    controls: int
    measured: list[str]
    shares: np.ndarray  # each measurement's error, over the parameter `noise`
    floors: np.ndarray
    rates: Callable  # of the states, time, the controls, the disturbances and `limit`
    barriers: Callable  # of the states and time
    slopes: Callable  # of the barriers by the first state of each chain
    strain: Callable  # the barrier that contains a control, of the states, the controls and `limit`
    hidden: int | None  # the state without a sensor
    traits: list[str]


def _stacked(arguments, expressions):
    function = sp.lambdify(arguments, expressions, "numpy", cse=True)

    def stacked(x, *rest):
        zero = np.zeros(x.shape[1])
        return np.array([value + zero for value in function(x, *rest)])

    return stacked


def random_design(number, seed):
    """Twelve in a row have every degree from 1 to 4 with every count of controls from 1 to 3."""
    rng = np.random.default_rng([seed, number])
    degree, count, traits = 1 + number % 4, 1 + number // 4 % 3, []

    def has(trait, chance):
        found = rng.random() < chance
        traits.extend([trait] * found)
        return found

    def size(low, high):
        return round(float(rng.uniform(low, high)), 2)

    def term(functions, states):
        return size(-0.6, 0.6) * functions[rng.integers(len(functions))](states[rng.integers(len(states))])

    model = Model(f"random{number}")
    time = model.time
    noise, gust = (model.parameter(name, 0.0, min=0) for name in ("noise", "gust"))
    gain, limit = (model.parameter(name, 2.0, positive=True) for name in ("gain", "limit"))
    slewed = degree > 1 and has("max_rate", 0.15)
    length = degree - slewed
    floored = length > 1 and has("floor", 0.15)
    shares = [size(0.2, 1) * (rng.random() < 0.85) for _ in range(count * length)]
    apart = count > 1 and has("independent blocks", 0.35)
    traits += ["coupled blocks"] * (count > 1 and not apart)
    hidden = length - 1 if length > 1 and not floored and has("a state without a sensor", 0.3) else None
    floors = [-0.3 if floored and i == 1 else None for i in range(count * length)]
    states = [
        model.state(f"x{i}", error=shares[i] * noise, floor=floors[i], measured=i != hidden)
        for i in range(count * length)
    ]
    chains = [states[c * length : (c + 1) * length] for c in range(count)]
    reach = limit * (1 + sp.tanh(states[-1]) / 3) if has("limits that hold a state", 0.2) else limit
    controls = [
        model.control(f"u{c}", min=-limit, max=reach, max_rate=4 * limit if slewed else None)
        for c in range(count)
    ]
    gusts = [model.disturbance(f"w{c}", min=-gust, max=gust) for c in range(count)]

    rates, tables = {}, {}
    for c, chain in enumerate(chains):
        for level, state in enumerate(chain[:-1]):
            lower = [x for other in ([chain] if apart else chains) for x in other[: level + 1]]
            rates[state] = chain[level + 1] + (term(SMOOTH, lower) if rng.random() < 0.5 else 0)
            rates[state] += gusts[c] / 5 if has("an early disturbance", 0.1) else 0
        causes = chain if apart else states
        force = (1 + term(SMOOTH[:3], causes) / 2) * controls[c]
        force += size(-0.3, 0.3) * controls[c - 1] if c and not apart else 0
        top = force + term(SMOOTH, causes) + size(-0.3, 0.3) * sp.sin(2 * time) * int(rng.random() < 0.3)
        if not slewed:  # a chain cannot differentiate these
            top += gusts[c] * (1 + controls[c] / limit / 2 if has("uncertain gain", 0.15) else 1)
            top += term(ROUGH, chain[-1:]) if has("corner or jump", 0.35) else 0
        if not c and not slewed and has("table", 0.25):
            # A spline through a cubic is that cubic, which the plant so knows without the package.
            points = np.linspace(-2, 2, 9)
            read = model.table("table", points, (points**3 - 3 * points) / 8, outside="hold")(chain[0])
            inner = sp.Max(-2, sp.Min(2, chain[0]))
            top, tables[read] = top + read, (inner**3 - 3 * inner) / 8
        rates[chain[-1]] = top
    model.dynamics(rates)

    places, wall = [chain[0] for chain in chains], 1
    if has("moving signal", 0.25):
        rate = size(0.1, 0.3) * sp.cos(time)
        shares.append(0.5)
        wall += (signal := model.signal("drift", rate=rate, error=noise / 2))
        rates[signal] = rate
    if has("time-varying barrier", 0.3):
        wall += size(0.1, 0.3) * sp.sin(size(0.5, 2) * time)
    barriers = [wall - place + size(-0.3, 0.3) * places[c - 1] * min(c, 1) for c, place in enumerate(places)]
    barriers += [1 + place for place in places if rng.random() < 0.7]
    if count > 1 and has("curved barrier", 0.5):
        barriers.append((places[0] - 0.6) ** 2 + (places[1] + 0.5) ** 2 - 0.1)
    last = power(size(0.6, 2), gain) if has("power", 0.2) else linear(gain)
    for k, barrier in enumerate(barriers):
        model.barrier(f"b{k}", barrier, alphas=[linear(gain)] * (degree - 1) + [last])
    requests = [model.signal(f"r{c}") for c in range(count)]
    model.minimize(sum((u - r) ** 2 for u, r in zip(controls, requests, strict=True)))
    on_control = (
        [limit / 2 - controls[0] - places[0]] if reach is limit and has("a limit on a control", 0.3) else []
    )
    for barrier in on_control:
        model.barrier("strain", barrier, alphas=[])
    model.sampling(0.1, monitor=has("monitor", 0.6))

    moving = list(rates)
    moving.sort(key=lambda x: states.index(x) if x in states else len(states))
    saturated = {u: sp.Max(-limit, sp.Min(reach, u)) for u in controls}
    plant = [rates[x].xreplace(tables).xreplace(saturated) for x in moving]
    return Design(
        model,
        degree,
        count,
        [x.name for x in moving],
        np.array(shares),
        np.array([-np.inf if floor is None else floor for floor in [*floors, None]][: len(moving)]),
        _stacked([moving, time, controls, gusts, limit], plant),
        _stacked([moving, time], barriers),
        _stacked([moving, time], [sp.diff(b, place) for b in barriers for place in places]),
        _stacked([moving, controls, limit], on_control or [1]),
        hidden,
        sorted(set(traits)),
    )
