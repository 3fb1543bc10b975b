"""Where a sweep's runs are made: in processes on this machine, or on a Dask cluster."""

import logging
import os
import pickle
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib import metadata
from queue import LifoQueue

from ...base.errors import HocbfError
from .plan import Plan
from .process import Answer, Worker

CONNECT_SECONDS = 10
_JOIN_SECONDS = 60
_LARGEST_BATCH = 2000


@dataclass(frozen=True)
class Pool:
    submit: Callable[[range], Callable[[], Answer]]  # gives the function that waits for the answer
    size: Callable[[], int]
    batch_seconds: float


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
        batch, wait = waiting.popleft()
        answer = wait()
        count = int(min(pool.batch_seconds * len(batch) / max(answer[1], 1e-6), _LARGEST_BATCH))
        yield batch, answer


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def local_pool(plan: Plan, size: int) -> Iterator[Pool]:
    pickled = pickle.dumps(plan)
    workers = [Worker(pickled) for _ in range(size)]
    idle: LifoQueue[Worker] = LifoQueue()
    for worker in workers:
        idle.put(worker)

    def run(runs: range) -> Answer:
        worker = idle.get()
        try:
            return worker.run(runs)
        finally:
            idle.put(worker)

    threads = ThreadPoolExecutor(size)
    try:
        yield Pool(lambda runs: threads.submit(run, runs).result, lambda: size, batch_seconds=0.2)
    finally:
        for worker in workers:
            worker.stop()
        threads.shutdown(cancel_futures=True)
        for worker in workers:
            worker.close()


@contextmanager
def dask_pool(plan: Plan, address: str) -> Iterator[Pool]:
    try:
        from distributed import Client
    except ImportError:
        raise HocbfError(
            "--scheduler needs Dask, which is not installed. Get it with `pip install 'dask[distributed]'`."
        ) from None

    @contextmanager
    def explained(trouble: str, advice: str = "") -> Iterator[None]:
        try:
            yield
        except HocbfError:
            raise
        except Exception as error:  # Dask's errors have no common base
            reason = " ".join(str(error).split()).rstrip(".")[:300] or type(error).__name__
            raise HocbfError(f"{trouble} ({reason}).{advice}") from None

    with explained(f"Cannot reach a Dask scheduler at '{address}'"):
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    failed = f"The Dask cluster at '{address}' failed"
    advice = " Its scheduler and workers must be running, and have hocbf-fmu installed."
    release = metadata.version("hocbf-fmu")

    def submit(runs: range) -> Callable[[], Answer]:
        with explained(failed, advice):
            future = client.submit(_on_dask_worker, sent, runs, release, pure=False)
        return explained(failed, advice)(future.result)

    @explained(failed, advice)
    def size() -> int:
        return max(sum(client.nthreads().values()), 1)

    # On losing its scheduler the client logs tracebacks, and then raises what there is to say.
    log, quiet = logging.getLogger("distributed.client"), lambda record: not record.exc_info
    log.addFilter(quiet)
    try:
        with explained(f"The Dask cluster at '{address}' has no workers"):
            client.wait_for_workers(1, timeout=_JOIN_SECONDS)
        with explained(failed, advice):
            # A task, unlike scattered data, is made again if the worker that holds it leaves.
            sent = client.submit(bytes, pickle.dumps(plan), pure=False)
        yield Pool(submit, size, batch_seconds=10)
    finally:
        with suppress(Exception):
            client.close()
        log.removeFilter(quiet)


def _on_dask_worker(pickled_plan: bytes, runs: range, release: str) -> Answer:
    """In a process of its own, so that an FMU that crashes does not take the cluster's worker with it."""
    if (own := metadata.version("hocbf-fmu")) != release:
        raise HocbfError(f"A Dask worker has hocbf-fmu {own}, and this machine has {release}.")
    worker = Worker(pickled_plan)
    try:
        return worker.run(runs)
    finally:
        worker.close()
