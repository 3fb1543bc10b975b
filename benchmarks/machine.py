"""The hardware and the versions that a run's figures belong to."""

import os
import platform
import re
import subprocess
from importlib import metadata
from pathlib import Path

from hocbf_fmu.export.c.compilers import host_compiler

_PACKAGES = "hocbf-fmu cbfpy jax elastiqp qpax osqp daqp casadi fmpy pythonfmu numpy sympy"


def describe_hardware() -> str:
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text() if info.exists() else "")
    processor = named[1] if named else platform.processor() or platform.machine()
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    return (
        f"{processor}, {os.cpu_count()} logical cores, {memory:.0f} GiB, {platform.system()}, "
        f"with a load average of {os.getloadavg()[0]:.2f} at the start"
    )


def describe_versions() -> str:
    versions = ", ".join(f"{name} {_version(name)}" for name in _PACKAGES.split())
    return f"Python {platform.python_version()}; {_compiler()}; {versions}."


def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "absent"


def _compiler() -> str:
    command = host_compiler()
    if command is None:
        return "no C compiler"
    return subprocess.run([*command, "--version"], capture_output=True, text=True).stdout.partition("\n")[0]
