"""A sweep's runs on a Dask cluster."""

import logging
import pickle
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib import metadata

from ...base.errors import HocbfError
from .plan import Plan
from .pools import Patience, Pool, time_limit
from .process import Answer, Worker

CONNECT_SECONDS = 10
_JOIN_SECONDS = 60
_BATCH_SECONDS = 10
_POLL_SECONDS = 0.5


@contextmanager
def dask_pool(plan: Plan, address: str, timeout: float) -> Iterator[Pool]:
    try:
        from distributed import Client, TimeoutError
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

    patience = Patience(timeout)

    @explained(failed, advice)
    def size() -> int:
        """The number of threads, once there is one. Dask itself would wait for ever."""
        began, limit = time.monotonic(), min(_JOIN_SECONDS, timeout)
        notice = Patience(limit)
        while not (threads := sum(client.nthreads().values())):
            waited = time.monotonic() - began
            if waited > limit:
                raise HocbfError(
                    f"The Dask cluster at '{address}' has no workers, and none came in {limit:g} s."
                )
            notice.say(
                f"Waiting for a worker to join the Dask cluster at '{address}', for {limit:g} s at most.",
                waited,
            )
            time.sleep(min(_POLL_SECONDS, limit / 10))
        return threads

    @explained(failed, advice)
    def submit(runs: range) -> Callable[[], Answer]:
        # Rows are saved in order, and without a priority Dask may start a later run first.
        future = client.submit(_on_dask_worker, sent, runs, release, timeout, pure=False, priority=-runs[0])
        which = f"runs {runs[0]} to {runs[-1]}" if runs[1:] else f"run {runs[0]} ({plan.label(runs[0])})"

        @explained(failed, advice)
        def result() -> Answer:
            began = time.monotonic() + _BATCH_SECONDS * bool(runs[1:])  # a batch is meant to take that long
            while True:
                with suppress(TimeoutError):
                    return future.result(_POLL_SECONDS)
                size()
                patience.say(
                    f"Waiting for {which} on the Dask cluster.{time_limit(timeout)}", time.monotonic() - began
                )

        return result

    # On losing its scheduler the client logs tracebacks, and then raises what there is to say.
    log, quiet = logging.getLogger("distributed.client"), lambda record: not record.exc_info
    log.addFilter(quiet)
    try:
        with explained(failed, advice):
            # A task, unlike scattered data, is made again if the worker that holds it leaves.
            sent = client.submit(bytes, pickle.dumps(plan), pure=False)
        yield Pool(submit, size, _BATCH_SECONDS)
    finally:
        with suppress(Exception):
            client.close()
        log.removeFilter(quiet)


def _on_dask_worker(pickled_plan: bytes, runs: range, release: str, timeout: float) -> Answer:
    """In a process of its own, so that an FMU that crashes does not take the cluster's worker with it."""
    if (own := metadata.version("hocbf-fmu")) != release:
        raise HocbfError(f"A Dask worker has hocbf-fmu {own}, and this machine has {release}.")
    worker = Worker(pickled_plan, timeout)
    try:
        return worker.run(runs)
    finally:
        worker.close()
