"""A sign of life from work that cannot tell how far it has come, such as a compiler's."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

QUIET_SECONDS = 4.0  # shorter work shows nothing
_TERMINAL_SECONDS = 1.0  # between two updates of the line in a terminal
_LOG_SECONDS = 20.0  # between two lines in a log or a notebook

_this_thread = threading.local()


@contextmanager
def progress(stage: str) -> Iterator[None]:
    """Name the stage and the time so far on stderr, once the block has taken a few seconds.

    Blocks may be nested. The outermost keeps the time, and the innermost gives the name.
    """
    stages: list[str] = vars(_this_thread).setdefault("stages", [])
    stages.append(stage)
    done = threading.Event()
    reporter = threading.Thread(target=_report, args=(stages, done), daemon=True)
    try:
        if len(stages) == 1:
            reporter.start()
        yield
    finally:
        done.set()
        if reporter.is_alive():
            reporter.join()
        stages.pop()


def _report(stages: list[str], done: threading.Event) -> None:
    start, stream = time.monotonic(), sys.stderr
    if done.wait(QUIET_SECONDS) or stream is None:
        return
    with suppress(OSError, ValueError):  # a closed stream must not stop the work
        in_terminal, width = stream.isatty(), 0
        while not done.is_set():
            line = f"{stages[-1]} ... {time.monotonic() - start:.0f} s"
            width = max(width, len(line))
            stream.write(f"\r{line:{width}}" if in_terminal else f"{line}\n")
            stream.flush()
            done.wait(_TERMINAL_SECONDS if in_terminal else _LOG_SECONDS)
        if in_terminal:
            stream.write(f"\r{'':{width}}\r")
