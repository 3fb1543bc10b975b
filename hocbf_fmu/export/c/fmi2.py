"""A program as an FMU in plain C."""

import re
from collections.abc import Sequence
from pathlib import PurePosixPath

import fmpy

from ...base.errors import HocbfError, suggest
from ...symbolic.programs import ControllerProgram, Program
from ..archive import Files, content_guid, fmu_archive
from ..description import model_description
from ..documentation import documentation_page
from .code import c_sources
from .compilers import (
    C_FOLDER,
    ZIG_TARGETS,
    compile_library,
    cross_compiler,
    library_path,
    licence_notices,
    require_host_compiler,
)

_UNNAMED = "{00000000-0000-0000-0000-000000000000}"


def native_fmu(program: Program, platforms: Sequence[str] = ()) -> bytes:
    """With a binary for this machine and for each of `platforms`; 'sources' leaves out this machine's."""
    compilers = _compilers(platforms)
    identifier = f"{program.name}_native"
    main = f"{identifier}.c"
    sources = {name: text.encode() for name, text in c_sources(program, identifier, _UNNAMED).items()}
    for name in re.findall(r'#include "(\w+\.h)"', sources[main].decode()):
        if name not in sources and (C_FOLDER / name).exists():
            sources[name] = (C_FOLDER / name).read_bytes()
    description = model_description(program, identifier, _UNNAMED, [main])
    guid = content_guid(sources | {"": description}).encode()
    sources["model.h"] = sources["model.h"].replace(_UNNAMED.encode(), guid, 1)

    files: Files = {f"sources/{name}": content for name, content in sources.items()}
    files["modelDescription.xml"] = description.replace(_UNNAMED.encode(), guid, 1)
    files["documentation/index.html"] = documentation_page(program, _notes(program, main))
    for target, command in compilers.items():
        path = library_path(target, identifier)
        files[path] = compile_library(
            command, sources, main, PurePosixPath(path).name, ["-DFMI2_OVERRIDE_FUNCTION_PREFIX", "-lm"]
        )
        files |= licence_notices(command, target)
    return fmu_archive(files)


def _compilers(platforms: Sequence[str]) -> dict[str, list[str]]:
    known = [*ZIG_TARGETS, "sources"]
    for name in platforms:
        if name not in known:
            raise HocbfError(f"Unknown platform {name!r}. {suggest(name, known)}")
    compilers = {name: cross_compiler(name) for name in platforms if name != "sources"}
    if "sources" not in platforms and fmpy.platform not in compilers:
        compilers[fmpy.platform] = require_host_compiler(
            "Or build an FMU with sources only: `--platform sources`."
        )
    return compilers


def _notes(program: Program, main: str) -> list[str]:
    notes = [
        "It is C99 that needs libc and libm alone.",
        f"Compile sources/{main} with the FMI 2.0 headers, and without fast math.",
        "A step allocates no memory, opens no file and touches no global state.",
    ]
    if isinstance(program, ControllerProgram):
        controls, hard, soft = len(program.controls), len(program.hard), len(program.soft)
        iterations = 4 * (hard + 3 * controls + 2 * soft) + 8
        notes.append(
            "The QP is solved without iteration."
            if controls == 1
            else f"A feasible QP takes at most {iterations} active-set iterations, "
            f"and any other at most {8 * hard + 4} times that."
        )
        notes.append(
            "In Model Exchange the outputs follow the present inputs; the importer must do the sampling."
        )
    return notes
