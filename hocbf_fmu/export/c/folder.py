"""`--format c`: the core, its test vectors, the program that replays them on a target, and a DBC file."""

import math
from collections.abc import Mapping

import numpy as np

from ...core.status import Status
from ...symbolic.derive.programs import ControllerProgram, PlantProgram
from ..archive import Files
from ..dbc import dbc_file
from ..documentation import documentation_page
from ..fingerprint import stamp
from ..vectors import vectors
from .compilers import source
from .core import core
from .interface import copies
from .names import prefixed
from .text import array, function
from .work import bound_on_work

# With several controls, or with OSQP, Python and C round differently.
_TOLERANCES = {True: 1e-9, False: 1e-6}


def c_folder(
    controller: ControllerProgram,
    plant: PlantProgram | None,
    values: Mapping[str, float],
    vector_bytes: int | None = None,
) -> Files:
    """`values` replace the plant's defaults in the closed loop that gives the vectors."""
    name = controller.name
    texts = {
        f"{name}_vectors.h": _vectors(controller, vectors(controller, plant, values, vector_bytes)),
        f"{name}_replay.c": _replay(controller),
    }
    texts = core(controller).files | {file: prefixed(text, name, ()) for file, text in texts.items()}
    notes = [
        f"{name}.h and {name}.c are C99 with no heap, stdio or global state. Compile without fast math.",
        f"{name}_step computes the outputs from the inputs. Call it exactly once a period.",
        bound_on_work(controller),
        f"The back-to-back test: cc -std=c99 -O2 -ffp-contract=off {name}_replay.c {name}.c -lm && ./a.out",
    ]
    return {file: text.encode() for file, text in texts.items()} | {
        f"{name}.html": documentation_page(controller, notes),
        f"{name}.dbc": dbc_file(controller),
    }


def _number(value: float) -> str:
    if math.isfinite(value):
        return repr(value)
    return "NAN" if math.isnan(value) else "-" * (value < 0) + "INFINITY"


def _vectors(program: ControllerProgram, rows: np.ndarray) -> str:
    compared, given = program.outputs + program.locals, len(program.inputs)
    expected = rows[:, 1 + given :]
    usable = np.isfinite(expected) & (expected[:, [len(program.controls)]] < Status.BAD_INPUT)
    sizes = np.where(usable, np.abs(expected), 0).mean(axis=0).tolist()
    scales = [
        -1 if v.integer else float(f"{max(size, 1e-3):.3g}") for v, size in zip(compared, sizes, strict=True)
    ]
    tolerance = _TOLERANCES[len(program.controls) == 1 and not program.use_osqp]
    lines = [
        f"/* Test vectors of {program.name} at its default parameters.",
        f" * {stamp(program)}",
        " * The expected outputs come from the model's Python code, not from the C code under test. */",
        "",
        f"#define MODEL_SAMPLES {len(rows)}",
        f"#define MODEL_GIVEN {given}",
        f"#define MODEL_COMPARED {len(compared)}",
        f"#define MODEL_TOLERANCE {tolerance}",
        "",
        "/* An output may be off by the tolerance times (its size + this). -1 asks for equality. */",
        *array("double MODEL_SCALES", scales),
        f"/* {', '.join(['time', *(variable.name for variable in program.inputs + compared)])} */",
        "static const double MODEL_VECTORS[MODEL_SAMPLES][1 + MODEL_GIVEN + MODEL_COMPARED] = {",
        *(f"    {{{', '.join(map(_number, row))}}}," for row in rows.tolist()),
        "};",
        "",
    ]
    return "\n".join(lines)


def _replay(program: ControllerProgram) -> str:
    lines = [
        f"/* {stamp(program)} */",
        "",
        f'#include "{program.name}.h"',
        "",
        *function(
            "static void MODEL_replay_read(const double *row, MODEL_inputs *inputs)",
            copies(program.inputs, "inputs->", "row", into_struct=True)
            or ["(void)row;", "inputs->@none = 0;"],
        ),
        *function(
            "static void MODEL_replay_write(const MODEL_outputs *outputs, double *row)",
            copies(program.outputs + program.locals, "outputs->", "row", into_struct=False),
        ),
        "#include <math.h>",
        "#include <string.h>",
        "",
        f'#include "{program.name}_vectors.h"',
        "",
        source("replay.h"),
    ]
    return "\n".join(lines)
