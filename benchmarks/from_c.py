"""Native FMUs driven by the loop in c/loop.c."""

import ctypes
from functools import cache
from pathlib import Path

import fmpy
import numpy as np

from hocbf_fmu.cosim.fmu import scratch_folder
from hocbf_fmu.export.c.compilers import compile_library, library_path, require_host_compiler

from .from_fmpy import references
from .problems import Problem

BATCH = 50
"""Steps between two readings of the clock, one of which takes longer than an empty step."""


class _Round(ctypes.Structure):
    _fields_ = (
        *((name, ctypes.c_size_t) for name in ("inputs", "controls", "samples", "batch")),
        *((name, ctypes.c_void_p) for name in ("input_references", "control_references", "times", "states")),
        ("span", ctypes.c_double),
        *((name, ctypes.c_void_p) for name in ("answers", "seconds")),
    )


class Loop:
    """Calling it runs a round and gives the mean time of a step in each batch. `answers` has the controls."""

    def __init__(self, problem: Problem, *, empty: bool = False, only: np.ndarray | None = None) -> None:
        fmu = problem.fmu("native")
        path = _compiled("empty") if empty else fmu.folder / library_path(fmpy.platform, fmu.identifier)
        self._names = bytes(path), fmu.guid.encode()
        chosen = slice(None) if only is None else only
        times, states = problem.times[chosen].copy(), problem.states[chosen].copy(order="C")
        inputs, controls = (
            np.array(references(fmu, names), dtype=np.uintc) for names in (problem.inputs, problem.controls)
        )
        self._given = inputs, controls, times, states  # C has only their addresses
        self.answers, self._seconds = np.zeros((len(times), len(controls))), np.zeros(len(times) // BATCH)
        self._round = _Round(
            len(inputs),
            len(controls),
            len(times),
            BATCH,
            *(array.ctypes.data for array in self._given),
            problem.step,
            self.answers.ctypes.data,
            self._seconds.ctypes.data,
        )
        self._run = ctypes.CDLL(str(_compiled("loop"))).run_round

    def __call__(self) -> np.ndarray:
        for _ in range(2):  # the first refills the caches that the contender before has emptied
            if status := self._run(*self._names, ctypes.byref(self._round)):
                raise RuntimeError(f"{self._names[0].decode()} failed with status {status}.")
        return self._seconds.copy()


@cache
def _compiled(name: str) -> Path:
    """With the compiler and the flags that build our FMUs."""
    source, library = Path(__file__).parent / "c" / f"{name}.c", scratch_folder() / f"{name}.so"
    command = require_host_compiler("The benchmarks drive native FMUs from C.")
    sources = {source.name: source.read_bytes()}
    library.write_bytes(compile_library(command, sources, source.name, library.name, ["-ldl"]))
    return library
