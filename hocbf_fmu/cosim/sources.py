"""Compiling an FMU that comes as sources."""

import re
import subprocess
from pathlib import Path
from typing import Any

import fmpy
from lxml import etree

from ..base.cache import cached
from ..base.compiler import compiler_key, host_compiler
from ..base.errors import HocbfError
from ..base.progress import progress

_HEADERS = Path(fmpy.__file__).parent / "c-code"
# Only its CMake file says these. Without the first, an assertion that fails crashes the process.
_OPENMODELICA = ("OM_HAVE_PTHREADS", "OMC_MINIMAL_RUNTIME=1", "OMC_FMI_RUNTIME=1", "CMINPACK_NO_DLL")


def compile_sources(folder: Path, model: Any, identifier: str, library: Path) -> None:
    """`model` is FMPy's description of the FMU in `folder`."""
    compiler = host_compiler()
    if compiler is None:
        raise HocbfError(
            "it has sources but no binary for this platform, and no C compiler was found. Install one, such "
            "as gcc or `pip install ziglang`, or export the FMU for this platform."
        )
    sources = folder / "sources"
    sets = _source_sets(sources, model, identifier)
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
    command = [*compiler, "-O2", "-ffp-contract=off", "-fPIC", "-shared", "-w"]
    command += [*(f"-I{path}" for path in includes), *(f"-D{text}" for text in defines)]
    command += [*(f"./{name}" for name in names), "-lm"]
    key: list[str | bytes] = [*compiler_key(compiler), fmpy.__version__, *command]
    for path in sorted(path for path in sources.rglob("*") if path.is_file()):
        key += [path.relative_to(sources).as_posix(), path.read_bytes()]
    with progress(f"Compiling the sources of '{identifier}'"):
        library.write_bytes(cached("plant", key, lambda: _compiled(command, sources, library)))


def _source_sets(sources: Path, model: Any, identifier: str) -> list[Any]:
    """Those of the build configuration for this platform, or else of one that names no platform."""
    builds = model.buildConfigurations
    description = sources / "buildDescription.xml"
    platforms = [""] * len(builds)
    if description.is_file() and model.fmiVersion != "2.0":  # FMPy does not read this attribute
        elements = etree.parse(description).findall("BuildConfiguration")
        platforms = [element.get("platform", "") for element in elements]
    named = [place for place, build in enumerate(builds) if build.modelIdentifier == identifier]
    candidates = named or range(len(builds))
    system = fmpy.platform_tuple.partition("-")[2]
    for wanted in (fmpy.platform_tuple, system, ""):
        for place in candidates:
            if platforms[place] == wanted:
                return list(builds[place].sourceFileSets)
    if builds:
        others = ", ".join(dict.fromkeys(platforms[place] for place in candidates))
        raise HocbfError(
            f"it has no binary for this platform, {fmpy.platform_tuple}, and its sources are only for "
            f"{others}. Export it for this one."
        )
    return []


def _compiled(command: list[str], sources: Path, library: Path) -> bytes:
    try:
        done = subprocess.run([*command, "-o", str(library)], cwd=sources, capture_output=True)
    except OSError as error:
        raise HocbfError(f"cannot run the C compiler {command[0]}: {error.strerror}.") from None
    if done.returncode or not library.is_file():
        said = done.stderr.decode(errors="replace").strip().splitlines() or ["no message"]
        first = next((line for line in said if "error" in line), said[-1]).strip()[:300]
        raise HocbfError(
            f"it has no binary for this platform, and its sources do not compile ({first}). "
            "Export it for this platform."
        )
    return library.read_bytes()
