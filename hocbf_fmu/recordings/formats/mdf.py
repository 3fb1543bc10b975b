"""ASAM MDF 3 and 4, through asammdf."""

import logging
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial
from typing import Any, BinaryIO

import numpy as np

from ...base.errors import HocbfError
from ..table import Signal, check_rows, check_unpacked
from .unread import CAN, refusing_damage

_FRAGMENT_BYTES = 1 << 23
_BUS_FRAMES = ("CAN_", "LIN_", "FLX_", "ETH_")


@contextmanager
def open_mdf(file: BinaryIO) -> Iterator[list[Signal]]:
    try:
        from asammdf import MDF
    except ImportError:
        raise HocbfError(
            "this is an ASAM MDF file, which needs asammdf: pip install 'hocbf-fmu[mdf]'"
        ) from None
    logging.getLogger("asammdf").setLevel(logging.CRITICAL)  # it logs what it then raises
    untyped: Any = MDF  # its stubs lack this option, and it may not be installed where types are checked
    with refusing_damage("MDF file"):
        mdf = untyped(file, process_bus_logging=False)
    with closing(mdf):
        with refusing_damage("MDF file"):
            mdf.configure(read_fragment_size=_FRAGMENT_BYTES)
            check_unpacked(
                sum(block.original_size or 0 for group in mdf.groups for block in group.get_data_blocks())
            )
            signals = list(_signals(mdf))
        if not signals:
            frames = any(name.startswith(_BUS_FRAMES) for name in mdf.channels_db)
            raise HocbfError(
                f"this MDF file holds only undecoded CAN or other bus frames. {CAN}"
                if frames
                else "this MDF file has no channel with two samples or more."
            )
        yield signals


def _signals(mdf: Any) -> Iterator[Signal]:
    for at, group in enumerate(mdf.groups):
        master, clock = mdf.masters_db.get(at), None
        if group.channel_group.cycles_nr < 2 or any(
            "_DataFrame" in channel.name for channel in group.channels
        ):
            continue
        # In version 4, a group may also run along an angle or a distance.
        if master is not None and getattr(group.channels[master], "sync_type", 1) == 1:
            clock = Signal(group.channels[master].name, "s", partial(_load, mdf, at, None))
            yield clock
        for index, channel in enumerate(group.channels):
            if index != master and not (channel.name.startswith(_BUS_FRAMES) and "Frame" in channel.name):
                unit = (
                    channel.unit if getattr(channel, "unit", "") else getattr(channel.conversion, "unit", "")
                )
                yield Signal(channel.name, unit, partial(_load, mdf, at, index), clock)


def _load(mdf: Any, group: int, index: int | None) -> np.ndarray:
    check_rows(mdf.groups[group].channel_group.cycles_nr)
    with refusing_damage("MDF file"):
        if index is None:
            return mdf.get_master(group)
        values, invalid = mdf.get(group=group, index=index, samples_only=True, ignore_invalidation_bits=True)
        if values.dtype.kind in "iuf" and invalid is not None:
            return np.where(invalid, np.nan, values)
        return values
