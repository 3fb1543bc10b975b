"""The process that makes a sweep's runs. It reads a plan, then ranges of runs, and answers each run."""

import os
import pickle
import shutil
import threading
from contextlib import suppress
from queue import SimpleQueue
from typing import Any, BinaryIO

from ...base.errors import HocbfError
from .rows import Rows


def serve(scratch: str) -> None:
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # Whatever an FMU prints or reads must stay out of the pipes.
    nowhere = os.open(os.devnull, os.O_RDWR)
    for stream in (0, 1, 2):
        os.dup2(nowhere, stream)
    inbox: SimpleQueue[Any] = SimpleQueue()
    threading.Thread(target=_listen, args=(requests, inbox, scratch), daemon=True).start()

    def answer(message: Any) -> None:
        with suppress(OSError):  # the parent has gone, and the listener is tidying up
            pickle.dump(message, answers)
            answers.flush()

    try:
        plan = pickle.loads(inbox.get())
        rows = Rows(plan)
        fmus = plan.job.fmus.values()  # an FMU that does not suit this machine is no fault of a run
        # fmi2Fatal spoils every instance in the process, except in pythonfmu, where it is the only error.
        fragile = any("PythonFMU" not in fmu.tool for fmu in fmus)
        answer(None)
        while True:
            for run in inbox.get():
                line, fatal = rows.of_run(run)
                answer((line, fragile and fatal))
                if fragile and fatal:
                    break
    except HocbfError as error:
        answer(str(error))
    except Exception as error:
        answer(f"A worker met an error that it cannot put down to one run: {error!r}.")
    threading.Event().wait()


def _listen(requests: BinaryIO, inbox: SimpleQueue[Any], scratch: str) -> None:
    """The pipe closes however the parent ends. This process then ends too, even if an FMU hangs."""
    try:
        while True:
            inbox.put(pickle.load(requests))
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        os._exit(0)
