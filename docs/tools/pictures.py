"""Draws the manual's plots from real runs of the manual's own models: `make pictures`.

The three diagrams, which are SVG files, are written by hand.
"""

import io
import re
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
from matplotlib.figure import Figure
from PIL import Image
from scipy.spatial import ConvexHull

import hocbf_fmu
from hocbf_fmu import Model, linear
from hocbf_fmu.core.certificate.enclosure import Flow
from hocbf_fmu.core.certificate.monitor import set_of
from hocbf_fmu.core.certificate.sample import Sample
from hocbf_fmu.report.figures import LIMIT, legend_beside, png, styled

ROOT = Path(__file__).resolve().parents[2]
BLUE, ORANGE, GREY = "#1f77b4", "#e07b00", "#707070"


def model_on(page, without=None):
    """The model in a page's first Python block, or that model without one of its declarations."""
    code = re.search(r"```python\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)[1]
    code = code.partition("\nresult =")[0]
    if without:
        code = re.sub(rf"^model\.{without}\(.*$", "", code, flags=re.MULTILINE)
    names = {}
    exec(code, names)
    return names["model"]


def columns_of(model):
    return hocbf_fmu.run(controller=model, coupling="jacobi").columns


def result(_folder):
    plain, proved = columns_of(model_on("README.md", without="sampling")), columns_of(model_on("README.md"))
    assert not proved["status"].any() and abs(plain["angle"]).max() > 0.85  # as the README says
    figure = Figure((8, 2.3), layout="constrained")
    axes = figure.subplots()
    axes.plot(plain["time"], plain["angle"], color=ORANGE, label="a plain barrier filter")
    axes.plot(proved["time"], proved["angle"], color=BLUE, linewidth=2, label="the proved block")
    axes.axhline(0.5, label="limits", **LIMIT)
    axes.axhline(-0.5, **LIMIT)
    axes.set(xlabel="time (s)", ylabel="angle (rad)")
    axes.set_title("A pendulum is pushed too hard. Its controller samples at 10 Hz, and acts one step late.")
    legend_beside(axes)
    return png(figure)


def enclosure(_folder):
    """The sets of one sample's proof, for a cart that brakes before its wall."""
    period, errors, shove, substeps = 0.2, (0.02, 0.06), 0.2, 4
    model = Model("cart")
    x, v = model.state("x", error=errors[0]), model.state("v", error=errors[1])
    a = model.control("a", min=-8, max=8)
    model.dynamics({x: v, v: a + model.disturbance("shove", min=-shove, max=shove)})
    model.barrier("wall", 1 - x, alphas=[linear(8), linear(8)])
    model.minimize((a - 2) ** 2)
    model.sampling(period, delay_steps=1)
    control = model.controller(runtime="python")
    earlier = control(x=0.25, v=1.0).a
    measured = np.array([0.25 + period + earlier * period**2 / 2, 1.0 + earlier * period])
    with mock.patch.object(Sample, "remember", autospec=True, side_effect=Sample.remember) as spy:
        out = control(x=measured[0], v=measured[1])
    assert out.status == 0 and out.active
    sample = spy.call_args.args[0]

    figure = Figure((8, 3.6), layout="constrained")
    axes = figure.subplots()
    flow = Flow(sample.design.plant, sample.given)
    zonotope = set_of(sample.design, list(zip(measured - errors, measured + errors, strict=True)))
    axes.fill(*outline(zonotope), color=GREY, alpha=0.6, zorder=3, label="the measurement, with its errors")
    random = np.random.default_rng(0)
    states = measured + errors * random.uniform(-1, 1, (8, 2))
    shoves, paths = shove * random.choice([-1, 1], len(states)), [states]
    stages = (earlier, ORANGE, "while the previous command acts"), (out.a, BLUE, "while the new command acts")
    for command, colour, label in stages:
        zonotope.set_line(flow.plant.states, (command, command))
        for _ in range(substeps):
            flow.advance(zonotope, period / substeps, 0.0)
            axes.fill(*outline(zonotope), facecolor=(colour, 0.25), edgecolor=colour, label=label)
            label = None
        (position, speed), push = paths[-1].T, command + shoves
        for t in np.linspace(0, period, 20):
            paths.append(np.column_stack([position + speed * t + push * t**2 / 2, speed + push * t]))
    lines = axes.plot(*np.transpose(paths, (2, 0, 1)), color="black", linewidth=0.4, zorder=4)
    lines[0].set_label("some possible paths")
    axes.axvline(1, label="the wall", **LIMIT)
    axes.set(xlabel="position (m)", ylabel="speed (m/s)", title="One sample's proof: no set reaches the wall")
    legend_beside(axes)
    return png(figure)


def outline(zonotope):
    """The corners of a zonotope in the plane of its first two lines."""
    generators = np.hstack([np.array(zonotope.generators[:2]), np.diag(zonotope.remainder[:2])])
    angles = np.linspace(0, 2 * np.pi, 720)
    directions = np.column_stack([np.cos(angles), np.sin(angles)])
    farthest = zonotope.centre[:2] + np.sign(directions @ generators) @ generators.T
    return farthest[ConvexHull(farthest).vertices].T


def escape(_folder):
    page = "docs/guides/weak-actuator.md"
    runs = [
        (columns_of(model_on(page, without="escape")), ORANGE, "without an escape"),
        (columns_of(model_on(page)), BLUE, "with the escape"),
    ]
    figure = Figure((8, 4), layout="constrained")
    position, command = figure.subplots(2, sharex=True, height_ratios=[3, 2])
    for columns, colour, label in runs:
        position.plot(columns["time"], columns["x"], color=colour, label=label)
        command.step(columns["time"], columns["a"], where="post", color=colour)
    position.axhline(10, label="the wall", **LIMIT)
    position.set(
        ylabel="position (m)", title="The escape makes a cart with weak brakes start to brake in time"
    )
    command.set(xlabel="time (s)", ylabel="command (m/s2)")
    legend_beside(position)
    return png(figure)


def residual(folder):
    """The tutorial's lift, against the log of a heavier one."""
    model = model_on("docs/tutorial/first-controller.md")
    heavier = {"plant.mass": 600, "sensor.noise_share": 1}
    hocbf_fmu.run(controller=model, coupling="jacobi", set=heavier, out=folder / "heavy")
    hocbf_fmu.validate(model, log=folder / "heavy/results.csv", out=folder)
    return (folder / "plot.png").read_bytes()


def comparison(folder):
    hocbf_fmu.compare("lead-braking", coupling="jacobi", set={"brake_coefficient": 0.8}, out=folder)
    return (folder / "plot.png").read_bytes()


if __name__ == "__main__":
    for draw in (result, enclosure, escape, residual, comparison):
        with tempfile.TemporaryDirectory() as folder, styled():
            picture = Image.open(io.BytesIO(draw(Path(folder))))
        # A palette makes the file a third as large.
        small = picture.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
        small.save(ROOT / f"docs/pictures/{draw.__name__}.png", optimize=True)
