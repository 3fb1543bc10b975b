"""Keeping a run to the wall clock. This is soft real time: a late step is counted, not prevented."""

import gc
import time
from array import array
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

# In s. A sleep ends late by a few tenths of a millisecond, so we wake this early and watch the clock.
_WATCHED = 5e-4
_LONGEST_SLEEP = 0.1  # in s, so that Ctrl-C is seen soon


class Pacer:
    """Every sample is due at a fixed time after the start, so that lateness never adds up to a drift."""

    def __init__(
        self,
        step: float,
        now: Callable[[], float] = time.perf_counter,
        sleep: Callable[[float], None] = time.sleep,
    ) -> None:
        self._step, self._now, self._sleep = step, now, sleep
        self._origin = self._due = 0.0
        self._woke: float | None = None  # when the step that is under way began
        self.lateness = array("d")  # of each sample
        self._compute_times = array("d")
        self.overruns = 0  # the steps whose work ended after the next sample was due
        self._jitter = 0.0

    def start(self) -> None:
        self._origin = self._now()

    def wait(self, moment: float, halt: Sequence[object]) -> bool:
        """Ends a step's work, and returns when the run's time is `moment`. False if `halt` came first."""
        self.end_step()
        self._due = self._origin + moment
        while (left := self._due - (now := self._now())) > 0:
            if halt:
                return False
            # A sleep of 0 lets other threads run, such as one that reads a bus.
            self._sleep(min(max(left - _WATCHED, 0), _LONGEST_SLEEP))
        self._woke = now
        self.lateness.append(now - self._due)
        return True

    def exchanged(self) -> None:
        """The sample's measurement has been taken, and its command has started to act."""
        self._jitter = max(self._jitter, self._now() - self._due)

    def end_step(self) -> None:
        if self._woke is not None:
            now = self._now()
            self._compute_times.append(now - self._woke)
            self.overruns += now > self._due + self._step
            self._woke = None

    def summary(self) -> dict[str, Any]:
        return {
            "overruns": self.overruns,
            "jitter": max(self._jitter, max(self.lateness, default=0.0)),
            "lateness": _spread(self.lateness),
            "compute_time": _spread(self._compute_times),
        }


def _spread(seconds: Sequence[float]) -> dict[str, float]:
    figures = np.percentile(seconds or [0.0], [50, 99, 100])
    return dict(zip(("median", "p99", "max"), figures.tolist(), strict=True))


@contextmanager
def short_collections() -> Iterator[None]:
    """Hides all present objects from Python's garbage collector, which would pause for many steps on them."""
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()
