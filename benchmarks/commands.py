"""The time and memory of `hocbf-fmu` commands, each in a new process."""

import subprocess
import sys
from pathlib import Path
from typing import NamedTuple


class Cost(NamedTuple):
    seconds: float
    megabytes: float
    worker_megabytes: float  # 0 where the system does not tell


def cost_of(*arguments: object) -> Cost:
    return cost_of_module("hocbf_fmu", *arguments)[0]


def cost_of_module(module: str, *arguments: object) -> tuple[Cost, str]:
    """Also what it wrote to standard error."""
    command = [sys.executable, "-m", module, *map(str, arguments)]
    launcher = [sys.executable, "-I", str(Path(__file__).with_name("peak.py"))]
    done = subprocess.run(
        [*launcher, *command], capture_output=True, text=True, check=True, cwd=Path(__file__).parents[1]
    )
    status, seconds, peak, worker = done.stdout.split()
    if status not in ("0", "1") or "Traceback" in done.stderr:  # 1 is a run that broke a barrier
        raise RuntimeError(f"`{' '.join(command)}` ended with status {status}:\n{done.stderr}")
    return Cost(float(seconds), int(peak) / 1e6, int(worker) / 1e6), done.stderr
