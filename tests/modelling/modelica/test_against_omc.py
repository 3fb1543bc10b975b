"""Imported equations against omc's own FMU, at random states, inputs and parameters."""

import os

import pytest

from .reference import HERE, Reference, largest_error, needs_omc

pytestmark = [needs_omc, pytest.mark.slow]
ROUNDING = 1e-10  # relative; omc solves its loops numerically, and stiff plants cancel large terms
ANGLES = (".phi",)

OWN = {
    "omc's states": dict(within="drive.", parameters=["drive.size", "drive.gear.ratio"], skipped=["ticks"]),
    "other states": dict(
        within="drive.",
        states=["drive.emf.n.i", "drive.rotor.w", "drive.load.w", "drive.shaft.tau"],
        parameters=["drive.size", "drive.gear.ratio", "drive.shaft.c", "drive.coil.L"],
        skipped=["ticks", *ANGLES],
    ),
    "a loop of numbers": dict(within="bridge."),
    "a loop of parameters": dict(within="bridge.", parameters=[f"bridge.r[{k}].R" for k in range(1, 7)]),
    "arrays of components": dict(within="rod.", parameters=["rod.wall[2].G"], ranges={"T": (250, 390)}),
    "a state that omc is asked for": dict(
        within="tank.", states=["tank.level"], parameters=["tank.most"], ranges={"volume": (1, 9)}
    ),
    "a mass matrix": dict(within="links.", parameters=["links.weight"]),
    "the language": dict(within="language.", parameters=["language.k[1]", "language.k[3]"], trials=100),
}


@pytest.fixture(scope="module")
def everything(tmp_path_factory):
    return Reference(HERE / "Plants.mo", "Plants.All", tmp_path_factory.mktemp("all"))


@pytest.mark.parametrize("case", OWN)
def test_components_of_our_own(everything, case):
    error, name = largest_error(everything, **OWN[case])
    print(f"{error:.1e} {name}")
    assert error < ROUNDING, name


LIBRARY = {
    "DriveTrain": dict(
        states=["motor.w", "load.w", "shaft.phi_rel"],
        parameters=["load_inertia", "gear.ratio", "shaft.c", "limiter.uMax"],
        skipped=["watcher", *ANGLES],
    ),
    "Bumper": dict(states=["cart.s", "cart.v"], parameters=["cart.m", "gap.c"]),
    "Bridge": dict(parameters=["r1.R", "r5.R", "c2.C"]),
    "Machine": dict(
        states=["machine.ia", "load.w"], parameters=["machine.Ra", "load.J"], ranges={".w": (-99, 99)},
        skipped=ANGLES,
    ),
    "Oven": dict(states=["sensor.T", "shell.T"], parameters=["radiation.Gr"], ranges={".T": (280, 600)}),
    "Rod": dict(parameters=["link[7].G"], ranges={".T": (280, 600)}),
    "Cell": dict(parameters=["data.Qnom"], ranges={".y": (0.01, 0.99)}),
    "Arm": dict(parameters=["link[2].m", "world.g"]),
    "SpatialArm": dict(),
    "Crane": dict(parameters=["load.m"]),
    "Filters": dict(parameters=["filter.f_cut", "plant.a[2]"]),
    "Tables": dict(ranges={"x": (-3, 3), "y": (-3, 3)}, trials=200),
}  # fmt: skip


@pytest.mark.skipif("OPENMODELICALIBRARY" not in os.environ, reason="OPENMODELICALIBRARY names no library")
@pytest.mark.parametrize("name", LIBRARY)
def test_the_standard_library(name, tmp_path):
    reference = Reference(HERE / "Library.mo", f"Library.{name}", tmp_path)
    error, variable = largest_error(reference, **LIBRARY[name])
    print(f"{error:.1e} {variable}")
    assert error < ROUNDING, variable
