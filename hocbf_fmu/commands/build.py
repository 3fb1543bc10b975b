"""`build`: FMUs and SSP packages, from built-ins and from users' models."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from ..base.errors import HocbfError
from ..base.files import output_folder, write_file
from ..export.c.fmi2 import native_fmu
from ..export.python.fmu import python_fmu
from ..export.ssp import ssp
from ..modelling.model import Model
from ..road.scenarios import SCENARIOS, traffic_values
from ..symbolic.programs import Program
from .catalog import CONTROLLERS, PLANTS, Entry, ModelSource, find

Packager = Callable[[Program], bytes]


def packager(runtime: str, platforms: Sequence[str] = (), bind_python: bool = False) -> Packager:
    if runtime not in ("python", "native"):
        raise HocbfError(f"The runtime must be 'python' or 'native', not {runtime!r}.")
    if runtime == "python" and platforms:
        raise HocbfError("--platform goes with --runtime native.")
    if runtime == "native" and bind_python:
        raise HocbfError("--bind-python goes with --runtime python: a native FMU needs no Python.")
    return (
        partial(native_fmu, platforms=platforms)
        if runtime == "native"
        else partial(python_fmu, bind_python=bind_python)
    )


def build(
    *models: ModelSource,
    runtime: str = "python",
    platforms: Sequence[str] = (),
    bind_python: bool = False,
    out: str | os.PathLike[str] = "build",
) -> list[Path]:
    """Write each model's FMUs and its closed loop, and return the files. No model means every built-in."""
    for model in models:
        if not isinstance(model, str | os.PathLike | Model):
            raise HocbfError(f"Give each model as a name, a file or a Model, not as {type(model).__name__}.")
    package = packager(runtime, [platforms] if isinstance(platforms, str) else platforms, bind_python)
    suffix = "_native" if runtime == "native" else ""
    files: dict[str, bytes] = {}
    for entry in [find(model) for model in dict.fromkeys(models or [*CONTROLLERS, *PLANTS])]:
        for name, kind, content in _products(entry, package):
            if name + suffix + kind in files:
                raise HocbfError(f"Two models would both be written to {name}{suffix}{kind}. Rename one.")
            files[name + suffix + kind] = content
    folder = output_folder(out)
    return [write_file(folder / name, content) for name, content in files.items()]


def _products(entry: Entry, package: Packager) -> list[tuple[str, str, bytes]]:
    if entry.is_plant:
        return [(entry.plant.name, ".fmu", package(entry.plant))]
    controller = entry.controller
    products = [(controller.name, ".fmu", package(controller))]
    if entry.built_in:
        scenario = SCENARIOS["paper" if controller.name == "acc_paper" else "stop-and-go"]
        timed = replace(
            controller, step=scenario.step or controller.step, stop=scenario.stop or controller.stop
        )
        products.append(
            (
                controller.name,
                ".ssp",
                ssp(timed, find("traffic").plant, traffic_values(scenario), package),
            )
        )
    elif controller.rates:
        products.append((entry.plant.name, ".fmu", package(entry.plant)))
        products.append((controller.name, ".ssp", ssp(controller, entry.plant, {}, package)))
    return products
