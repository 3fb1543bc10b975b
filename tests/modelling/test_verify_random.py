"""No box is settled wrongly: the verdicts on random models, against the controller's answers in those boxes.

The searches go on past failures, so that proved boxes lie close against failing states.
"""

from collections import Counter
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
import sympy as sp

from hocbf_fmu import Model, linear, power
from hocbf_fmu.commands.catalog import find
from hocbf_fmu.modelling.verify.examine import Examiner
from hocbf_fmu.modelling.verify.judge import Answer, Judge
from hocbf_fmu.modelling.verify.linear import Linear, relaxed
from hocbf_fmu.modelling.verify.problem import claim_of, independent_parts
from hocbf_fmu.modelling.verify.ranges import read_ranges
from hocbf_fmu.modelling.verify.search import Search
from hocbf_fmu.symbolic.declare.declarations import parts_of
from hocbf_fmu.symbolic.graph.numbers import evaluate


def random_model(random):
    """A model with two states and some of each feature, and its ranges."""
    model, within = Model("random", step=0.1), {"q": (-1.5, 1.5)}

    def sometimes(chance=0.2):
        return random.random() < chance

    def number(low=-1, high=1):
        return round(random.uniform(low, high), 2)

    def one_of(*options):
        return options[random.integers(len(options))]

    x, y = q = model.state("q", size=2)
    known = [x, y]
    for name, ends, make in [
        ("time", (0, 2), lambda: model.time),
        ("wind", (-1, 1), lambda: model.signal("wind", rate=one_of(0, -y))),
        ("gear", (-1, 2), lambda: model.signal("gear", integer=True)),
    ]:
        if sometimes(0.15):
            known.append(make())
            within[name] = ends
    points = np.linspace(-2, one_of(2, 2, 1.2), 7)
    table = model.table("hill", points, random.uniform(-1, 1, 7))

    def smooth():
        a, b = one_of(*known), one_of(*known)
        return number() * one_of(a, a * b, sp.sin(2 * a + b), sp.tanh(3 * a), table(a), 1 / (2 + a**2))

    def rough():
        a, b = one_of(*known) - number(), one_of(*known)
        corners = [abs(a), sp.sign(a), sp.Max(a, b), sp.floor(2 * a), sp.Piecewise((b, a > 0), (1, True))]
        partial = [sp.sqrt(a + 1), sp.log(a + 1.5), 0.1 / a, sp.atan2(a, b), sp.tan(a) / 5, sp.asin(a / 2)]
        return smooth() + number() * one_of(*corners, *partial)

    second_order, controls = sometimes(0.4), []
    for j in range(random.integers(1, 4)):
        most = number(0.2, 2)
        limits = one_of(
            *[{"min": -most, "max": most}] * 3,
            {"min": smooth() - most, "max": most + smooth()},
            {"min": smooth() - most},
            {"max": most},
        )
        rate = {"max_rate": number(1, 9)} if not second_order and j == 0 and sometimes(0.3) else {}
        controls.append(model.control(f"u{j}", **limits, **rate))
        if rate:
            within["u0"] = (-1, 1)
    ramped = "u0" in within
    drift = smooth if ramped else rough
    push = sum((number() + one_of(0, smooth()) or 1) * u for u in controls) + drift()
    if sometimes() and not ramped:
        push += (1 + smooth()) * model.disturbance("gust", min=-number(0, 0.4), max=number(0, 0.4))
    if second_order:
        model.dynamics({x: y})
        model.dynamics({y: push}, **({"mass": sp.Matrix([[2 + sp.cos(x)]])} if sometimes(0.5) else {}))
    else:
        mass = {"mass": sp.Matrix([[2 + sp.cos(y), 0.4], [0.4, 1]])} if sometimes() else {}
        model.dynamics({q: sp.Matrix([push, drift() + (number() or 1) * controls[-1]])}, **mass)

    moving = 0.2 * sum(sp.sin(item) for item in known[2:] if str(item) != "gear")
    shapes = [1 - x, 1 + x, 1 - x**2, 1 - abs(x), sp.Min(1 - x, 2 + 2 * x)]
    shapes += [] if second_order else [1.5 - x**2 - y**2, x**2 + (y - 0.2) ** 2 - 0.3, 1 - x + table(y)]
    degree = 1 + (second_order or (ramped and len(controls) == 1))
    for k in range(random.integers(1, 4)):
        alphas = [one_of(linear(number(0.3, 3)), power(2), power(3)) for _ in range(degree - 1)]
        alphas.append(one_of(linear(number(0.3, 3)), power(0.5), power(2)))
        soft = {"weight": 10} if k and sometimes() else {}
        model.barrier(f"b{k}", one_of(*shapes) + moving, alphas=alphas, **soft)
    if sometimes(0.4):
        margin = rough() + number(0, 2) - sum(number(0.1, 1) * u for u in controls)
        if sometimes(0.5):
            kept = model.memory("kept")
            model.update({kept: x})
            margin, within["kept"] = margin + kept * model.elapsed, (-3, 3)
        model.constraint("supply", margin)
    if sometimes():
        model.backup(dict.fromkeys(controls, 0), when=rough() > 0.4, status=one_of(1, 2))
    return model, within


def settled_boxes(part, steps):
    boxes = {"proved": [], "outside": [], "open": []}

    class Recorder(Examiner):
        def __call__(self, box, hint=()):
            finding = super().__call__(box, hint)
            boxes[finding.verdict].append(box)
            return finding

    for _ in islice(Search(Recorder(part)).points(), steps):
        pass
    return boxes


def checked(seed):
    """How many states were tried in boxes of each verdict."""
    random = np.random.default_rng(seed)
    model, within = random_model(random)
    program = find(model).controller
    claim = claim_of(program)
    ranges = read_ranges(program, parts_of(model), claim, within, {})
    judge, parts = Judge(program, ranges.fixed), independent_parts(claim, ranges.axes, ranges.fixed)
    found = [settled_boxes(part, 400) for part in parts]

    def somewhere(part, box):
        shares = np.clip(random.uniform(-1, 2, len(box)), 1e-9, 1 - 1e-9)  # mostly at its edges
        places = (low + share * (high - low) for (low, high), share in zip(box, shares.tolist(), strict=True))
        return {a.symbol: round(x) if a.integer else x for a, x in zip(part.axes, places, strict=True)}

    tried = Counter()
    for part, boxes in zip(parts, found, strict=True):
        others = [(p, b["proved"]) for p, b in zip(parts, found, strict=True) if p is not part]
        for verdict in ("proved", "outside") if all(proved for _, proved in others) else ():
            wide = [box for box in boxes[verdict] if all(b - a > 1e-6 or a == b for a, b in box)]
            for box in wide * 12:
                values = ranges.start | somewhere(part, box)
                for other, proved in others:
                    values |= somewhere(other, proved[random.integers(len(proved))])
                answer = judge(values)
                allowed = [Answer.OUTSIDE, Answer.UNDEFINED, *[Answer.FINE] * (verdict == "proved")]
                assert answer in allowed, (seed, verdict, box, values)
                if (verdict, answer) == ("proved", Answer.UNDEFINED):  # only for what is no part of the claim
                    assert not np.isnan(evaluate(replace(claim, backups=[]).nodes, values)).any(), (
                        seed,
                        box,
                        values,
                    )
                tried[verdict, answer] += 1
    return tried


@pytest.mark.parametrize(
    "seeds", [range(6), pytest.param(range(6, 150), marks=pytest.mark.slow)], ids=["a few", "many"]
)
def test_settled_boxes_hold_no_failure(seeds):
    tried = sum(map(checked, seeds), Counter())
    assert min(tried["proved", Answer.FINE], tried["outside", Answer.OUTSIDE]) > 20 * len(seeds)


def test_a_relaxed_margin_is_a_lower_bound_where_the_conditions_hold():
    random = np.random.default_rng(0)
    points, offsets = random.uniform(-1, 1, (2000, 3)), [(-1.0, 1.0)] * 3
    raised = 0
    for _ in range(200):
        planes = random.normal(size=(3, 4))
        margin, *conditions = (
            Linear((value, value), {i: (x, x) for i, x in enumerate(slopes)})
            for value, *slopes in planes.tolist()
        )
        values = planes[:, 0] + points @ planes[:, 1:].T
        least = relaxed(margin, conditions, offsets).bounds(offsets)[0]
        assert (values[(values[:, 1:] >= 0).all(axis=1), 0] >= least).all()
        raised += least > margin.bounds(offsets)[0]
    assert raised > 50
