"""Taking over a table that another release began.

A release builds other bytes from the same model, so its fingerprint cannot be made again. The runs can.
"""

from math import inf, isclose

from .journal import Journal
from .pools import Pool
from .rows import TEXTS, Record, Rows

_REPLAYS = 32
_TOLERANCE = 1e-4


def take_over(journal: Journal, rows: Rows, pool: Pool, is_sampled: bool) -> list[str]:
    """Keeps the table if a sample of its runs gives the same figures today. What to tell the user."""
    sample = _sample(journal)
    answers = [pool.submit(range(run, run + 1)) for run in sample]
    for (run, then), answer in zip(sample.items(), answers, strict=True):
        if differing := _differences(then, rows.record(rows.lines(answer()[0]))):
            reason = f"Another release made the table, and run {run} now gives another {differing[0]}."
            # Releases differ in their proofs and their tolerances. Any other difference is another sweep's.
            if is_sampled or differing == ["outcome"]:
                return [f"{reason} All runs were made again, and the old table is now {journal.set_aside()}."]
            journal.disown(reason)
            return [f"{reason} All runs were made again."]
    journal.adopt()
    return [f"Another release made those rows. {len(sample)} were run again, and gave the same figures."]


def _sample(journal: Journal) -> dict[int, Record]:
    """Runs spread over the table, and the one with the least margin."""
    spread = {1 + (journal.done - 1) * n // (_REPLAYS - 1) for n in range(_REPLAYS)}
    sample = {run: record for run, record in enumerate(journal.records(), 1) if run in spread}
    closest = min(journal.records(), key=lambda record: float(record["margin"] or inf))
    return sample | {int(closest["run"]): closest}


def _differences(then: Record, now: Record) -> list[str]:
    def same(name: str) -> bool:
        if name == "outcome" or then[name] == now[name] or not (then[name] and now[name]):
            return then[name] == now[name]
        return isclose(float(then[name]), float(now[name]), rel_tol=_TOLERANCE, abs_tol=_TOLERANCE)

    return [name for name in now if (name == "outcome" or name not in TEXTS) and not same(name)]
