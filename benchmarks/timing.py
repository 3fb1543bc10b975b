"""Taking times so that they can be compared. All are in seconds."""

import gc
from collections.abc import Callable, Mapping, Sequence
from time import perf_counter_ns

import numpy as np

Call = Callable[[], object]
Round = Callable[[], np.ndarray]


def each_timed(calls: Sequence[Call]) -> Round:
    """A round that makes the calls in order. Each time includes one reading of the clock."""

    def one_round() -> np.ndarray:
        spans = []
        for call in calls:
            start = perf_counter_ns()
            call()
            spans.append(perf_counter_ns() - start)
        return np.array(spans) * 1e-9

    return one_round


def interleave(contenders: Mapping[str, Round], rounds: int, warm_up: bool = True) -> dict[str, np.ndarray]:
    """Each contender's times, a row for each round. They take turns, so that drift hits all alike."""
    names = list(contenders)
    times: dict[str, list[np.ndarray]] = {name: [] for name in names}
    for name in names if warm_up else ():
        contenders[name]()
    gc.collect()
    gc.freeze()  # the collector stays on, but nobody pays for scanning SymPy's and JAX's objects
    try:
        for number in range(rounds):
            first = number % len(names)
            for name in names[first:] + names[:first]:
                times[name].append(contenders[name]())
    finally:
        gc.unfreeze()
    return {name: np.array(rows) for name, rows in times.items()}
