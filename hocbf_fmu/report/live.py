"""The status of a run that keeps to the wall clock, while it lasts."""

from collections.abc import Sequence
from contextlib import suppress
from math import inf
from typing import TextIO

import numpy as np

from ..core.status import Status
from ..cosim.columns import LATENESS, Column
from ..cosim.names import array_of

# Seconds of the run between two lines. A terminal has one line that is overwritten, and a log gets them all.
_IN_A_TERMINAL, _IN_A_LOG = 0.2, 2.0
_WIDTH = 79  # a longer line could wrap, and would then not be overwritten


class LiveStatus:
    """Takes each block of rows. A line has the worst of the samples since the line before it."""

    def __init__(self, stream: TextIO, names: Sequence[str], columns: Sequence[Column], stop: float) -> None:
        self._stream, self._stop, self._in_terminal = stream, stop, stream.isatty()
        self._lateness = names.index(LATENESS)
        self._status = [names.index(column.name) for column in columns if column.kind == "status"]
        levels = [column.name for column in columns if column.kind == "psi"]
        self._barriers = [names.index(name) for name in levels if array_of(name).endswith("_psi0")]
        self._blocks: list[np.ndarray] = []
        self._shown_at = -inf

    def __call__(self, block: np.ndarray) -> None:
        self._blocks.append(block)
        if block[-1, 0] - self._shown_at < (_IN_A_TERMINAL if self._in_terminal else _IN_A_LOG):
            return
        rows, self._blocks, self._shown_at = np.concatenate(self._blocks), [], block[-1, 0]
        parts = [f"{rows[-1, 0]:.1f} of {self._stop:g} s"]
        if self._status:
            worst = np.fmax.reduce(rows[:, self._status], axis=None)
            parts += [f"status {code.value} ({code.name})" for code in Status if code == worst]
        if self._barriers:
            parts.append(f"least barrier {np.fmin.reduce(rows[:, self._barriers], axis=None):.3g}")
        line = ", ".join([*parts, f"{1e3 * rows[:, self._lateness].max():.1f} ms late"])
        self._write(f"\r{line:<{_WIDTH}.{_WIDTH}}" if self._in_terminal else f"{line}\n")

    def close(self) -> None:
        if self._in_terminal:
            self._write(f"\r{'':<{_WIDTH}}\r")

    def _write(self, text: str) -> None:
        with suppress(OSError, ValueError):  # a terminal that has gone must not stop the loop
            self._stream.write(text)
            self._stream.flush()
