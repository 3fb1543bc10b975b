"""Packages and the scripts of models/ in a real OpenModelica."""

import re
import shutil
from collections import Counter

import numpy as np
import pytest
from conftest import ROOT

from hocbf_fmu import Model, build, run
from hocbf_fmu.commands.catalog import CONTROLLERS, DEMONSTRATIONS, find

from .openmodelica import Simulator, after_events, needs_library, needs_omc, script
from .packages import HOSTILE, arm, awkward, limited
from .test_text import FILES

pytestmark = [pytest.mark.slow, needs_omc]
SOURCES = {"features": arm, "awkward": awkward, "limited": limited} | {name: name for name in CONTROLLERS}
SOURCES |= {path.stem: path for path in FILES}


@pytest.mark.parametrize("name", SOURCES)
def test_the_example_runs_as_the_harness_does(name, tmp_path):
    source = SOURCES[name]() if callable(SOURCES[name]) else SOURCES[name]
    (package,) = build(source, format="modelica", out=tmp_path)
    simulator = Simulator(f"{package.name}.Example", [package], tmp_path)
    assert not re.search("Warning|Error", simulator.said), simulator.said

    controller = find(source).controller
    options = {"set": {"delay_steps": 0}} if controller.sampling else {}
    scenario = DEMONSTRATIONS[name][1] if name in CONTROLLERS else None
    expected = run(scenario, controller=source, runtime="native", **options).columns
    found = after_events(simulator.simulate(), expected["time"][:-1])
    moving = [v for v in controller.inputs if np.ptp(expected.get(v.name, 0))]  # omc leaves constants out
    for variable in moving + controller.outputs:
        ours, values = found[f"controller.{variable.name}"], expected[variable.name][:-1]
        if variable.name == "status":  # on the edge of the safe set, 0 or 1 is up to the integrator
            ours, values = np.maximum(ours, 1), np.maximum(values, 1)
        assert np.abs(ours - values).max() <= 1e-4 * np.abs(values).max() + 1e-9, variable.name


# Words of Modelica's dialects and of its built-in library, and macros of the tool's C.
WORDS = """
size fill zeros ones pre edge change reinit terminal delay homotopy smooth mod rem div sum product der
Internal Controller Plant Example State plant start fixed unit nominal each Connections AssertionLevel
FillPattern TextAlignment Line Text Icon constraint optimization field nonfield indomain match local list
guard uniontype subtypeof equality failure threaded parallel parfor overload code clock previous hold
first_sample steady_start start_shift data threadData TRUE NaN EIO sched_priority
"""


def counter():
    """It counts its samples and sums its goals. The words are parameters, whose sum is `words`."""
    model = Model("counter", description=HOSTILE, step=0.1)
    u, goal, count = model.control("u"), model.signal("goal"), model.memory("count")
    gear = model.signal("gear", integer=True)
    goals = model.memory("goals")
    model.update({count: count + 1, goals: goals + goal})
    model.output("samples", count + 1)
    model.output("earlier_goals", goals)
    model.output("words", sum(model.parameter(word, 1) for word in WORDS.split()), of="controller")
    model.minimize((u - goal - gear) ** 2)
    return model


USERS_MODEL = """
model User
  acc_modelica.Example cruise;
  flow_modelica.Example odd;
  pendulum_modelica.Example late(controller(delay_steps = 0));
  counter_modelica.Controller fast, slow(sample_time = 0.25), looped, direct(sample_time = 0.2);
  Real x(start = 1), z(start = 0, fixed = true);
equation
  homotopy(x^3 + x, x) = 10 + z;
  der(z) = if time < 0.33 then fast.u else -z;
  fast.goal = x;
  fast.gear = if time < 0.47 then 0 else 3;
  slow.goal = fast.u;
  slow.gear = 0;
  looped.goal = pre(looped.u);
  looped.gear = 2;
  direct.goal = 0.5*sin(direct.u) + time;
  direct.gear = 1;
  annotation(experiment(StopTime = 1, Interval = 0.05));
end User;
"""


@pytest.fixture(scope="module")
def user(tmp_path_factory):
    folder = tmp_path_factory.mktemp("user") / "with space"
    models = ["acc", awkward(), counter(), ROOT / "models" / "pendulum.py"]
    packages = build(*models, format="modelica", out=folder)
    glue = folder / "counter_modelica" / "Internal.mo"
    said = r"printf(\"call %g %p %g\\n\", block->period, object, time); return (int)y["
    glue.write_text(glue.read_text().replace("return (int)y[", said))
    return Simulator("User", packages, folder, USERS_MODEL)


def test_each_instance_calls_c_once_a_sample(user):
    """With other packages, a homotopy, other events, and a loop that pre() cuts."""
    times = np.arange(20) * 0.05
    found = after_events(user.simulate("-homotopyOnFirstTry"), times)
    assert "homotopy steps" in user.log
    calls = Counter(re.findall(r"call (?:0\.1|0\.25) .*", user.log))
    assert set(calls.values()) == {1} and len(calls) == 2 * 11 + 5
    assert found["fast.samples"].tolist() == [1 + k // 2 for k in range(20)]
    assert found["slow.samples"].tolist() == [1 + k // 5 for k in range(20)]
    assert (found["looped.samples"] == found["fast.samples"]).all()
    assert found["looped.u"] == pytest.approx(2 * found["looped.samples"])
    assert found["fast.u"][::2] == pytest.approx((found["x"] + found["fast.gear"])[::2])
    assert found["slow.u"][::5] == pytest.approx(found["fast.u"][::5])
    assert (found["fast.words"] == len(WORDS.split())).all()


def test_an_algebraic_loop_does_not_spoil_the_memory(user):
    """The specification forbids it, but OpenModelica takes it, and such models ran with earlier releases."""
    found = after_events(user.simulate(), np.arange(5) * 0.2)
    assert user.log.count("call 0.2 ") > 10
    assert found["direct.samples"].tolist() == [1, 2, 3, 4, 5]
    assert found["direct.u"] == pytest.approx(0.5 * np.sin(found["direct.u"]) + found["time"] + 1)
    assert np.diff(found["direct.earlier_goals"]) == pytest.approx(found["direct.goal"][:-1], abs=1e-8)


@pytest.mark.parametrize("start", [-0.32, 0.03])
def test_the_first_sample_is_at_the_start(user, start):
    """Else the block would send 0 for a while, and call that status 0."""
    found = after_events(user.simulate(f"-startTime={start}"), start + np.array([0, 0.09, 0.1]))
    assert found["fast.samples"].tolist() == [1, 1, 2]


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("cruise.controller.time_gap", -1, "Parameter 'time_gap' must be"),
        ("fast.sample_time", 0, "Parameter 'sample_time' must be greater than 0."),
        ("late.controller.delay_steps", -1, "Parameter 'delay_steps' must be"),
        ("odd.controller.step", 9, HOSTILE.partition("\r")[0]),
    ],
    ids=["built in", "period", "integer", "hostile text"],
)
def test_a_refused_parameter_stops_the_simulation(user, name, value, message):
    status, log = user.attempt(**{name: value})
    assert status not in (0, -11) and message in log and "simulation finished" not in log


@needs_library
@pytest.mark.parametrize(
    ("name", "options", "gap"),
    [("package", {"format": "modelica"}, None), ("model_exchange", {"runtime": "native"}, 11.4505)],
)
def test_the_scripts(name, options, gap, tmp_path):
    shutil.copytree(ROOT / "models", tmp_path / "models")
    build("acc", out=tmp_path / "build", **options)
    said = script(f"models/{name}.mos", tmp_path)
    expected = gap or run("stop-and-go", runtime="native").columns["gap"][-1]
    assert float(said.split()[-1]) == pytest.approx(expected, abs=5e-5), said
