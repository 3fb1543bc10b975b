"""`reason`, `culprit` and `active` in every form of a controller, and the words for them."""

import math
from functools import cache

import fmpy
import numpy as np
import pytest
import sympy as sp
from fmu_probe import Probe, both_runtimes, needs_compiler, packaged

from hocbf_fmu import Model, Reason, Status, build, linear
from hocbf_fmu.core.reasons import Culprits, own_outputs, sentence

from .drivers import Fmi3, PlainC


@cache
def tank():
    """a' = u and b' = u + 1, with u within 2. So u <= 5 - a, u <= 6 - b, and u >= least."""
    model = Model("tank")
    a, b, u = model.state("a"), model.state("b"), model.control("u", min=-2, max=2, fallback=-1)
    request, least, mode = (model.signal(name) for name in ("request", "least", "mode"))
    model.dynamics({a: u, b: u + 1})
    model.barrier("first", 5 - a, alphas=[linear(1)])
    model.barrier("wish", 100 - a, alphas=[linear(1)], weight=1)
    model.barrier("second", 7 - b, alphas=[linear(1)])
    model.constraint("floor", u - least)
    model.minimize((u - request) ** 2)
    model.backup({u: 0.25}, when=mode >= 1)
    model.backup({u: 0.5}, when=mode >= 2, status=2)
    model.output("root", sp.sqrt(mode + 1))
    model.reject(when=mode < -1)
    clock = model.memory("clock")
    model.update({clock: clock + model.elapsed * model.parameter("rate", 1, tunable=True, positive=True)})
    return model


CALM = {"a": 0, "b": 0, "request": 1, "least": -9, "mode": 0}
# The inputs that differ from those, and then u, status, reason, culprit and active.
CASES = [
    ({}, (1, 0, Reason.NONE, 0, 0)),
    ({"request": 30}, (2, 0, Reason.NONE, 0, 0)),  # a bound is no hard row
    ({"a": 4}, (1, 0, Reason.NONE, 0, 0)),  # on the edge, but as requested
    ({"a": 4.5}, (0.5, 0, Reason.NONE, 0, 1)),
    ({"least": 1.5}, (1.5, 0, Reason.NONE, 0, 1)),
    ({"a": 6}, (-1, 1, Reason.OUTSIDE, 1, 1)),
    ({"b": 7.5}, (-1.5, 1, Reason.OUTSIDE, 2, 1)),
    ({"b": 7.5, "request": -2}, (-2, 1, Reason.OUTSIDE, 2, 0)),
    ({"b": 10}, (-2, 2, Reason.INFEASIBLE, 2, 1)),
    ({"least": 3}, (2, 2, Reason.INFEASIBLE, 3, 1)),
    ({"b": math.nan}, (-1, 3, Reason.BAD_INPUT, 2, 1)),
    ({"request": math.inf, "mode": math.nan}, (-1, 3, Reason.BAD_INPUT, 3, 1)),
    ({"mode": -2}, (-1, 3, Reason.UNDEFINED, 0, 1)),
    ({"mode": 1}, (0.25, 1, Reason.BACKUP, 1, 1)),
    ({"mode": 2}, (0.5, 2, Reason.BACKUP, 2, 1)),
]
NAMES = ("u", "status", "reason", "culprit", "active")


def stepper(form, folder):
    """A function of the time and the inputs, which gives the outputs in NAMES."""
    if form in ("python", "native"):
        control = tank().controller(runtime=form)
        return lambda time, **inputs: [
            getattr(out, n) for out in [control(time=time, **inputs)] for n in NAMES
        ]
    if form == "c":
        core = PlainC(build(tank(), format="c", out=folder)[0])
        core.init()
        step = core.step
    else:
        if form == "fmi3":
            fmu = Fmi3(build(tank(), format="fmi3", out=folder)[0]).start()
        else:
            fmu = Probe(packaged(tank(), form.removesuffix(" fmu"), folder)).start()

        def step(time, **inputs):
            return fmu.step(0.01, time=time, **inputs)

    return lambda time, **inputs: [np.ravel(out[n])[0] for out in [step(time, **inputs)] for n in NAMES]


COMPILED = [pytest.param(form, marks=needs_compiler) for form in ("native", "native fmu", "fmi3", "c")]


@pytest.mark.parametrize("form", ["python", "python fmu", *COMPILED])
def test_every_form_says_why(form, tmp_path):
    step = stepper(form, tmp_path)
    for time, (inputs, expected) in enumerate(CASES, 1):
        assert step(time, **CALM | inputs) == pytest.approx(expected), inputs
    assert step(1, **CALM) == [-1, Status.BAD_INPUT, Reason.CLOCK, 0, 1]


@both_runtimes
def test_a_senseless_parameter_is_the_reason_until_it_is_mended(runtime, tmp_path):
    fmu = Probe(packaged(tank(), runtime, tmp_path)).start(**CALM)
    assert [fmu.step(rate=rate)["reason"] for rate in (1, -1, -1, 2)] == [0, *[Reason.PARAMETERS] * 2, 0]


@both_runtimes
def test_active_is_whether_the_answer_differs_from_that_without_the_hard_rows(runtime):
    """With a coupled cost, a soft row and bounds, so that the request alone does not tell."""

    def plane(guarded):
        model = Model("plane")
        x, u = model.state("x", size=4), model.control("u", size=4, min=-1, max=1)
        model.dynamics({x: u})
        model.constraint("wish", u[0] + u[1] - 0.5, weight=3)
        model.minimize(sum((u[i] - x[i - 1]) ** 2 for i in range(4)) + (u[0] - u[2]) ** 2)
        if guarded:
            model.barrier("box", 1.5 - x, alphas=[linear(1)])
            model.constraint("order", u[3] - u[2] + 0.1)
        return model.controller(runtime=runtime)

    guarded, free = plane(True), plane(False)
    states = np.random.default_rng(0).uniform(-2, 2, (300, 4))
    changed = [int(not np.allclose(guarded(x=x).u, free(x=x).u, atol=1e-9)) for x in states]
    assert [guarded(x=x).active for x in states] == changed and 50 < sum(changed) < 280


@both_runtimes
@pytest.mark.parametrize("controls", [1, 2, 5])
def test_a_row_that_saturated_controls_only_touch_is_not_active(runtime, controls):
    model = Model("corner")
    u = [model.control(f"u{j}", min=-1, max=1) for j in range(controls)]
    model.constraint("ceiling", model.signal("most") - sum(u))
    for name in ("wish", "urge"):  # they push every control from its request, 0, to its upper bound
        model.constraint(name, sum(u) - 10 * controls, weight=100)
    model.minimize(sum(x**2 for x in u))
    control = model.controller(runtime=runtime)
    touching, pressed = control(most=controls), control(most=0.999 * controls)
    assert (touching.u0, touching.active) == (pytest.approx(1), 0)
    assert (pressed.u0, pressed.active) == (pytest.approx(0.999), 1)


@both_runtimes
def test_explain_names_the_barrier_the_saturated_control_and_the_input(runtime):
    control = tank().controller(runtime=runtime)
    assert control.explain() == "No sample has been taken yet."
    for inputs, *words in [
        ({}, "Status 0"),
        ({"a": 4.5}, "changed the request"),
        ({"b": 7.5}, "Status 1", "outside the safe set of barrier 'second'"),
        ({"b": 10}, "Status 2", "barrier 'second'", "Control 'u' is at its lower limit of -2."),
        ({"least": 3}, "constraint 'floor'", "Control 'u' is at its upper limit of 2."),
        ({"least": math.nan}, "Status 3", "input 'least'"),
        ({"mode": 2}, "backup 2"),
    ]:
        control(**CALM | inputs)
        assert all(word in control.explain() for word in words), control.explain()


@both_runtimes
def test_an_entry_of_an_array_is_named_with_the_controls_that_act_on_it(runtime):
    model = Model("lanes")
    x, u = model.state("x", size=5), model.control("u", size=5, min=-1, max=1)
    model.dynamics({x: u})
    model.barrier("wall", 1 - x, alphas=[linear(1)])
    model.minimize(sum((u[i] - 9) ** 2 for i in range(5)))
    control = model.controller(runtime=runtime)
    assert control(x=[-9, -9, -9, 5, -9]).culprit == 4
    assert control.explain().endswith("required. Control 'u[4]' is at its lower limit of -1.")
    assert control(x=[0, 0, math.inf, 0, 0]).culprit == 3 and "input 'x[3]'" in control.explain()


@both_runtimes
def test_an_absent_signal_that_is_allowed_for_is_not_blamed(runtime):
    model = Model("radar")
    seen, needed = model.signal("seen", dropout=True), model.signal("needed", dropout=True)
    model.minimize((model.control("u") - needed - sp.Piecewise((seen, model.present(seen)), (0, True))) ** 2)
    out = model.controller(runtime=runtime)(seen=math.nan, needed=math.nan)
    assert (out.reason, out.culprit) == (Reason.BAD_INPUT, 2)


def test_the_model_description_alone_gives_the_words(tmp_path):
    description = fmpy.read_model_description(packaged(tank(), "python", tmp_path))
    texts = {v.name: v.description for v in description.modelVariables if v.causality == "output"}
    own = own_outputs(texts)
    names = Culprits.from_legend(texts[own["culprit"]])
    assert names == Culprits(["first", "second"], ["floor"], (), ["a", "b", "request", "least", "mode"])
    assert "barrier 'second'" in sentence(1, Reason.OUTSIDE, 2, names)
    assert all(f"{int(reason)} " in texts[own["reason"]] for reason in Reason)
    assert len({sentence(1, reason, 1, names) for reason in Reason}) == len(Reason)
    assert own_outputs({"reason": "The model's own", "active": None}) == {}


def test_a_legend_keeps_arrays_short():
    names = Culprits([f"apart[{i}]" for i in range(1, 191)] + ["wall"], (), ["grip"], ["q[1]", "t"])
    assert Culprits.from_legend(names.legend) == names and len(names.legend) < 300
