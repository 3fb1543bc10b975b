"""An open CAN bus: it sends values as frames, and a thread keeps the newest value of each signal."""

import logging
import threading
import time
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from math import inf, nan
from typing import TYPE_CHECKING

from ...base.errors import HocbfError
from ..masters import FmuFailure
from .database import Signal, encoded
from .options import Options

if TYPE_CHECKING:
    import can
    from cantools.database.can import Message

_POLL = 0.05  # s, after which the thread looks whether it is still wanted
_SEND_TIMEOUT = 1.0  # s; an adapter whose frames nobody acknowledges fills its queue
_LINGER = 0.05  # s for the last frames to leave an adapter's queue


@dataclass(frozen=True)
class Reading:
    value: float = nan
    arrived: float = -inf  # by the monotonic clock
    number: int = 0  # counts the frames of the whole bus, so a reading is new if its number is higher


class Transceiver:
    def __init__(self, title: str, options: Options, read: Collection[Signal]) -> None:
        import can

        self._title, self._where = title, options.title
        self._readings = {signal: Reading(0.0 if signal.is_switch else nan) for signal in read}
        self._wanted: dict[tuple[int, bool], list[Signal]] = {}
        for signal in read:
            self._wanted.setdefault((signal.frame.frame_id, signal.frame.is_extended_frame), []).append(
                signal
            )
        self._count = self.unreadable = 0
        self._news, self._closing = threading.Condition(), False
        self._error: Exception | None = None
        # Some interfaces log the failure that they then raise.
        logging.getLogger("can").addHandler(logging.NullHandler())
        try:
            # Neither a file of python-can nor the environment may choose where the frames go.
            self._bus = can.Bus(ignore_config=True, **options.bus)
        except Exception as error:  # each interface has errors of its own
            raise HocbfError(f"Cannot open {self._where}: {_reason(error)}.") from None
        self._thread = threading.Thread(target=self._listen, name="CAN receiver", daemon=True)
        self._thread.start()

    def send(self, frame: "Message", raw: Mapping[str, float]) -> None:
        import can

        message = can.Message(
            arbitration_id=frame.frame_id,
            is_extended_id=frame.is_extended_frame,
            is_fd=frame.is_fd or frame.length > 8,
            data=encoded(frame, raw),
        )
        try:
            self._bus.send(message, timeout=_SEND_TIMEOUT)
        except Exception as error:
            raise self._lost(error) from None

    def readings(self, awaited: Collection[Signal] = (), after: int = 0, wait: float = 0.0) -> "Readings":
        """The newest, once each of `awaited` has come after frame number `after`, or the wait is over."""

        def complete() -> bool:
            return bool(self._error) or all(self._readings[signal].number > after for signal in awaited)

        with self._news:
            self._news.wait_for(complete, wait)
            if self._error:
                raise self._lost(self._error)
            return Readings(dict(self._readings), self._count, time.monotonic())

    def close(self) -> None:
        self._closing = True
        try:
            time.sleep(_LINGER)
            self._thread.join(_SEND_TIMEOUT)
        finally:
            with suppress(Exception):  # an adapter that is gone has been reported already
                self._bus.shutdown()

    def _lost(self, error: Exception) -> FmuFailure:
        return FmuFailure(f"{self._title} cannot be reached on {self._where}: {_reason(error)}.")

    def _listen(self) -> None:
        while not self._closing:
            try:
                message = self._bus.recv(_POLL)
            except (ValueError, IndexError):  # a serial adapter's line was cut short, as when it is opened
                self.unreadable += 1
            except Exception as error:
                with self._news:
                    self._error = error
                    self._news.notify_all()
                return
            else:
                if message and not (message.is_error_frame or message.is_remote_frame):
                    self._take(message)

    def _take(self, message: "can.Message") -> None:
        from cantools.database import DecodeError

        signals = self._wanted.get((message.arbitration_id, message.is_extended_id))
        if not signals:
            return
        try:
            raw = signals[0].frame.decode_simple(bytes(message.data), decode_choices=False, scaling=False)
        except DecodeError:  # too short, or with an unknown multiplexer
            self.unreadable += 1
            return
        now = time.monotonic()
        with self._news:
            self._count += 1
            for signal in signals:
                if isinstance(number := raw.get(signal.definition.name), int | float):
                    self._readings[signal] = Reading(signal.value(number), now, self._count)
            self._news.notify_all()


@dataclass(frozen=True)
class Readings:
    """What had arrived at one moment."""

    of: Mapping[Signal, Reading]
    number: int  # of the last frame
    time: float

    def absent(self, signals: Collection[Signal], after: int = 0) -> list[Signal]:
        return [signal for signal in signals if self.of[signal].number <= after]

    def age(self, signal: Signal) -> float:
        return self.time - self.of[signal].arrived


def _reason(error: Exception) -> str:
    cause = f" ({error.__cause__})" if error.__cause__ and str(error.__cause__) not in str(error) else ""
    return " ".join(f"{error}{cause}".split()).rstrip(".") or type(error).__name__
