"""ASAM MDF 3 and 4, through asammdf."""

import gc
import io
import logging
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import closing, redirect_stdout
from functools import partial
from typing import IO, Any

import numpy as np

from ...base.errors import HocbfError
from ..table import Signal, check_unpacked
from .unread import CAN, refusing_damage

_BUS_FRAME = re.compile("(CAN|LIN|FLX|ETH)_.*Frame")


def open_mdf(file: IO[bytes]) -> Iterator[list[Signal]]:
    with tempfile.TemporaryFile() as copy:
        if file.read(64)[60:] != bytes(4):  # a logger left it unfinished, and asammdf finishes it in place
            file.seek(0)
            shutil.copyfileobj(file, copy)
            file = copy
        with closing(_open(file)) as mdf:
            with refusing_damage("MDF file"):
                mdf.configure(read_fragment_size=1 << 23)
                blocks = (block for group in mdf.groups for block in group.get_data_blocks())
                check_unpacked(sum(block.original_size or 0 for block in blocks))
                signals = list(_signals(mdf))
            if not signals and any(map(_BUS_FRAME.match, mdf.channels_db)):
                raise HocbfError(f"this MDF file holds only undecoded CAN or other bus frames. {CAN}")
            yield signals


def _open(file: IO[bytes]) -> Any:
    try:
        import asammdf
    except ImportError:
        raise HocbfError("this is an ASAM MDF file, which needs: pip install 'hocbf-fmu[mdf]'") from None
    # It logs and prints what it then raises, and a half-read file fails once more as it is collected.
    logging.getLogger("asammdf").setLevel(logging.CRITICAL)
    untyped: Any = asammdf  # its stubs lack the option
    hook, sys.unraisablehook = sys.unraisablehook, lambda _: None
    try:
        with refusing_damage("MDF file"), redirect_stdout(io.StringIO()):
            file.seek(0)
            return untyped.MDF(file, process_bus_logging=False)
    except HocbfError as error:
        error.__context__ = None
        refusal = error.with_traceback(None)
        gc.collect()
        raise refusal from None
    finally:
        sys.unraisablehook = hook


def _signals(mdf: Any) -> Iterator[Signal]:
    for at, group in enumerate(mdf.groups):
        size = group.channel_group.cycles_nr
        if size < 2 or any(_BUS_FRAME.match(channel.name) for channel in group.channels):
            continue
        for index, channel in enumerate(group.channels):
            # In version 4, a group may also run along an angle or a distance.
            is_clock = index == mdf.masters_db.get(at) and getattr(channel, "sync_type", 1) == 1
            unit = (
                "s" if is_clock else getattr(channel, "unit", "") or getattr(channel.conversion, "unit", "")
            )
            yield Signal(channel.name, unit, size, partial(_load, mdf, at, index), at, is_clock)


def _load(mdf: Any, group: int, index: int) -> np.ndarray:
    with refusing_damage("MDF file"):
        if index == mdf.masters_db.get(group):
            return mdf.get_master(group)
        values, invalid = mdf.get(group=group, index=index, samples_only=True, ignore_invalidation_bits=True)
        return (
            values if invalid is None or values.dtype.kind not in "iuf" else np.where(invalid, np.nan, values)
        )
