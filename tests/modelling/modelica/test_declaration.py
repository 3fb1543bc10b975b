"""`model.modelica`, against equations that are worked out by hand."""

import shutil

import pytest
import sympy as sp

from hocbf_fmu import HocbfError, Model, Status, linear
from hocbf_fmu.symbolic.declare.declarations import parts_of
from hocbf_fmu.symbolic.graph.nodes import TIME, symbol
from hocbf_fmu.symbolic.graph.numbers import evaluate

from .reference import HERE, needs_omc

pytestmark = needs_omc
PLANTS = HERE / "Plants.mo"


def rates(model, time=0.0, **values):
    parts = parts_of(model)
    point = parts.defaults | {symbol(name): x for name, x in values.items()} | {TIME: time}
    return evaluate([parts.rates[state.symbol] for state in parts.states], point)


def one_state(path, class_name="A", **more):
    model = Model("plant")
    names = {"x": model.state("x")} | {name: make(model) for name, make in more.items()}
    return model, model.modelica(path, class_name, names)


@pytest.fixture
def written(tmp_path):
    def write(text, name="A.mo"):
        (tmp_path / name).parent.mkdir(exist_ok=True, parents=True)
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return write


def drive():
    model = Model("drive")
    i, w = model.state("i", unit="mA"), model.state("w", unit="rpm")
    load, twist = model.state("load", unit="rad/s"), model.state("twist", unit="deg")
    names = {"coil.i": i, "rotor.w": w, "load.w": load, "shaft.twist": twist}
    return model, names | {"supply.u": model.control("u", unit="kV")}


def test_states_by_any_name_and_in_any_unit_with_a_parameter_that_the_class_binds():
    model, names = drive()
    plant = model.modelica(PLANTS, "Plants.Drive", names | {"load.J": model.parameter("inertia", 3)})
    rpm, degree = float(sp.pi / 30), float(sp.pi / 180)
    torque = 800 * 2 * degree + 3 * (5 - 300 * rpm / 7)
    expected = [
        (60 - 0.05 * 4 - 0.64 * 300 * rpm) / 0.0015 * 1000,
        (0.64 * 4 + torque / 7) / (0.1 + 0.4 / 49) / rpm,
        -torque / 1.25,
        (5 - 300 * rpm / 7) / degree,
    ]
    assert rates(model, i=4000, w=300, load=5, twist=2, u=0.06, inertia=1.25) == pytest.approx(
        expected, 1e-13
    )
    at = {names["rotor.w"]: 300, names["load.w"]: 5, names["shaft.twist"]: 2}
    assert float(plant["shaft.tau"].subs(at)) == pytest.approx(torque, 1e-13)
    assert "shaft.tau" in plant and "der(coil.i)" in list(plant) and "shaft.torque" not in plant
    with pytest.raises(HocbfError, match=r"'ticks' \(Plants.mo, line \d+\) is a discrete state"):
        plant["ticks"]
    with pytest.raises(HocbfError, match=r"'load.phi' depends on more of Plants.Drive"):
        plant["load.phi"]


def test_the_list_of_what_is_missing_can_be_pasted():
    model = Model("drive")
    names = {"load.w": model.state("w")}
    with pytest.raises(HocbfError) as refusal:
        model.modelica(PLANTS, "Plants.Drive", names)
    *declarations, pairs = (x.strip() for x in str(refusal.value).splitlines() if x.startswith("    "))
    scope = {"model": model}
    exec("\n".join(declarations), scope)
    model.modelica(PLANTS, "Plants.Drive", names | eval(f"{{{pairs}}}", scope))
    assert len(parts_of(model).states) == 4  # and neither an angle nor the counter


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda m: {"coil.I": m.state("y")}, "has no variable 'coil.I'. Did you mean 'coil.i'"),
        (lambda m: {"coil": m.state("y")}, "is a component or a record"),
        (lambda m: {"wheel.w": m.state("y")}, "the other named states already fix it"),
        (lambda m: {"coil.v": m.state("y")}, "follows the input 'u' at once"),
        (lambda m: {"coil.v": m.signal("y")}, "can only be named with a state"),
        (lambda m: {"coil.L": m.signal("y")}, "takes a parameter or a number"),
        (lambda m: {"coil.L": m.parameter("y", 1, unit="F")}, "'y' is in F, and 'coil.L' of the class in H"),
        (lambda m: {"coil.L": m.parameter("y", 1, unit="hens")}, "'hens' is unknown or unclear"),
        (lambda m: {"load.w": m.state("y", unit="Hz")}, "These do not convert"),
        (lambda m: {"supply.u": 1000 * m.signal("y", unit="kV")}, "unclear whether the expression converts"),
        (lambda m: {"supply.u": m.signal("y", unit="V") + m.signal("z", unit="A")}, "has a term in A"),
        (lambda m: {"u": 3}, "named twice"),
    ],
)
def test_a_wrong_name_is_refused_and_leaves_no_trace(change, words):
    model, names = drive()
    with pytest.raises(HocbfError, match=words):
        model.modelica(PLANTS, "Plants.Drive", names | change(model))
    model.modelica(PLANTS, "Plants.Drive", names)


def test_arrays_in_celsius_and_a_sum_of_inputs_in_two_units():
    model = Model("rod")
    temperatures = model.state("T", size=3, unit="degC")
    heat = model.control("u", unit="kW") + model.disturbance("d", unit="W", min=0, max=1)
    names = {f"slice[{k + 1}].T": temperatures[k] for k in range(3)}
    plant = model.modelica(PLANTS, "Plants.Rod", names | {"u": heat})
    at = {"T[1]": 50, "T[2]": 30, "T[3]": 20, "u": 2, "d": 1}
    assert rates(model, **at) == pytest.approx([(2001 - 40) / 100, (40 - 20) / 200, 20 / 300])
    assert plant["slice[1].T"] == temperatures[0] + 273.15
    other = Model("rod")
    with pytest.raises(HocbfError, match="difference of temperatures"):
        other.modelica(PLANTS, "Plants.Rod", {"wall[1].dT": other.state("drop", unit="degC")})


def tank(most):
    model = Model("tank")
    level, inflow = model.state("level", start=2), model.control("u", min=0, max=most)
    names = {"level": level, "u": inflow, "most": model.parameter("most", 0.8)}
    model.modelica(PLANTS, "Plants.Tank", names)
    model.barrier("brim", 4 - level, alphas=[linear(0.01)])
    model.minimize((inflow - 1) ** 2)
    return model


def test_a_limiter_that_the_control_never_reaches_and_an_assertion():
    with pytest.warns(UserWarning, match=r'asserts level < 5.0 \("The tank overflows", Plants.mo, line'):
        control = tank(0.8).controller(runtime="python")
    assert control(level=3).u == pytest.approx(0.01 * 28 + 0.1 * 3**0.5)
    with pytest.raises(HocbfError, match="limits must stay within"), pytest.warns(UserWarning):
        tank(0.8).controller(most=0.5)
    with pytest.raises(HocbfError, match=r"not affine in control 'u'.* a min and a max within the limiter's"):
        tank(0.9)


def test_an_integrator_is_imported_up_to_its_stop(written):
    path = written("model A input Real u; Real x; equation der(x) = if x > 1 and u > 0 then 0 else u; end A;")
    model, plant = one_state(path, u=lambda model: model.control("u"))
    model.barrier("low", plant["x"] + 1, alphas=[linear(1)])
    with pytest.warns(UserWarning, match="a stop or a switch on 'x'"):
        control = model.controller(runtime="python")
    assert [control(x=x).status for x in (0.5, 1.5)] == [Status.OK, Status.BAD_INPUT]


OBSTACLES = """package P
  function outside input Real x; output Real y; external "C" y = mine(x); end outside;
  function newton input Real x; output Real y = 1;
  algorithm while abs(y * y - x) > 1e-9 loop y := (y + x / y) / 2; end while; end newton;
  record Pair Real a = 1, b = 2; end Pair;
  function hidden input Real x; output Pair p(a = x); algorithm p.b := x; p.b := p.b * x; end hidden;
  function first input Pair p; output Real y; algorithm y := p.a; y := y * p.b; end first;
  model A
    input Real u;
    parameter Real start(fixed = false), zero = 0;
    parameter Real frozen = 2 annotation(Evaluate = true);
    Real ball(start = 1), other, root, late, stepped, counted, ticked(start = 0), v = 2 * u;
    Real x[12], free(start = zero + 1, fixed = true);
    Boolean on;
  initial equation
    start = 2 * free + 1;
  algorithm
    when free > 2 then counted := pre(counted) + 1; end when;
  equation
    der(free) = -free * frozen;
    der(ball) = -1;
    der(other) = 1;
    when ball < 0 then reinit(other, 0); reinit(ball, 1); stepped = ball; end when;
    root ^ 3 + root = free;
    late = delay(free, 0.1);
    on = free > 1 or pre(on) and free > 0;
    der(ticked) = 0;
    der(x) = {ball, root, late, stepped, counted, if on then 1 else 0, outside(free), newton(free),
      start, der(v), first(hidden(free)), free / zero};
  end A;
end P;"""


@pytest.mark.parametrize(
    ("place", "words"),
    [
        (1, r"'ball' .* jumps by `reinit`.*Replace the jump"),
        (2, r"'root' .* nonlinear algebraic loop in root.*Solve it by hand"),
        (3, r"'late' .* uses `delay`.*Pade"),
        (4, r"'stepped' .* is a discrete state"),
        (5, r"'counted' .* discrete state"),
        (6, r"'on' .* uses pre\(on\)"),
        (7, r"calls the external function P.outside"),
        (8, r"of unknown length in P.newton"),
        (9, r"'start' .* is computed from the initial state"),
        (10, r"depends on the derivative of an input"),  # which omc takes for zero
        (11, r"a variable of a function that has no value"),  # omc does not print `(a = x)`
        (12, r"divides by zero"),
    ],
)
def test_what_cannot_be_taken_is_refused_where_it_is_needed(written, place, words):
    path, model = written(OBSTACLES), Model("plant")
    names = {"free": model.state("free"), "u": model.signal("u")}
    other = Model("other")
    with pytest.raises(HocbfError, match=words):
        other.modelica(path, "P.A", {"free": other.state("free"), f"x[{place}]": other.state("x")})
    model.modelica(path, "P.A", names)
    assert rates(model, free=3) == [-6]


def test_a_frozen_parameter_is_freed_or_refused(written):
    model = Model("plant")
    with pytest.raises(HocbfError, match=r"'frozen' of P.A is final, or its value shapes the equations"):
        model.modelica(written(OBSTACLES), "P.A", {"frozen": model.parameter("k", 1)})
    path = written(
        "model A parameter Real k = 2; Real x; "
        "equation if k > 1 then der(x) = k; else der(x) = x; end if; end A;"
    )
    model, _ = one_state(path, k=lambda model: model.parameter("k", 2))
    assert rates(model, k=3, x=7) + rates(model, k=0, x=7) == [3, 7]


def test_a_derived_function_has_its_true_derivative(written):
    """omc 1.27's own code for it uses y after it has been overwritten."""
    path = written(
        """model A function f input Real x; output Real y;
        algorithm y := x; for i in 1:2 loop y := y * y + x; end for; if y > 99 then y := 99; end if; end f;
        Real x, y = f(x), slope = der(y); equation der(x) = 1; end A;"""
    )
    model, plant = one_state(path)
    model.output("slope", plant["slope"])
    (slope,) = evaluate([parts_of(model).outputs[0].value], {symbol("x"): 0.5})
    assert slope == 2 * 0.75 * 2 + 1


def test_a_chain_longer_than_pythons_stack(written):
    text = "model A Real x, y[600]; equation y[1] = x; y[2:end] = sin(y[1:end - 1]); der(x) = y[end]; end A;"
    model, _ = one_state(written(text))
    expected = 1.0
    for _ in range(599):
        expected = float(sp.sin(expected))
    assert rates(model, x=1) == pytest.approx([expected])


def test_odd_names_stay_text(written):
    path = written(
        "model 'a \"b\"); c' Real 'x[1], y'; equation der('x[1], y') = 2; end 'a \"b\"); c';",
        'é "a" \\ $(b)/A;.mo',
    )
    model = Model("plant")
    model.modelica(path, "'a \"b\"); c'", {"'x[1], y'": model.state("x")})
    assert rates(model) == [2]
    with pytest.raises(HocbfError, match="is not the name of a Modelica class"):
        one_state(path, "A); print(1")


def test_the_cache_follows_the_content_of_a_package_and_of_what_it_uses(written, tmp_path, monkeypatch):
    monkeypatch.setenv("HOCBF_FMU_CACHE", str(tmp_path / "cache"))
    written("package P annotation(uses(Q)); end P;", "here/P/package.mo")
    written("within P; package S end S;", "here/P/S/package.mo")
    written("within P; model Base Real x; equation der(x) = 2 * Q.k; end Base;", "here/P/Base.mo")
    path = written("// A part\nwithin P.S; model A extends Base; end A;", "here/P/S/A.mo")
    written("package Q constant Real k = 1; end Q;", "here/Q.mo")

    def rate(path=path):
        return rates(one_state(path, "P.S.A")[0])[0]

    assert rate() == 2
    with monkeypatch.context() as without:
        without.setenv("OMC", "absent")
        assert rate() == rate(tmp_path / "here/P") == 2
        written("within P; model Base Real x; equation der(x) = 3 * Q.k; end Base;", "here/P/Base.mo")
        with pytest.raises(HocbfError, match="OMC is set to 'absent', which is not a program"):
            rate()
    assert rate() == 3
    shutil.copytree(tmp_path / "here", tmp_path / "there")
    written("package Q constant Real k = 7; end Q;", "there/Q.mo")
    assert rate(tmp_path / "there/P") == 21
    written("package Q constant Real k = 5; end Q;", "here/Q.mo")
    assert rate() == 15


@pytest.mark.parametrize(
    ("text", "class_name", "words"),
    [
        ("model A\n Real x\nend A;", "A", r"omc refuses A. A.mo, line \d: .*SEMICOLON"),
        ("model A Real x;\nequation der(x) = y; end A;", "A", "A.mo, line 2: Variable y not found"),
        ("model A Real x, y; equation der(x) = y; end A;", "A", "omc refuses A. Too few equations"),
        ("package P model Car end Car; end P;", "P.Cr", "no class P.Cr in A.mo. Did you mean 'P.Car'"),
        ("package P model Car end Car; end P;", "Car", "no class Car in A.mo. Did you mean 'P.Car'"),
        ("model A Modelica.Blocks.Math.Gain g; end A;", "A", "needs the Modelica Standard Library, which"),
        ("model A import B = Modelica.Blocks; B.Math.Gain g; end A;", "A", "Library.*OPENMODELICALIBRARY"),
        ("model A import Modelica.Blocks.*; Math.Gain g; end A;", "A", "Library.*OPENMODELICALIBRARY"),
        ('model A Q.B b; annotation(uses(Q(version = "1"))); end A;', "A", "needs the library Q,"),
    ],
)  # fmt: skip
def test_a_failure_of_omc_is_one_message(written, tmp_path, monkeypatch, text, class_name, words):
    monkeypatch.setenv("OPENMODELICALIBRARY", str(tmp_path / "none"))
    with pytest.raises(HocbfError, match=words) as refusal:
        one_state(written(text), class_name)
    assert "\n" not in str(refusal.value)
