"""Compiling an FMU that comes as sources."""

import re
import subprocess
import sys
import threading
from pathlib import Path
from typing import Any

import fmpy

from ..base.compiler import host_compiler
from ..base.errors import HocbfError

_HEADERS = Path(fmpy.__file__).parent / "c-code"
_PATIENCE = 10  # in s; an export may bring hundreds of files
# Only its CMake file says these. Without the first, an assertion that fails crashes the process.
_OPENMODELICA = ("OM_HAVE_PTHREADS", "OMC_MINIMAL_RUNTIME=1", "OMC_FMI_RUNTIME=1", "CMINPACK_NO_DLL")


def compile_sources(folder: Path, model: Any, identifier: str, library: Path) -> None:
    """`model` is FMPy's description of the FMU in `folder`."""
    command = host_compiler()
    if command is None:
        raise HocbfError(
            "it has sources but no binary for this platform, and no C compiler was found. Install one, such "
            "as gcc or `pip install ziglang`, or export the FMU for this platform."
        )
    sources = folder / "sources"
    builds = sorted(model.buildConfigurations, key=lambda build: build.modelIdentifier != identifier)
    sets = builds[0].sourceFileSets if builds else []
    names = [name for each in sets for name in each.sourceFiles if not name.endswith(".h")]
    if not names:  # the standard's default, or else all there is
        names = ["all.c"] if (sources / "all.c").is_file() else sorted(p.name for p in sources.glob("*.c"))
    if not names or not all(name.endswith(".c") for name in names):
        raise HocbfError(
            "it has no binary for this platform, and its sources are not C. Export it for this one."
        )
    includes = [".", "include", *(name for each in sets for name in each.includeDirectories), _HEADERS]
    defines = [
        define.name + ("" if define.value is None else f"={define.value}")
        for each in sets
        for define in each.preprocessorDefinitions
        if not define.optional
    ]
    if (model.generationTool or "").startswith("OpenModelica"):
        defines += _OPENMODELICA
    # Sources may put the identifier before each function's name, and a library has to do without.
    header = (_HEADERS / f"fmi{model.fmiVersion[0]}Functions.h").read_text("utf-8")
    functions = re.findall(r"#define (fmi\d\w+)\s+fmi\dFullName", header)
    defines += [f"{identifier}_{name}={name}" for name in functions if identifier.isidentifier()]
    command += ["-O2", "-ffp-contract=off", "-fPIC", "-shared", "-w", "-o", str(library)]
    command += [*(f"-I{path}" for path in includes), *(f"-D{text}" for text in defines)]
    waiting = threading.Timer(
        _PATIENCE, print, [f"Compiling the sources of '{identifier}'..."], {"file": sys.stderr}
    )
    waiting.start()
    try:
        done = subprocess.run(
            [*command, *(f"./{name}" for name in names), "-lm"], cwd=sources, capture_output=True
        )
    except OSError as error:
        raise HocbfError(f"cannot run the C compiler {command[0]}: {error.strerror}.") from None
    finally:
        waiting.cancel()
    if done.returncode or not library.is_file():
        said = done.stderr.decode(errors="replace").strip().splitlines() or ["no message"]
        first = next((line for line in said if "error" in line), said[-1]).strip()[:300]
        raise HocbfError(
            f"it has no binary for this platform, and its sources do not compile ({first}). "
            "Export it for this platform."
        )
