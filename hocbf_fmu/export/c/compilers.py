"""Compiling one C file to a shared library, with the system's compiler or with Zig."""

import platform
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import fmpy

from ...base.cache import cached
from ...base.compiler import ZIG, compiler_key, host_compiler
from ...base.errors import HocbfError
from ...base.progress import progress
from ..archive import Files

FMI_HEADERS = Path(fmpy.__file__).parent / "c-code"
C_FOLDER = Path(__file__).parent / "sources"
CORE_FOLDER = Path(__file__).parents[2] / "core"
ZIG_TARGETS = {"linux64": "x86_64-linux-gnu.2.17", "win64": "x86_64-windows-gnu", "darwin64": "x86_64-macos"}
_SUFFIXES = {"linux": ".so", "win": ".dll", "darwin": ".dylib"}
# Without fused multiply-add the C code rounds as Python does.
_FLAGS = [
    "-std=c99",
    "-O3",
    "-ffp-contract=off",
    "-fno-math-errno",
    "-fPIC",
    "-shared",
    "-fvisibility=hidden",
]
_GET_ZIG = f"`{Path(sys.executable).name} -m pip install ziglang`"


def source(name: str) -> str:
    """A hand-written file: of the core's numerics, or of the layers around them."""
    folder = CORE_FOLDER if (CORE_FOLDER / name).exists() else C_FOLDER
    return (folder / name).read_text(encoding="utf-8")


def library_path(target: str, identifier: str) -> str:
    return f"binaries/{target}/{identifier}{_SUFFIXES[target.rstrip('0123456789')]}"


def require_host_compiler(otherwise: str) -> list[str]:
    try:
        command = host_compiler()
    except HocbfError as error:
        raise HocbfError(f"{error} {otherwise}") from None
    if command is None:
        system = {"Darwin": "`xcode-select --install`", "Linux": "gcc or clang from your distribution"}
        advice = " or ".join(filter(None, [system.get(platform.system()), _GET_ZIG]))
        raise HocbfError(f"No C compiler was found. Install one: {advice}. {otherwise}")
    return command


def cross_compiler(target: str) -> list[str]:
    if not find_spec("ziglang"):
        raise HocbfError(f"--platform {target} needs the optional ziglang package: {_GET_ZIG}.")
    return [*ZIG, "-target", ZIG_TARGETS[target]]


def compile_library(
    command: list[str], sources: Mapping[str, bytes], main: str, output: str, extra: Sequence[str]
) -> bytes:
    """The library's bytes, from the cache if the same compiler has built the same sources before."""
    # Relative names keep the folder out of the binary, so that a build can be repeated byte for byte.
    arguments = [*_FLAGS, f"-I{FMI_HEADERS}", main, "-o", output, *extra]
    key: list[str | bytes] = [*compiler_key(command), *arguments, fmpy.__version__]
    for name, content in sorted(sources.items()):
        key += [name, content]
    with progress("Compiling the C code"):
        return cached("library", key, partial(_compiled, [*command, *arguments], sources, main, output))


def _compiled(command: list[str], sources: Mapping[str, bytes], main: str, output: str) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        for name, content in sources.items():
            Path(folder, name).parent.mkdir(exist_ok=True)
            Path(folder, name).write_bytes(content)
        try:
            done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
        except OSError as error:
            raise HocbfError(f"Cannot run the C compiler {command[0]}: {error.strerror}.") from None
        if done.returncode or not Path(folder, output).exists():
            raise HocbfError(f"The C compiler {command[0]} failed on {main}:\n{done.stderr.strip()[-2000:]}")
        return Path(folder, output).read_bytes()


def licence_notices(command: list[str], target: str, version: int = 2) -> Files:
    """The notices of what a compiler puts into a binary besides our code."""
    header = (FMI_HEADERS / f"fmi{version}Functions.h").read_text(encoding="utf-8")
    start = header.index("Copyright (C)")
    notices = {"FMI-headers.txt": header[start : header.index("*/", start)].encode()}
    spec = find_spec("ziglang") if "ziglang" in command else None
    if spec and spec.origin:
        zig = Path(spec.origin).parent
        notices["Zig.txt"] = (zig / "LICENSE").read_bytes()
        if target.startswith("win") or target.endswith("windows"):
            notices["MinGW-w64.txt"] = (zig / "lib/libc/mingw/COPYING").read_bytes()
    return {f"documentation/licenses/{name}": text for name, text in notices.items()}
