"""Handing out a sweep's runs in batches, and the processes on this machine that make them."""

import os
import pickle
import sys
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass
from math import inf
from queue import LifoQueue

from tqdm import tqdm

from .plan import Plan
from .process import Answer, Worker

PATIENCE_SECONDS = 10.0
_LARGEST_BATCH = 2000


@dataclass(frozen=True)
class Pool:
    submit: Callable[[range], Callable[[], Answer]]  # gives the function that waits for the answer
    size: Callable[[], int]
    batch_seconds: float


class Patience:
    """Says what is being waited for. Each notice doubles the wait that is worth the next one."""

    def __init__(self, timeout: float) -> None:
        self.seconds = min(PATIENCE_SECONDS, timeout / 2)

    def say(self, text: str, waited: float) -> None:
        if waited >= self.seconds:
            self.seconds = 2 * waited
            tqdm.write(text, file=sys.stderr)


def time_limit(timeout: float) -> str:
    return f" A run is stopped after {timeout:g} s (--timeout)." * (timeout < inf)


def in_order(pool: Pool, runs: range) -> Iterator[tuple[range, Answer]]:
    """Only a few batches are ever under way, so memory does not grow with the sweep."""
    waiting: deque[tuple[range, Callable[[], Answer]]] = deque()
    count = 1
    while runs or waiting:
        size = pool.size()
        while runs and len(waiting) < 4 * size:
            # Batches shrink near the end, so that all workers finish together.
            count = max(min(count, len(runs) // (2 * size)), 1)
            batch, runs = runs[:count], runs[count:]
            waiting.append((batch, pool.submit(batch)))
        batch, result = waiting.popleft()
        answer = result()
        count = int(min(pool.batch_seconds * len(batch) / max(answer[1], 1e-6), _LARGEST_BATCH))
        yield batch, answer


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def local_pool(plan: Plan, size: int, timeout: float) -> Iterator[Pool]:
    pickled = pickle.dumps(plan)
    workers = [Worker(pickled, timeout) for _ in range(size)]
    idle: LifoQueue[Worker] = LifoQueue()
    for worker in workers:
        idle.put(worker)

    def run(runs: range) -> Answer:
        worker = idle.get()
        try:
            return worker.run(runs)
        finally:
            idle.put(worker)

    def submit(runs: range) -> Callable[[], Answer]:
        future = threads.submit(run, runs)

        def result() -> Answer:
            while not wait([future], min(patience.seconds / 4, 1)).done:
                if busy := [job for worker in workers if (job := worker.busy)]:
                    number, began = min(busy, key=lambda job: job[1])
                    waited = time.monotonic() - began
                    text = f"Waiting for run {number} ({plan.label(number)}), {waited:.0f} s so far."
                    patience.say(text + time_limit(timeout), waited)
            return future.result()

        return result

    threads, patience = ThreadPoolExecutor(size), Patience(timeout)
    try:
        yield Pool(submit, lambda: size, batch_seconds=0.2)
    finally:
        for worker in workers:
            worker.stop()
        threads.shutdown(cancel_futures=True)
        for worker in workers:
            worker.close()
