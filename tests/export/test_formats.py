"""Every format gives the same answers, for every built-in and every model in models/."""

import sys
import warnings
from itertools import islice

import numpy as np
import pytest
from conftest import ROOT
from fmu_probe import Probe
from other_tools import program

from hocbf_fmu import Status, build
from hocbf_fmu.commands import catalog
from hocbf_fmu.symbolic.parts import grouped

from .drivers import Fmi3, PlainC, columns, replayed
from .modelica.test_glue import Block, run
from .samples import hilly, rich

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it needs GCC")
FILES = [path for path in sorted((ROOT / "models").glob("*.py")) if "__main__" not in path.read_text("utf-8")]
SOURCES = {name: name for name in (*catalog.CONTROLLERS, *catalog.PLANTS)} | {
    path.stem: path for path in FILES
}
SAMPLES = {"rich": rich, "hilly": hilly}


def by_group(variables, row):
    entries = iter(row)
    return {
        g.name: [*islice(entries, len(g.members))] if g.is_array else next(entries)
        for g in grouped(variables)
    }


def in_order(part, answer):
    return np.hstack([answer[group.name] for group in grouped(part.outputs + part.locals)])


def in_fmi2(path, part, step, rows):
    probe = Probe(path).start()
    for time, row in rows:
        probe.step(
            step,
            time=time,
            **{v.name: int(x) if v.integer else x for v, x in zip(part.inputs, row, strict=True)},
        )
        yield [probe[variable.name] for variable in part.outputs + part.locals]


def in_fmi3(path, part, step, rows):
    fmu = Fmi3(path).start()
    for time, row in rows:
        yield in_order(part, fmu.step(step, time=time, **by_group(part.inputs, row)))


def in_plain_c(folder, part, rows):
    core = PlainC(folder, "-O1")
    assert core.init() is None
    for time, row in rows:
        yield in_order(part, core.step(time, **by_group(part.inputs, row)))


def in_a_call(control, part, rows):
    for time, row in rows:
        yield np.hstack(control(time=time, **by_group(part.inputs, row)))


def in_modelica(entry, step, rows, folder):
    block = Block(entry, folder, sample_time=step)
    return [
        line.split()[1:]
        for line in run(
            [block], [[row] for _, row in rows], folder, "-ffp-contract=off", "-Dinf=INFINITY"
        ).splitlines()
    ]


def assert_alike(answers, tolerance):
    """The native formats to the bit, and Python within the tolerance."""
    tables = {name: np.array(list(rows), dtype=float) for name, rows in answers.items()}
    expected = tables["native FMU"]
    sizes = np.abs(np.nan_to_num(expected, posinf=0, neginf=0)).mean(axis=0) + 1e-3
    for name, table in tables.items():
        width, slack = table.shape[1], tolerance * name.startswith("Python")  # a call has fewer outputs
        scale = sizes[:width] if slack else 1
        np.testing.assert_allclose(table / scale, expected[:, :width] / scale, slack, slack, err_msg=name)
    return expected


@pytest.mark.parametrize(
    "name",
    [name if name == "sacc" else pytest.param(name, marks=pytest.mark.slow) for name in [*SOURCES, *SAMPLES]],
)
def test_all_formats_give_the_same_answers(name, tmp_path):
    program("gcc")
    warnings.simplefilter("ignore", UserWarning)
    entry = catalog.find(SOURCES.get(name) or SAMPLES[name]())
    source = name if entry.built_in else entry.model
    for options in ({}, {"runtime": "native"}, {"format": "fmi3"}):
        build(source, out=tmp_path, **options)

    def in_fmus(part, step, rows):
        return {
            "Python FMU": in_fmi2(tmp_path / f"{part.name}.fmu", part, step, rows),
            "native FMU": in_fmi2(tmp_path / f"{part.name}_native.fmu", part, step, rows),
            "FMI 3": in_fmi3(tmp_path / f"{part.name}_fmi3.fmu", part, step, rows),
        }

    if entry.is_plant or not entry.built_in:
        plant, noise = entry.plant, np.random.default_rng(0).uniform(-1, 1, (30, len(entry.plant.inputs)))
        inputs = [
            [v.start + x * (not v.integer) for v, x in zip(plant.inputs, row, strict=True)] for row in noise
        ]
        rows = [(k * plant.step, row) for k, row in enumerate(inputs)]
        assert np.ptp(assert_alike(in_fmus(plant, plant.step, rows), 1e-9), axis=0).any()
    if entry.is_plant:
        return

    part = entry.controller
    (folder,) = build(source, format="c", out=tmp_path)
    assert replayed(folder)[0] == 0
    table = columns(folder).T
    step, inputs = table[1, 0], table[:, 1 : 1 + len(part.inputs)].tolist()
    bad = np.flatnonzero(~np.isfinite(inputs).all(axis=1))[0]  # the closed loop comes before it
    chosen = inputs[:bad][:: 1 if part.remembers else 10][:60] + inputs[bad : bad + 100]
    rows = [(k * step, row) for k, row in enumerate(chosen)]
    answers = in_fmus(part, step, rows) | {
        "Python call": in_a_call(entry.model.controller(), part, rows),
        "native call": in_a_call(entry.model.controller(runtime="native"), part, rows),
        "plain C": in_plain_c(folder, part, rows),
        "Modelica": in_modelica(entry, step, rows, tmp_path),
    }
    expected = assert_alike(answers, 1e-9 if len(part.controls) == 1 else 1e-6)
    assert set(expected[:, len(part.controls)]) >= {Status.OK, Status.BAD_INPUT}
    assert len(np.unique(expected[:, 0])) > 10
