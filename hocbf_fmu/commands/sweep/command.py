"""`sweep`: many runs through the FMUs, as one table."""

import os
import warnings
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from functools import cached_property
from numbers import Integral
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from tqdm import tqdm

from ...base import limits
from ...base.errors import HocbfError, HocbfWarning
from ...base.files import output_folder
from ...cosim.settings import as_number
from ...cosim.values import Value
from ..catalog import ModelSource
from ..jobs import ScenarioSource, prepare
from .cluster import dask_pool
from .journal import DERIVED, Journal, locked
from .migration import take_over
from .plan import STEP, Plan, make_plan
from .pools import Pool, cores, in_order, local_pool
from .report import report
from .rows import SAFE, TEXTS, Rows
from .tally import Tally


class Sweep:
    """`safe` is True only if every run ended whole and safe. `columns` is the table, as arrays by name."""

    def __init__(self, safe: bool, text: str, plan: Plan, journal: Journal) -> None:
        self.safe = safe
        self._text, self._plan, self._journal = text, plan, journal

    @cached_property
    def columns(self) -> dict[str, np.ndarray]:
        rows = Rows(self._plan)
        cells: dict[str, list[Any]] = {name: [] for name in rows.names}
        for run, record in enumerate(self._journal.records(), 1):
            known = {"run": run} | dict(zip(rows.varied, self._plan.point(run).values(), strict=True))
            for name, text in record.items():
                cells[name].append(
                    known[name] if name in known else text if name in TEXTS else float(text or "nan")
                )
        return {name: np.array(x, dtype=object if name in TEXTS else None) for name, x in cells.items()}

    def __repr__(self) -> str:
        return self._text


def sweep(
    scenario: ScenarioSource = None,
    *,
    vary: Mapping[str, str | Iterable[Value]],
    samples: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    timeout: float = 600,
    controller: ModelSource | None = None,
    set: Mapping[str, Value] | None = None,
    out: str | os.PathLike[str] | None = None,
    **options: Any,
) -> Sweep:
    """Run every combination of the values in `vary`, or `samples` random ones.

    A name is `step` or anything that `set` takes. Its values are a list, "A,B,C", "LOW:HIGH:COUNT" or, with
    `samples`, "LOW:HIGH". `out` gets sweep.csv, map.png, report.html and the worst runs as scenario files,
    and the same call resumes an unfinished sweep there. A run fails after `timeout` seconds of wall-clock
    time. `options` are those of `run`.
    """
    samples = None if samples is None else _whole("The number of samples", samples, 1)
    workers = None if workers is None else _whole("The number of workers", workers, 1)
    if workers and workers > limits.WORKERS:
        raise HocbfError(f"The number of workers must be at most {limits.WORKERS}, not {workers}.")
    if scheduler is not None and not (isinstance(scheduler, str) and scheduler.strip()):
        raise HocbfError(f"The scheduler must be an address such as tcp://HOST:8786, not {scheduler!r}.")
    if workers and scheduler:
        raise HocbfError("A Dask cluster has its own workers: give --workers or --scheduler, not both.")
    if not (limit := as_number(timeout)) > 0:
        raise HocbfError(f"The timeout must be a number of seconds greater than 0, not {timeout!r}.")
    if _whole("The seed", seed, 0) and not samples:
        raise HocbfError("--seed goes with --samples: a grid has nothing random in it.")
    replaced = [] if out is None else [Path(out, name).resolve() for name in DERIVED]
    if isinstance(scenario, str | os.PathLike) and Path(scenario).resolve() in replaced:
        raise HocbfError(f"This sweep would replace its own scenario, {scenario}. Give another --out.")
    job = prepare(scenario, controller=controller, set=set, **options).job
    fixed = [name for name in set or () if name != STEP] + [STEP] * (options.get(STEP) is not None)
    plan = make_plan(job, vary, fixed, samples, int(seed))
    for text in job.design.warnings:
        warnings.warn(text, HocbfWarning, stacklevel=2)

    with ExitStack() as stack:
        folder = output_folder(stack.enter_context(TemporaryDirectory()) if out is None else out)
        stack.enter_context(locked(folder))
        journal = Journal(folder, plan, limit)
        history = _already(journal)
        try:
            if journal.done < plan.runs or journal.inherited:
                local = local_pool(plan, workers or cores(), limit)
                with dask_pool(plan, scheduler, limit) if scheduler else local as pool:
                    history = _complete(plan, journal, pool)
            tally = Tally(plan, journal.records())
            text = report(plan, tally, None if out is None else folder, history)
        except (KeyboardInterrupt, HocbfError) as error:
            if out is None or not journal.done or journal.inherited:
                raise
            kept = f"{journal.done:,} of {plan.runs:,} runs are in {folder}; the same command resumes."
            raise type(error)(f"{str(error) or 'Interrupted.'} {kept}") from None
        result = Sweep(tally.counts[SAFE] == plan.runs, text, plan, journal)
        if out is None:
            _ = result.columns  # while the table is still there
        return result


def _whole(what: str, value: Any, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or value < least:
        raise HocbfError(f"{what} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def _complete(plan: Plan, journal: Journal, pool: Pool) -> list[str]:
    """What there is to say of the rows that were in the table."""
    rows = Rows(plan)
    said = take_over(journal, rows, pool) if journal.inherited else []
    said = _already(journal) + said
    with tqdm(total=plan.runs, initial=journal.done, unit="run", delay=1, leave=False, disable=None) as bar:
        for batch, (results, _) in in_order(pool, range(journal.done + 1, plan.runs + 1)):
            journal.append(rows.lines(results))
            bar.update(len(batch))
    return said


def _already(journal: Journal) -> list[str]:
    return [f"{journal.done:,} of the runs were in the table already."] * bool(journal.done)
