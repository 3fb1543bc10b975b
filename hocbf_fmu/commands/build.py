"""`build`: FMUs, SSP packages, plain C and Modelica packages, from built-ins and from users' models."""

import os
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from numbers import Integral
from pathlib import Path

from ..base.errors import HocbfError, HocbfWarning, suggest
from ..base.files import claimed_folder
from ..base.progress import progress
from ..export.archive import Files
from ..export.c.fmi2 import native_fmu
from ..export.products import write_products
from ..export.python.fmu import python_fmu
from ..export.ssp import ssp
from ..modelling.model import Model
from ..road.scenarios import SCENARIOS, traffic_values
from ..symbolic.derive.programs import ControllerProgram, PlantProgram, Program
from .catalog import CONTROLLERS, DEMONSTRATIONS, PLANTS, Entry, ModelSource, find

Packager = Callable[[Program], bytes]
_Loop = tuple[ControllerProgram, PlantProgram | None, Mapping[str, float]]
_FORMATS = ("fmi2", "fmi3", "c", "modelica")
_FOLDERS = ("c", "modelica")


def packager(runtime: str, platforms: Sequence[str] = (), bind_python: bool = False) -> Packager:
    _check_runtime(runtime)
    if runtime == "python" and platforms:
        raise HocbfError("--platform goes with --runtime native, or with --format fmi3.")
    if runtime == "native" and bind_python:
        raise HocbfError("--bind-python goes with --runtime python: a native FMU needs no Python.")
    return (
        partial(native_fmu, platforms=platforms)
        if runtime == "native"
        else partial(python_fmu, bind_python=bind_python)
    )


def build(
    *models: ModelSource,
    runtime: str | None = None,
    platforms: Sequence[str] = (),
    bind_python: bool = False,
    out: str | os.PathLike[str] = "build",
    format: str = "fmi2",
    vector_bytes: int | None = None,
) -> list[Path]:
    """Export models as FMUs, as plain C or as Modelica packages.

    Each export carries the version of hocbf-fmu and the fingerprint of its model. If one model is refused,
    nothing is written.

    Args:
        *models: Each is the name of a built-in model, a model file or a `Model`. Without any, all built-in
            models are exported.
        runtime: What runs inside an FMI 2 FMU: "python" (pythonfmu, the default) or "native" (C). The other
            formats are always native.
        platforms: Further binaries for a native FMU, from "linux64", "win64" and "darwin64". "sources" leaves
            out the binary for this machine.
        bind_python: Let a Linux host that has no Python of its own load a pythonfmu FMU.
        out: The folder to write to. It is made if it does not exist.
        format: "fmi2" gives the controller's FMU, the plant's FMU, and their closed loop as an SSP package.
            "fmi3" gives the two FMUs. "c" gives a folder with plain C, its test vectors and a DBC file.
            "modelica" gives a package with a block.
        vector_bytes: With format "c", the most bytes that the test vectors may take on the target. 32000
            or less suits a 16-bit target. By default they take a few hundred kilobytes.

    Returns:
        The files and folders that were written.

    Example:
        >>> from hocbf_fmu import build
        >>> [folder] = build("acc", format="c", vector_bytes=16_000)
        >>> sorted(file.name for file in folder.iterdir())
        ['acc.c', 'acc.dbc', 'acc.h', 'acc.html', 'acc_replay.c', 'acc_vectors.h']
    """
    for model in models:
        if not isinstance(model, str | os.PathLike | Model):
            raise HocbfError(f"Give each model as a name, a file or a Model, not as {type(model).__name__}.")
    platforms = [platforms] if isinstance(platforms, str) else platforms
    _check_format(format, runtime, platforms, bind_python)
    _check_vector_bytes(vector_bytes, format)
    make: Callable[[Entry], Iterator[tuple[str, bytes | Files]]]
    if format == "fmi2":
        package = packager("python" if runtime is None else runtime, platforms, bind_python)
        make = partial(_fmi2, package=package, suffix="_native" * (runtime == "native"))
    elif format == "fmi3":
        make = partial(_fmi3, platforms=platforms)
    else:
        make = partial(_folder, format=format, vector_bytes=vector_bytes)
    everything = [*CONTROLLERS] if format in _FOLDERS else [*CONTROLLERS, *PLANTS]
    products: dict[str, bytes | Files] = {}
    # Builds into one folder take turns.
    with claimed_folder(out, wait=True), progress("Reading the models"):
        for entry in [find(model) for model in dict.fromkeys(models or everything)]:
            with progress(f"Building {entry.model.name}"):
                for message in [] if entry.is_plant else entry.controller.warnings:
                    warnings.warn(message, HocbfWarning, stacklevel=2)
                for name, content in make(entry):
                    if name in products:
                        raise HocbfError(f"Two models would both be written to {name}. Rename one.")
                    products[name] = content
        return write_products(out, products)


def _check_vector_bytes(size: int | None, format: str) -> None:
    if size is None:
        return
    if format != "c":
        raise HocbfError("--vector-bytes goes with --format c, the only format that has test vectors.")
    if isinstance(size, bool) or not isinstance(size, Integral) or size <= 0:
        raise HocbfError(f"--vector-bytes must be a whole number above 0, not {size!r}.")


def _check_runtime(runtime: str) -> None:
    if runtime not in ("python", "native"):
        raise HocbfError(f"The runtime must be 'python' or 'native', not {runtime!r}.")


def _check_format(format: str, runtime: str | None, platforms: Sequence[str], bind_python: bool) -> None:
    if format == "ssp":
        raise HocbfError("Leave out --format ssp: the default format, fmi2, writes the SSP beside the FMUs.")
    if format not in _FORMATS:
        raise HocbfError(f"Unknown format {format!r}. {suggest(str(format), _FORMATS)}")
    if runtime is not None:
        _check_runtime(runtime)
    if format != "fmi2" and (runtime == "python" or bind_python):
        flag = "--bind-python" if bind_python else "--runtime python"
        raise HocbfError(f"{flag} goes with --format fmi2: --format {format} is native, and needs no Python.")
    if format in _FOLDERS and platforms:
        raise HocbfError(f"--platform goes with an FMU: --format {format} writes sources, for any platform.")


def _programs(entry: Entry) -> list[Program]:
    if entry.is_plant:
        return [entry.plant]
    return (
        [entry.controller, entry.plant]
        if entry.controller.rates and not entry.built_in
        else [entry.controller]
    )


def _closed_loop(entry: Entry) -> _Loop:
    """The controller, its plant if it has one, and the values that replace their defaults."""
    controller = entry.controller
    if not entry.built_in:
        return controller, entry.plant if controller.rates else None, {}
    plant, name = DEMONSTRATIONS[controller.name]
    scenario = SCENARIOS[name]
    timed = replace(controller, step=scenario.step or controller.step, stop=scenario.stop or controller.stop)
    return timed, find(plant).plant, traffic_values(scenario)


def _fmi2(entry: Entry, package: Packager, suffix: str) -> Iterator[tuple[str, bytes]]:
    made = [(program, package(program)) for program in _programs(entry)]

    def without_compiling_twice(wanted: Program) -> bytes:
        return next((fmu for program, fmu in made if program == wanted), None) or package(wanted)

    for program, fmu in made:
        yield f"{program.name}{suffix}.fmu", fmu
    if not entry.is_plant:
        controller, plant, values = _closed_loop(entry)
        if plant:
            yield f"{controller.name}{suffix}.ssp", ssp(controller, plant, values, without_compiling_twice)


def _fmi3(entry: Entry, platforms: Sequence[str]) -> Iterator[tuple[str, bytes]]:
    from ..export.c.fmi3 import fmi3_fmu

    for program in _programs(entry):
        yield f"{program.name}_fmi3.fmu", fmi3_fmu(program, platforms)


def _folder(entry: Entry, format: str, vector_bytes: int | None) -> Iterator[tuple[str, Files]]:
    if entry.is_plant:
        raise HocbfError(
            f"'{entry.model.name}' is a plant, and --format {format} writes controllers. "
            "Build it with --format fmi2 or fmi3."
        )
    if format == "c":
        from ..export.c.folder import c_folder

        files = c_folder(*_closed_loop(entry), vector_bytes)
    else:
        from ..export.modelica.package import modelica_package

        files = modelica_package(*_closed_loop(entry))
    yield f"{entry.controller.name}_{format}", files
