"""The fingerprint: one for a model, in every export, and another for any other model."""

import io
import re
import sys
import xml.etree.ElementTree as ET
import zipfile
from dataclasses import dataclass, replace

import pytest
from conftest import ROOT
from other_tools import call

import hocbf_fmu
from hocbf_fmu import Model, build, linear
from hocbf_fmu.commands.catalog import find
from hocbf_fmu.export.fingerprint import fingerprint
from hocbf_fmu.symbolic.parts import Parts

NUMBERS = {
    "mass": 2.0, "drag": 0.1, "limit": 5.0, "error": 0.01, "wall": 1.0, "gain": 3.0, "gust": 0.2,
    "start": 0.0, "point": 0.5, "weight": 1.0, "period": 0.05, "fallback": -1.0, "floor": -9.0,
}  # fmt: skip


def cart(description="", delay=1, **changes):
    n = NUMBERS | changes
    model = Model("cart", description=description, stop=0.2)
    x = model.state("x", error=n["error"], start=n["start"], description=description)
    v = model.state("v", floor=n["floor"])
    u = model.control("u", min=-n["limit"], max=5, fallback=n["fallback"])
    mass, gust = model.parameter("mass", n["mass"]), model.disturbance("gust", min=0, max=n["gust"])
    spring = model.table("spring", [-9, -1, 1, 9], [0, 0.1, n["point"], 0], outside="extend")
    model.dynamics({x: v, v: (u + gust - spring(x)) / mass - n["drag"] * v})
    model.barrier("wall", n["wall"] - x, alphas=[linear(n["gain"]), linear(3)])
    model.minimize((u - n["weight"]) ** 2)
    model.sampling(n["period"], delay_steps=delay)
    return model


def of(model):
    return fingerprint(find(model).controller)


def test_every_number_changes_it_and_prose_does_not():
    changed = [of(cart(**{name: value * (1 + 1e-15) or 1e-300})) for name, value in NUMBERS.items()]
    assert len({of(cart()), of(cart(delay=2)), *changed}) == len(NUMBERS) + 2
    assert of(cart("Other words")) == of(cart()) == of(cart(mass=2))


def test_a_field_that_is_added_later_counts():
    @dataclass
    class MoreParts(Parts):
        more: tuple = ()

    program = find(cart()).controller
    found = [replace(program, parts=MoreParts(**vars(program.parts), more=(x,))) for x in (1, 2)]
    assert fingerprint(found[0]) != fingerprint(found[1])


@pytest.mark.slow
def test_it_is_the_same_in_any_process_whatever_came_before():
    sources = ["acc_radar", str(ROOT / "models" / "pendulum.py"), str(ROOT / "models" / "bicycle.py")]
    script = (
        "import sys; from hocbf_fmu.commands.catalog import find; "
        "from hocbf_fmu.export.fingerprint import fingerprint; "
        "print(*(fingerprint(find(name).controller) for name in sys.argv[1:]))"
    )
    for seed, order in (("1", sources), ("2", sources[::-1])):
        printed = call(sys.executable, "-c", script, *order, env={"PYTHONHASHSEED": seed})
        assert printed.split() == list(map(of, order))


def stamps(archive):
    """The tool and the fingerprint of an FMU, or of an SSP and the FMUs in it."""
    with zipfile.ZipFile(archive) as zipped:
        for name in zipped.namelist():
            if name.endswith(".fmu"):
                yield from stamps(io.BytesIO(zipped.read(name)))
            elif name in ("modelDescription.xml", "SystemStructure.ssd"):
                root = ET.fromstring(zipped.read(name))
                yield root.get("generationTool").split()[1], root.get("fileversion") or root.get("version")


def test_every_export_carries_it_with_the_version(tmp_path):
    model, sources = cart(), ["sources"]
    expected = hocbf_fmu.__version__, of(model)
    assert re.fullmatch("[0-9a-f]{16}", expected[1])
    archives = build(model, out=tmp_path) + build(model, format="fmi3", platforms=sources, out=tmp_path)
    archives += build(model, runtime="native", platforms=sources, out=tmp_path)
    assert [stamp for archive in archives for stamp in stamps(archive)] == [expected] * 12

    build(model, format="c", vector_bytes=2000, out=tmp_path)
    build(model, format="modelica", out=tmp_path)
    files = [f"cart_c/cart{ending}" for ending in (".h", ".dbc", ".html", "_vectors.h", "_replay.c")]
    for name in [*files, "cart_modelica/package.mo", "cart_modelica/Controller.mo"]:
        text = (tmp_path / name).read_text()
        assert all(word in text for word in expected), name
