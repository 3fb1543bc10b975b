"""Ctrl-C as a request to stop at a good moment."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def deferred_interrupt(*, and_termination: bool = False) -> Iterator[list[int]]:
    """A list that the first Ctrl-C makes non-empty. The second one interrupts as usual.

    Raised inside a pythonfmu FMU, an interrupt would look like a failure of that FMU. With
    `and_termination`, a request to end the process and a closed terminal count as Ctrl-C.
    """
    pressed: list[int] = []
    # Only signals that have their usual effect are taken over. Windows has no SIGHUP.
    usual: dict[int, Any] = {signal.SIGINT: signal.default_int_handler}
    if and_termination:
        usual |= {number: signal.SIG_DFL for number in signal.Signals if number.name in ("SIGTERM", "SIGHUP")}
    is_main = threading.current_thread() is threading.main_thread()
    taken = [number for number in usual if is_main and signal.getsignal(number) is usual[number]]

    def note(number: int, frame: object) -> None:
        pressed.append(number)
        signal.signal(number, usual[number])

    for number in taken:
        signal.signal(number, note)
    try:
        yield pressed
    finally:
        for number in taken:
            signal.signal(number, usual[number])
