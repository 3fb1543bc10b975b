"""Run a command, and print its exit status, its seconds, its peak bytes and those of its largest worker.

A process inherits the peak of the one that starts it, so this small one stands in between.
"""

import re
import resource
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path


def _watch_workers(parent: int, peaks: dict[str, int]) -> None:
    """Only Linux tells. A child's first reading is dropped, since it may still be a copy of its parent."""
    while True:
        with suppress(OSError):
            for listing in Path(f"/proc/{parent}/task").glob("*/children"):
                for child in listing.read_text().split():
                    if peak := re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{child}/status").read_text()):
                        peaks[child] = int(peak[1]) * 1024 * (child in peaks)
        time.sleep(0.1)


def main() -> None:
    workers: dict[str, int] = {}
    start = time.perf_counter()
    process = subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL)
    threading.Thread(target=_watch_workers, args=(process.pid, workers), daemon=True).start()
    status = process.wait()
    seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(status, seconds, peak, max([0, *workers.values()]))


if __name__ == "__main__":
    main()
