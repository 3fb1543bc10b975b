"""A program as a pythonfmu FMU."""

import sys
import sysconfig
import tempfile
import zipfile
from importlib import metadata
from pathlib import Path

from pythonfmu import FmuBuilder

from ...base.errors import HocbfError
from ...symbolic.derive.programs import ControllerProgram, Program
from ..archive import Files, content_guid, fmu_archive
from ..c.compilers import C_FOLDER, compile_library, library_path, licence_notices, require_host_compiler
from ..description import model_description
from ..documentation import documentation_page
from .code import python_module

_CORE = Path(__file__).parents[2] / "core"

# pythonfmu runs this text again at every instantiation, and fails the second time on a class with no method.
_ENTRY = """\
import sys

from {package} import model, slave

slave.keep_alive(globals())


class Entry(slave.{base}):
    code = model

    def __init__(self, **kwargs):
        super().__init__(**kwargs)
        # pythonfmu's binary adds the folder each time. Its builder, which gives no logger, removes it itself.
        if "logger" in kwargs and self.resources in sys.path:
            sys.path.remove(self.resources)
"""
# The binary gives up before any Python of ours runs, so only the compiled loader of `_binding` can mend this.
_PLAIN_FOLDER = (
    "The folder that the host unpacks it into may have only ASCII letters, digits, spaces and _ - . ~ in its "
    "path. With any other character, such as an accent or +, PythonFMU's binary crashes the host. Set TMPDIR "
    "(TEMP on Windows) to such a folder, or build the FMU with --runtime native or --bind-python."
)


def python_fmu(program: Program, *, bind_python: bool = False) -> bytes:
    code = {path.relative_to(_CORE).as_posix(): path.read_bytes() for path in _CORE.rglob("*.py")}
    code["model.py"] = python_module(program, "").encode()
    entry = _ENTRY.replace(
        "{base}", "ControllerSlave" if isinstance(program, ControllerProgram) else "PlantSlave"
    )
    guid = content_guid(code | {"": model_description(program, program.name, ""), "entry": entry.encode()})
    code["model.py"] += f"\n\nGUID = {guid!r}\n".encode()
    # FMUs in one process share sys.modules, so code is named after its content.
    package = "hocbf_" + guid[1:-1].replace("-", "")

    files = _from_pythonfmu(program.name, package, code, entry.format(package=package))
    files["modelDescription.xml"] = model_description(program, program.name, guid)
    files["documentation/licenses/PythonFMU.txt"] = (
        metadata.distribution("pythonfmu").read_text("licenses/LICENSE") or ""
    ).encode()
    notes = ["It needs Python 3.10 or later, on Linux or Windows, and no package."]
    if isinstance(program, ControllerProgram) and (program.use_osqp or len(program.controls) > 1):
        solver = "OSQP" if program.use_osqp else "DAQP"
        notes.append(f"It solves with {solver} where that is installed, and otherwise with its own method.")
    if bind_python:
        files |= _binding(program.name, files)
        notes.append(
            "On Linux it starts the interpreter recorded in resources/python_binding.txt if none is running."
        )
    else:
        notes.append(_PLAIN_FOLDER)
    files["documentation/index.html"] = documentation_page(program, notes)
    files["documentation/externalDependencies.txt"] = "\n".join([*notes, ""]).encode()
    return fmu_archive(files)


def _from_pythonfmu(name: str, package: str, code: Files, entry: str) -> Files:
    """What pythonfmu's builder packs, less its XML, and with no trace of the build left in this process."""
    path, modules = list(sys.path), set(sys.modules)
    with tempfile.TemporaryDirectory() as scratch:
        folder, script = Path(scratch, package), Path(scratch, f"{package}_entry.py")
        for file, content in code.items():
            (folder / file).parent.mkdir(parents=True, exist_ok=True)
            (folder / file).write_bytes(content)
        script.write_text(entry, encoding="utf-8")
        try:
            built = FmuBuilder.build_FMU(script, dest=Path(scratch, f"{name}.fmu"), project_files=[folder])
        finally:
            sys.path[:] = path
            for module in set(sys.modules) - modules:
                if module.startswith(package):
                    del sys.modules[module]
        with zipfile.ZipFile(built) as archive:
            return {member: archive.read(member) for member in archive.namelist()}


def _binding(name: str, files: Files) -> Files:
    if sys.platform != "linux":
        raise HocbfError("--bind-python works on Linux only. Elsewhere use --runtime native.")
    command = require_host_compiler("--bind-python compiles a small loader.")
    binary, source = library_path("linux64", name), "python_binding.c"
    loader = compile_library(
        command,
        {source: (C_FOLDER / source).read_bytes()},
        source,
        "loader.so",
        ["-ldl", "-pthread", "-Wl,-z,nodelete"],
    )
    return licence_notices(command, "linux64") | {
        binary: loader,
        "resources/libpythonfmu-export.so": files[binary],
        "resources/python_binding.txt": f"{_libpython()}\n{sys.executable}\n".encode(
            errors="surrogateescape"
        ),
    }


def _libpython() -> Path:
    name = f"libpython{sysconfig.get_config_var('LDVERSION')}.so"
    folders = [sysconfig.get_config_var("LIBDIR"), Path(sys.base_prefix, "lib")]
    for candidate in (Path(folder or "", name + version) for folder in folders for version in (".1.0", "")):
        if candidate.is_file():
            return candidate
    raise HocbfError(
        f"--bind-python needs {name}, which this Python lacks. Install it (Debian: "
        f"libpython{sysconfig.get_python_version()}), or use --runtime native."
    )
