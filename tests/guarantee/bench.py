"""Puts a controller FMU on the road of `road.h`."""

import ctypes
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import fmpy
from fmpy.fmi2 import FMU2Slave

from hocbf_fmu.export.c.compilers import compile_library, require_host_compiler

_INPUTS = ("gap", "speed", "lead_speed", "force_request")
_CALLS = ("fmi2SetReal", "fmi2DoStep", "fmi2GetReal", "fmi2GetInteger", "fmi2SetInteger")
_OTHERS = ("force", "status", "lead_id", "guaranteed_gap")


def doubles(names: str) -> list[tuple[str, type[ctypes.c_double]]]:
    return [(name, ctypes.c_double) for name in names.split()]


class World(ctypes.Structure):
    """The truth of one run, whatever the controller is told. Forces are given as accelerations."""

    _fields_ = doubles("mass throttle brakes drag min_gap lead_braking step delay lag disturbance slowest")


class Tally(ctypes.Structure):
    """Counts over runs.

    leads: each start and each cut-in. avoidable: those behind which full braking keeps the gap.
    close: avoidable ones where the car came within 0.1 m of min_gap. violations: avoidable ones where it
    lost the gap, by `depth` at worst. silent: unavoidable ones with a status of 0 before the loss.
    bad_commands: samples with a force out of its limits, or with a force and status that do not agree.
    """

    _fields_ = doubles("leads avoidable close samples violations depth silent bad_commands")

    @property
    def faults(self) -> int:
        return int(self.violations + self.silent + self.bad_commands)


class _Fmu(ctypes.Structure):
    _fields_ = (
        ("instance", ctypes.c_void_p),
        ("calls", ctypes.c_void_p * len(_CALLS)),
        ("inputs", ctypes.c_uint * len(_INPUTS)),
        *((name, ctypes.c_uint) for name in ("n_inputs", *_OTHERS)),
    )


def compile_road(folder: Path, judge: str = "road") -> ctypes.CDLL:
    """`judge` is "road" for exact sensors, or "radar"."""
    sources = {name: Path(__file__).with_name(name).read_bytes() for name in ("road.h", f"{judge}.c")}
    name = f"{judge}{fmpy.sharedLibraryExtension}"
    compiler = require_host_compiler("The plant of this test is written in C.")
    library = compile_library(compiler, sources, f"{judge}.c", name, ["-lm"])
    (folder / name).write_bytes(library)
    return ctypes.CDLL(str(folder / name))


class Bench:
    def __init__(self, road: ctypes.CDLL, slave: FMU2Slave, references: Mapping[str, int]) -> None:
        self._road, self._slave, self._references = road, slave, references
        inputs = [references[name] for name in _INPUTS if name in references]
        calls = tuple(ctypes.cast(getattr(slave.dll, name), ctypes.c_void_p) for name in _CALLS)
        others = (references.get(name, 0) for name in _OTHERS)
        self._fmu = _Fmu(slave.component, calls, tuple(inputs), len(inputs), *others)

    def drive(
        self, parameters: Mapping[str, float], world: ctypes.Structure, seed: int, tally: ctypes.Structure
    ) -> None:
        """Add one run to the tally. The controller takes those of the parameters that it has."""
        known = {self._references[name]: x for name, x in parameters.items() if name in self._references}
        self._slave.reset()
        self._slave.setupExperiment(startTime=0)
        self._slave.setReal(list(known), list(known.values()))
        self._slave.enterInitializationMode()
        self._slave.exitInitializationMode()
        fmu, truth, counts = map(ctypes.byref, (self._fmu, world, tally))
        if not self._road.drive(fmu, truth, ctypes.c_uint64(seed), counts):
            raise RuntimeError(f"An FMI call failed, or the delay holds too many steps: {parameters}")


@contextmanager
def bench_for(road: ctypes.CDLL, fmu: Path) -> Iterator[Bench]:
    description = fmpy.read_model_description(fmu)
    folder = fmpy.extract(fmu)
    try:
        slave = fmpy.instantiate_fmu(folder, description, "CoSimulation", logger=lambda *_: None)
        try:
            yield Bench(road, slave, {v.name: v.valueReference for v in description.modelVariables})
        finally:
            slave.freeInstance()
    finally:
        shutil.rmtree(folder, ignore_errors=True)
