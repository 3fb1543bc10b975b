"""Finding this machine's C compiler."""

import os
import shlex
import shutil
import sys
from importlib.util import find_spec

from .errors import HocbfError

ZIG = [sys.executable, "-m", "ziglang", "cc", "-s"]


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
