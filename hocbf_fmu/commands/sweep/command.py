"""`sweep`: many runs through the FMUs, as one table."""

import os
import warnings
from collections.abc import Callable, Iterable, Mapping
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
from ...base.files import Folder, claimed_folder
from ...base.markup import notebook_view
from ...cosim.settings import as_number
from ...cosim.signals import is_sampled
from ...cosim.values import Value
from ..catalog import ModelSource
from ..jobs import Overrides, ScenarioSource, loop_options, simulated
from .cluster import dask_pool
from .journal import DERIVED, Journal
from .migration import take_over
from .plan import STEP, Plan, make_plan
from .pools import Pool, cores, in_order, local_pool
from .report import map_of, report
from .rows import SAFE, TEXTS, Rows
from .tally import Tally


class Sweep:
    """The runs of a sweep. Printed, it gives the worst of them; a notebook also shows the map.

    It can be pickled, and then takes its table along.

    Attributes:
        safe: True only if every run ended whole and safe.
        columns: What sweep.csv contains, as a NumPy array for each column's name.
    """

    def __init__(
        self, safe: bool, text: str, draw: Callable[[], bytes], plan: Plan, journal: Journal
    ) -> None:
        self.safe = safe
        self._text, self._draw, self._plan, self._journal = text, draw, plan, journal

    @cached_property
    def columns(self) -> dict[str, np.ndarray]:
        """The rows of sweep.csv, as a NumPy array for each column's name."""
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

    def _repr_html_(self) -> str:
        from ...report.figures import inline_image

        return notebook_view(self._text, inline_image(self._draw()))

    def __getstate__(self) -> dict[str, Any]:
        return {"safe": self.safe, "columns": self.columns, "_text": self._text, "_draw": self._draw}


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
    set: Overrides | None = None,
    out: Folder | None = None,
    runtime: str | None = None,
    master: str | None = None,
    coupling: str | None = None,
    delay_steps: int | None = None,
    step: float | None = None,
    stop: float | None = None,
    tolerance: float | None = None,
    vehicles: int | None = None,
    lead_trace: str | os.PathLike[str] | None = None,
    speed_column: str | int | None = None,
    speed_unit: str | None = None,
    time_column: str | int | None = None,
    time_unit: str | None = None,
    id_column: str | int | None = None,
    recording: str | int | None = None,
    sheet: str | int | None = None,
    trace_step: float | None = None,
) -> Sweep:
    """Run a scenario with every combination of some values, or with random ones, and map what is safe.

    Args:
        scenario: The name of a built-in scenario, a TOML file, a `Model` or a model file.
        vary: The values for each name. A name is "step", or anything that `set` takes. Its values are a
            list, "A,B,C" or "LOW:HIGH:COUNT", and with `samples` also "LOW:HIGH".
        samples: Draw this many runs at random, in place of a grid.
        seed: The seed of that random sample.
        workers: The number of processes, by default one for each core.
        scheduler: The address of a Dask cluster to run on, in place of this machine.
        timeout: A run fails if it takes longer than this many seconds on the wall clock.
        controller: The name of a built-in controller, a `Model`, a model file or an FMU.
        set: Values by name that are the same in all runs, as for `run`.
        out: A folder for sweep.csv, map.png, report.html and the worst runs as scenario files. The same call
            resumes an unfinished sweep there.
        runtime: "python" or "native". This and all later arguments are those of `run`.
        master: "fmpy" or "pyfmi".
        coupling: "gauss-seidel" or "jacobi".
        delay_steps: The steps from a measurement until its command acts.
        step: The sample time, in seconds.
        stop: The length of each run, in seconds.
        tolerance: How far a barrier, a constraint or a check may fall below zero.
        vehicles: The number of cars in a platoon.
        lead_trace: A file with the recorded speed of the lead car.
        speed_column: Its column of the speed.
        speed_unit: The unit of that speed.
        time_column: Its column of the time.
        time_unit: The unit of that time.
        id_column: Its column that tells several vehicles apart.
        recording: Which of its several recordings.
        sheet: Which of its sheets.
        trace_step: The seconds between its speeds, if it has no times.

    Returns:
        The verdict on all runs in `safe`, and a row for each in `columns`.

    Example:
        >>> import hocbf_fmu
        >>> runs = hocbf_fmu.sweep("lead-braking", vary={"lead.gap": [40, 80]}, stop=5, workers=1)
        >>> runs.safe, list(runs.columns["outcome"])
        (True, ['safe', 'safe'])
    """
    options = loop_options(locals())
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

    with ExitStack() as stack:
        folder = stack.enter_context(claimed_folder(out)) or Path(stack.enter_context(TemporaryDirectory()))
        job = simulated("sweep", scenario, controller=controller, set=set, **options).job
        fixed = [name for name in set or () if name != STEP] + [STEP] * (step is not None)
        plan = make_plan(job, vary, fixed, samples, int(seed))
        for text in job.design.warnings:
            warnings.warn(text, HocbfWarning, stacklevel=2)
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
        result = Sweep(tally.counts[SAFE] == plan.runs, text, map_of(plan, tally), plan, journal)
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
    said = (
        take_over(journal, rows, pool, is_sampled(plan.job.fmus["controller"])) if journal.inherited else []
    )
    said = _already(journal) + said
    with tqdm(total=plan.runs, initial=journal.done, unit="run", delay=1, leave=False, disable=None) as bar:
        for batch, (results, _) in in_order(pool, range(journal.done + 1, plan.runs + 1)):
            journal.append(rows.lines(results))
            bar.update(len(batch))
    return said


def _already(journal: Journal) -> list[str]:
    return [f"{journal.done:,} of the runs were in the table already."] * bool(journal.done)
