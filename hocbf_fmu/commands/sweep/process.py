"""A worker process, from the outside.

The pools of `multiprocessing` need a `__main__` guard, and lose all their work when one process dies.
"""

import os
import pickle
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from ...base.errors import HocbfError

_START = f"import sys; sys.path[:] = sys.argv[2:]; from {__package__}.worker import serve; serve(sys.argv[1])"
_RUNS_IN_A_LIFE = 5000  # so that an FMU that leaks memory cannot fill it

# Each run's line, or its number and the reason if it ended its process; and the time taken.
Answer = tuple[list[bytes | tuple[int, str]], float]


def overdue(timeout: float) -> str:
    return (
        f"The run did not end within {timeout:.15g} s, so it was stopped. A longer --timeout makes it again."
    )


def deserves_more_time(failure: str, timeout: float) -> bool:
    """Whether this is the text of a run that was stopped at a lower limit."""
    stopped = re.match(r"The run did not end within (\d[\d.e+-]*) s,", failure)
    return bool(stopped and float(stopped[1]) < float(f"{timeout:.15g}"))


class _Died(Exception):
    pass


class Worker:
    """One thread at a time may call `run`. Any thread may call `stop`, and read `busy`."""

    def __init__(self, pickled_plan: bytes, timeout: float) -> None:
        self._plan, self._timeout = pickled_plan, timeout
        self._process: subprocess.Popen[bytes] | None = None
        self._scratch = ""
        self._served = 0
        self._stopped = False
        self._lock = threading.Lock()
        self._overdue: int | None = None
        self.busy: tuple[int, float] | None = None  # with which run, and since when

    def run(self, runs: range) -> Answer:
        results: list[bytes | tuple[int, str]] = []
        seconds, finished = 0.0, threading.Event()
        threading.Thread(target=self._watch, args=(finished,), daemon=True).start()
        try:
            while rest := runs[len(results) :]:
                if self._process is None:
                    self._start()
                began = time.monotonic()
                results += self._serve(rest)
                seconds += time.monotonic() - began
        finally:
            finished.set()
        return results, seconds

    def _serve(self, runs: range) -> Iterator[bytes | tuple[int, str]]:
        """Until the process ends. A crash counts against a run only if that had a new process to itself."""
        spoilt = False
        for run in runs:
            self.busy = run, time.monotonic()
            self._served += 1
            alone = self._served == 1
            try:
                line, spoilt = self._ask(runs if run == runs[0] else None)
            except _Died as death:
                if self._overdue == run:
                    yield run, overdue(self._timeout)
                elif alone:
                    yield run, f"The run crashed: its process {death}."
                return
            finally:
                self.busy = None
            yield line
            if spoilt:
                break
        if spoilt or self._served >= _RUNS_IN_A_LIFE or (self._overdue or 0) in runs:
            self.close()

    def _watch(self, finished: threading.Event) -> None:
        while not finished.wait(min(self._timeout / 10, 1)):
            with self._lock:
                busy = self.busy
                if busy and self._process and time.monotonic() - busy[1] > self._timeout:
                    self._overdue = busy[0]
                    self._process.kill()

    def stop(self) -> None:
        with self._lock:
            self._stopped = True
            if self._process:
                self._process.kill()

    def close(self) -> None:
        with self._lock:
            process, self._process, self._served = self._process, None, 0
        if process:
            process.kill()
            with suppress(OSError), process:  # which closes the pipes
                pass
            process.wait()
        if self._scratch:
            shutil.rmtree(self._scratch, ignore_errors=True)

    def _start(self) -> None:
        with self._lock:
            if self._stopped:
                raise HocbfError("The worker was stopped.")
            try:
                self._scratch = tempfile.mkdtemp(prefix="hocbf-fmu-worker-")
                with Path(self._scratch, "stderr").open("wb") as errors:
                    self._process = subprocess.Popen(
                        [sys.executable, "-c", _START, self._scratch, *map(str, sys.path)],
                        stdin=subprocess.PIPE,
                        stdout=subprocess.PIPE,
                        stderr=errors,
                        env=os.environ | {"TMPDIR": self._scratch, "OPENBLAS_NUM_THREADS": "1"},
                        # Ctrl-C is for the parent. In a worker it would pass for a crash.
                        start_new_session=True,
                        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
                    )
            except OSError as error:
                raise HocbfError(f"Cannot start a worker: {error.strerror}.") from None
        try:
            self._ask(self._plan)
        except _Died as death:
            raise HocbfError(f"Cannot start a worker: it {death}.") from None

    def _ask(self, request: object) -> Any:
        """The next answer. None asks for nothing new."""
        process = self._process
        assert process and process.stdin and process.stdout
        try:
            if request is not None:
                pickle.dump(request, process.stdin)
                process.stdin.flush()
            answer = pickle.load(process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            raise _Died(self._cause_of_death(process)) from None
        if isinstance(answer, str):
            raise HocbfError(answer)
        return answer

    def _cause_of_death(self, process: "subprocess.Popen[bytes]") -> str:
        with suppress(subprocess.TimeoutExpired):
            process.wait(10)
        said = []
        with suppress(OSError):  # only an error from before it began to serve is there
            said = Path(self._scratch, "stderr").read_text(errors="replace").strip().splitlines()[-1:]
        served = self._served
        self.close()
        code = process.returncode
        names = {-number.value: number.name for number in signal.Signals}
        ending = f"was ended by {names[code]}" if code in names else f"ended with status {code}"
        return ending + (f" ({said[0]})" if said and not served else "")
