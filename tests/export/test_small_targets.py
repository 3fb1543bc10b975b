"""Plain C for a target with little memory, a 16-bit int, or a compiler that prefers floats."""

import re
import subprocess
import sys

import numpy as np
import pytest
from conftest import ROOT
from other_tools import STRICT, call, module, program

from hocbf_fmu import HocbfError, build

# A freestanding target has no C library to take these from.
ONE_ARGUMENT = (
    "sqrt fabs sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh exp log erf floor ceil expm1 log1p"
)
HEADERS = {
    "math.h": "\n".join(
        [
            *(f"double {name}(double);" for name in ONE_ARGUMENT.split()),
            *(
                f"double {name}(double, double);"
                for name in ["pow", "atan2", "fmax", "fmin", "nextafter", "hypot", "fmod", "copysign"]
            ),
            "double ldexp(double, int); double frexp(double, int *);",
            '#define NAN __builtin_nan("")\n#define INFINITY __builtin_inf()\n#define HUGE_VAL INFINITY',
            *(f"#define {name} __builtin_{name}" for name in ("isfinite", "isnan", "isinf", "signbit")),
            "",
        ]
    ),
    "string.h": "#include <stddef.h>\n"
    + "".join(f"#define {name} __builtin_{name}\n" for name in ("memcpy", "memset", "memmove", "memcmp")),
}


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    return build("acc", format="c", vector_bytes=8000, out=tmp_path_factory.mktemp("small"))[0]


def test_small_vectors_fit_pass_and_have_every_kind_of_row(small):
    text = (small / "acc_vectors.h").read_text()
    names = re.search(r"/\* (time, .*) \*/", text)[1].split(", ")
    rows = np.array([row.split(",") for row in re.findall(r"^    \{(.*)\},$", text, re.M)], dtype=float)
    assert 7000 < rows.nbytes <= 8000
    assert {0, 3} < set(rows[:, names.index("status")])
    call(program("gcc"), *STRICT, small / "acc_replay.c", small / "acc.c", "-lm", "-o", small / "replay")
    assert call(small / "replay").startswith(f"PASSED: {len(rows)} of {len(rows)}")


def test_constants_of_single_precision_are_refused(small):
    command = [program("gcc"), "-fsingle-precision-constant", "-fsyntax-only", small / "acc.c"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode and "Compile without -fsingle-precision-constant" in done.stderr


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"vector_bytes": 100}, "do not fit into 100 bytes"),
        ({"vector_bytes": 0}, "a whole number above 0"),
        ({"vector_bytes": "8000"}, "a whole number above 0"),
        ({"vector_bytes": 8000, "format": "fmi3"}, "goes with --format c"),
    ],
)
def test_a_size_that_cannot_be_met_is_refused(options, message, tmp_path):
    with pytest.raises(HocbfError, match=message):
        build("acc", **{"format": "c"} | options, out=tmp_path / "out")
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
@pytest.mark.parametrize("source", ["acc_radar", "models/unicycle.py", "models/pendulum.py"])
def test_it_compiles_for_a_16_bit_processor(source, tmp_path):
    """Clang refuses an object that the MSP430 cannot address, and a constant that its int cannot take."""
    module("ziglang")
    (folder,) = build(
        ROOT / source if "/" in source else source, format="c", vector_bytes=32_000, out=tmp_path
    )
    name = folder.name.removesuffix("_c")
    for header, text in HEADERS.items():
        (tmp_path / header).write_text(text)
    sizes = [f"sizeof {name}_VECTORS <= 32000", f"sizeof({name}_state) < 32768", "sizeof(int) == 2"]
    (folder / "all.c").write_text(
        f'#define {name}_REPLAY_NO_MAIN\n#include "{name}.c"\n#include "{name}_replay.c"\n'
        f"typedef char fits[{' && '.join(sizes)} ? 1 : -1];\n"
    )
    compiler = [sys.executable, "-m", "ziglang", "cc", "-target", "msp430-freestanding", f"-I{tmp_path}"]
    call(*compiler, *STRICT, "-Os", "-c", folder / "all.c", "-o", tmp_path / "all.o")
    assert f"{name}_replay".encode() in (tmp_path / "all.o").read_bytes()
