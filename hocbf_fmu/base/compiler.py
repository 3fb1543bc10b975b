"""Finding this machine's C compiler, and telling it from others."""

import os
import platform
import shlex
import shutil
import sys
from collections.abc import Sequence
from importlib.util import find_spec

from .cache import file_stamp
from .errors import HocbfError

ZIG = [sys.executable, "-m", "ziglang", "cc", "-s"]
# The environment variables that change what GCC and Clang produce.
_SETTINGS = (
    *("CPATH", "C_INCLUDE_PATH", "LIBRARY_PATH", "LD_RUN_PATH", "COMPILER_PATH", "GCC_EXEC_PREFIX"),
    *("SDKROOT", "DEVELOPER_DIR", "MACOSX_DEPLOYMENT_TARGET"),
)


def host_compiler() -> list[str] | None:
    chosen = os.environ.get("CC", "").strip()
    for line in [chosen] if chosen else ["cc", "gcc", "clang"]:
        try:
            name, *options = shlex.split(line, posix=os.name != "nt")
        except ValueError:  # an open quote
            continue
        if program := shutil.which(name.strip('"')):
            return [os.path.abspath(program), *options]  # it runs in another folder
    if chosen:
        raise HocbfError(f"CC is set to {chosen!r}, which is not a program. Install it, or unset CC.")
    return list(ZIG) if find_spec("ziglang") else None


def compiler_key(command: Sequence[str]) -> list[str]:
    """What its output depends on besides the sources, as a key of the cache. It runs no program."""
    # Machines of different kinds may share one home folder.
    key = [*command, sys.platform, platform.machine(), *platform.libc_ver()]
    key += [os.environ.get(name, "") for name in _SETTINGS]
    for word in command:  # more than one may be a program, as in `ccache gcc`
        if program := shutil.which(word):
            key.append(file_stamp(program))
        elif word == "ziglang" and (package := find_spec(word)) and package.origin:
            key.append(file_stamp(package.origin))
        elif word.endswith("=native"):  # code for this very processor
            key.append(platform.node())
    return key
