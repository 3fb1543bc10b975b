"""A worker process, from the outside.

The pools of `multiprocessing` need a `__main__` guard, and lose all their work when one process dies.
"""

import os
import pickle
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

from ...base.errors import HocbfError

_START = f"import sys; sys.path[:] = sys.argv[2:]; from {__package__}.worker import serve; serve(sys.argv[1])"
_RESTART_SECONDS = 0.5  # roughly; it only sizes the batches
_RUNS_IN_A_LIFE = 5000  # so that an FMU that leaks memory cannot fill it

# Each run's line, or its number and the reason if it ended its process; and the time taken.
Answer = tuple[list[bytes | tuple[int, str]], float]


class _Died(Exception):
    pass


class Worker:
    """One thread at a time may call `run`. Any thread may call `stop`."""

    def __init__(self, pickled_plan: bytes) -> None:
        self._plan = pickled_plan
        self._process: subprocess.Popen[bytes] | None = None
        self._scratch = ""
        self._served = 0
        self._stopped = False
        self._lock = threading.Lock()

    def run(self, runs: range) -> Answer:
        """A death counts against a run only if it had a new process to itself, whatever came before it."""
        results: list[bytes | tuple[int, str]] = []
        seconds, count = 0.0, len(runs)
        while batch := runs[len(results) :][:count]:
            if self._process is None:
                self._start()
            alone = len(batch) == 1 and not self._served
            self._served += len(batch)
            try:
                lines, took, spoilt = self._ask(batch)
            except _Died as death:
                count, seconds = 1, seconds + _RESTART_SECONDS
                if alone:
                    results.append((batch[0], f"The run crashed: its process {death}."))
                continue
            results += lines
            seconds += took + _RESTART_SECONDS * spoilt
            if spoilt or self._served >= _RUNS_IN_A_LIFE:
                self.close()
        return results, seconds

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
        process = self._process
        assert process and process.stdin and process.stdout
        try:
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
