"""A run as blocks of consecutive samples, which keeps it fast and its memory constant."""

from collections.abc import Iterator, Sequence

import numpy as np

from .loop import Loop, Stretch
from .loop_setup import Setup
from .observer import Observer
from .world import Drive

_FEWEST_ROWS, _MOST_ROWS, _MOST_CELLS = 64, 4096, 500_000
# A paced run records its rows while it waits for the next sample, so it takes only a few at a time.
_PACED_ROWS, _PACED_SECONDS = 20, 0.1


def blocks(
    setup: Setup, drive: Drive, observers: Sequence[Observer], is_paced: bool, halt: Sequence[object]
) -> Iterator[tuple[np.ndarray, list[np.ndarray]]]:
    """Times, and each loop's buses. An FMU's failure is raised after the rows that came before it."""

    def advance(times: np.ndarray, plant_steps: int) -> tuple[np.ndarray, list[Stretch]]:
        stretches = drive.advance(times, plant_steps, halt)
        times = times[: len(stretches[-1].buses)]
        for observer, stretch in zip(observers, stretches, strict=True):
            observer.add(times, stretch)
        return times, stretches

    clock, first, size = setup.clock, 0, _block_size(setup, len(drive.loops), is_paced)
    while first < clock.rows and not halt:
        last = first == clock.rows - 1  # its row needs a command, but the plant goes no further
        planned = np.arange(first, min(first + size, clock.rows - (not last))) * clock.step
        times, stretches = advance(planned, 0 if last else clock.plant_steps)
        yield times, [stretch.buses[: len(times)] for stretch in stretches]
        failures = [stretch.failure for stretch in stretches if stretch.failure]
        end = common_end(drive.loops)
        # The state in which a plant quits may be why it does, so that gets a row too.
        if end is not None and len(times) and end > times[-1] + 1e-6 * clock.step:
            times, stretches = advance(np.array([end]), 0)
            yield times, [stretch.buses[: len(times)] for stretch in stretches]
            failures += [stretch.failure for stretch in stretches if stretch.failure]
        if failures:
            raise failures[-1]
        first += len(times)


def _block_size(setup: Setup, copies: int, is_paced: bool) -> int:
    if is_paced:
        few = max(min(_PACED_ROWS, round(_PACED_SECONDS / setup.clock.step)), 1)
        return few if copies == 1 else 1  # the other copies wait for the first one's whole block
    rows = min(_MOST_ROWS, _MOST_CELLS // max(len(setup.wiring.places), 1))
    return max(rows // copies // setup.clock.plant_steps, _FEWEST_ROWS)


def common_end(loops: Sequence[Loop]) -> float | None:
    """When the plants ended the run, if they all did so at once."""
    first, *others = (loop.ended_at for loop in loops)
    return first if all(other == first for other in others) else None
