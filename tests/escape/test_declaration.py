"""What `model.escape` accepts, and what it refuses by name."""

import pytest
import sympy as sp
from guarantee.escape.loop import Machine, run

from hocbf_fmu import HocbfError, Model, linear

from .machines import cart, pushing


def bare_cart(sampled=True, **control):
    model = Model("cart")
    x, v, a = model.state("x"), model.state("v"), model.control("a", min=-2, max=2, **control)
    model.dynamics({x: v, v: a})
    model.barrier("wall", 10 - x, alphas=[linear(8)] * (2 + bool(control)))
    if sampled:
        model.sampling(0.05, delay_steps=1)
    return model, x, v, a


def escape(model, a, law, horizon=1, until=True):
    model.escape({a: law}, horizon=horizon, until=until)


REFUSED = {
    "takes a dictionary": lambda m, x, v, a: m.escape([-v], horizon=1, until=v <= 1),
    "key v, which is not the symbol of a control": lambda m, x, v, a: escape(m, v, 0),
    "no law for control 'b'": lambda m, x, v, a: (m.control("b"), escape(m, a, -v)),
    "control 'b', which was declared after": lambda m, x, v, a: (escape(m, a, -v), m.control("b")),
    "law for 'a' depends on control 'a'": lambda m, x, v, a: escape(m, a, a - v),
    "depends on disturbance 'w'": lambda m, x, v, a: escape(m, a, m.disturbance("w", min=0, max=1)),
    "depends on memory 'k'": lambda m, x, v, a: escape(m, a, m.memory("k")),
    "signal 'wish'": lambda m, x, v, a: escape(m, a, m.signal("wish") - v),
    "signal 'goal'": lambda m, x, v, a: escape(m, a, -v, until=x <= m.signal("goal")),
    "horizon must be greater than 0": lambda m, x, v, a: escape(m, a, -v, horizon=0),
    "horizon depends on state 'v'": lambda m, x, v, a: escape(m, a, -v, horizon=v),
    "horizon may be at most": lambda m, x, v, a: escape(m, a, -v, horizon=1e6),
    "must be a SymPy condition": lambda m, x, v, a: escape(m, a, -v, until=v),
    "has an equation": lambda m, x, v, a: escape(m, a, -v, until=sp.Eq(v, 0)),
    "is never true": lambda m, x, v, a: escape(m, a, -v, until=v == 0),
    "has its escape already": lambda m, x, v, a: (escape(m, a, -v), escape(m, a, -v)),
    "'safe_time', needed by the escape": lambda m, x, v, a: (m.signal("safe_time"), escape(m, a, -v)),
    "limit that depends on state 'mu'": lambda m, x, v, a: (
        m.dynamics({(mu := m.state("mu", measured=False, start=1, error=0.1)): 0}),
        m.limit("grip", mu - abs(a)),
        escape(m, a, -v),
    ),
    "at limit 'grip', because it depends on the state": lambda m, x, v, a: (
        m.limit("grip", x - a),
        escape(m, a, -v),
    ),
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_no_proof_can_cover_is_refused_by_name(message):
    model, *symbols = bare_cart()
    with pytest.raises(HocbfError, match=message):
        REFUSED[message](model, *symbols)
        model.controller(runtime="python")


def test_sampling_is_needed_and_may_come_later():
    model, _, v, a = bare_cart(sampled=False)
    escape(model, a, -8 * v, until=abs(v) < 0.1)
    with pytest.raises(HocbfError, match=r"needs model\.sampling"):
        model.controller(runtime="python")
    model.sampling(0.1)
    assert model.controller(runtime="python")(x=0, v=0).safe_time == pytest.approx(1.1)


@pytest.mark.parametrize(
    ("parameter", "message"), [({"delay_steps": 9}, "room for"), ({"sample_time": 1e-5}, "at most")]
)
def test_parameters_beyond_the_bound_on_the_work_are_refused(parameter, message):
    with pytest.raises(HocbfError, match=message):
        cart().model.controller(runtime="python", **parameter)


@pytest.mark.parametrize(
    ("until", "is_reached"),
    [
        (lambda x, v: (x >= 1) & (x <= 3), True),
        (lambda x, v: [x >= 1, x <= 1.5], False),
        (lambda x, v: (x <= 1) | (abs(x - 2) < 0.5), True),
        (lambda x, v: (x <= 1) | (x > 3), False),
        (lambda x, v: ~((x > 1) & (v < 1)), False),
        (lambda x, v: abs(x) >= 1, True),
        (lambda x, v: x**2 + v**2 <= 3.9, False),
    ],
)
def test_a_proof_needs_the_haven_as_it_was_written(until, is_reached):
    model, x, v, a = bare_cart()
    escape(model, a, -8 * v, horizon=0.2, until=until(x, v))
    out = model.controller(runtime="python")(x=2, v=0)  # it stays there, or moves by 0.03 at most
    assert (out.status == 0, out.safe_time > 0) == (is_reached, is_reached)


def test_the_law_keeps_to_a_max_rate():
    model, x, v, a = bare_cart(max_rate=10)
    model.minimize((a - model.signal("request")) ** 2)
    escape(model, a, -8 * v)
    machine = Machine(model, {x: v, v: a}, [a], [], [10 - x], sp.true, [0, 0], 0.05)
    lost = pushing(lambda time: float("nan") if time else 0.0)
    found = run(machine, model.controller(runtime="python"), lost, 0.35, [0, 3])
    assert found.column("a") == pytest.approx([0, -0.5, -1, -1.5, -2, -2, -2], abs=1e-4)
