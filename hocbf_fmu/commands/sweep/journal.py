"""A sweep's folder. The table grows in run order, so it is also the record of what is done."""

import csv
import json
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any

from ...base.errors import HocbfError
from ...base.files import write_file
from ...base.version import VERSION as VERSION_OF_PACKAGE
from .cases import CASE_FILES
from .plan import Plan
from .process import deserves_more_time
from .rows import OUTCOMES, Rows

VERSION = 1
TABLE, MANIFEST = "sweep.csv", "sweep.json"
_OF_THE_RELEASE = {"release", "fingerprint", "model_fingerprint"}  # keys of the manifest
DERIVED = ("report.html", "map.png", *CASE_FILES)


class Journal:
    """Nothing in the folder changes until the first new row comes."""

    def __init__(self, folder: Path, plan: Plan, timeout: float) -> None:
        self._folder, self._plan, self._rows = folder, plan, Rows(plan)
        self._table, self._own_fingerprint = folder / TABLE, plan.fingerprint()
        self._fingerprint = self._own_fingerprint  # of the table
        self._begun = False
        self._size = 0  # of the lines that are whole
        self.done = 0
        with _explained(f"read {self._table}"):
            if self._table.exists():
                self._open(timeout)

    @property
    def inherited(self) -> bool:
        """Another release made the rows, for what looks like this sweep. Adopt them or drop them first."""
        return self._fingerprint != self._own_fingerprint

    def adopt(self) -> None:
        write_file(self._folder / MANIFEST, self._description())
        self._fingerprint = self._own_fingerprint

    def disown(self, reason: str = "") -> None:
        self._leave_unfinished(self.done, self._plan.runs, reason)
        self._fingerprint, self.done, self._size = self._own_fingerprint, 0, 0

    def set_aside(self) -> Path:
        """Starts afresh, and keeps the table under another name."""
        names = (self._folder / f"sweep-earlier-{number}.csv" for number in count(1))
        kept = next(path for path in names if not path.exists())
        with _explained(f"write {kept}"):
            self._table.replace(kept)
        self.done = 0
        self.disown()
        return kept

    def append(self, lines: bytes) -> None:
        with _explained(f"write {self._table}"):
            if not self._begun:
                self._begin()
            with self._table.open("ab") as file:
                file.write(lines)
        self.done += lines.count(b"\n")

    def records(self) -> Iterator[dict[str, str]]:
        if self._manifest()["fingerprint"] != self._fingerprint:
            raise HocbfError(f"Another sweep has replaced the table in {self._folder}.")
        with _explained(f"read {self._table}"), self._table.open(encoding="utf-8", newline="") as file:
            yield from csv.DictReader(file)

    def _refusal(self, reason: str) -> HocbfError:
        return HocbfError(f"{reason} Give another --out, or delete {self._table} to start afresh.")

    def _manifest(self) -> dict[str, Any]:
        path = self._folder / MANIFEST
        try:
            manifest = json.loads(path.read_bytes())
            version = manifest["version"]
            if version == VERSION:
                return manifest | {"fingerprint": str(manifest["fingerprint"]), "runs": int(manifest["runs"])}
        except (OSError, ValueError, LookupError, TypeError, OverflowError):
            raise self._refusal(f"{path} is missing or damaged, so the table beside it is unknown.") from None
        raise self._refusal(f"{path} has version {version!r}, and this release reads version {VERSION}.")

    def _open(self, timeout: float) -> None:
        manifest, ours = self._manifest(), json.loads(self._description())
        alike = all(manifest.get(key) == ours[key] for key in ours.keys() - _OF_THE_RELEASE)
        with self._table.open("rb") as file:
            whole = (line for line in file if line.endswith(b"\n"))  # a kill may have torn the last
            if manifest["fingerprint"] != self._fingerprint:
                inherited = alike and manifest.get("release") != ours["release"]
                if not (inherited and file.readline() == self._rows.header):
                    file.seek(0)
                    return self._leave_unfinished(sum(1 for _ in whole) - 1, manifest["runs"])
                file.seek(0)
                self._fingerprint = manifest["fingerprint"]
            for run, line in enumerate(whole):
                if not self._is_line_of(run, line):
                    raise self._refusal(f"Line {run + 1} of the table is not as this sweep wrote it.")
                if b"--timeout" in line and deserves_more_time(self._rows.record(line)["failure"], timeout):
                    break
                self.done, self._size = run, self._size + len(line)
        if self.done == self._plan.runs and self._size < self._table.stat().st_size:
            raise self._refusal("The table goes on after its last run.")
        if not self.done:
            self.disown()

    def _leave_unfinished(self, done: int, runs: int, reason: str = "") -> None:
        if 0 < done < runs:
            raise self._refusal(
                f"{self._folder} holds a different sweep, with {done:,} of {runs:,} runs done. "
                + (reason or "Its own command, with its own files, resumes it.")
            )

    def _is_line_of(self, run: int, line: bytes) -> bool:
        if not 0 < run <= self._plan.runs:
            return not run and line == self._rows.header
        start = self._rows.start(run)
        try:
            cells = list(self._rows.record(line).values())
            for figure in cells[len(start) + 1 : -2]:
                float(figure or 0)
        except (ValueError, csv.Error):
            return False
        return cells[: len(start)] == start and cells[len(start)] in OUTCOMES

    def _begin(self) -> None:
        for name in DERIVED:
            (self._folder / name).unlink(missing_ok=True)
        if self._size:
            with self._table.open("r+b") as file:
                file.truncate(self._size)
        else:
            # In this order, a kill never leaves a table beside another sweep's manifest.
            self._table.unlink(missing_ok=True)
            write_file(self._folder / MANIFEST, self._description())
            write_file(self._table, self._rows.header)
        self._begun = True

    def _description(self) -> str:
        plan = self._plan
        manifest = {
            "version": VERSION,
            "release": VERSION_OF_PACKAGE,
            "fingerprint": self._own_fingerprint,
            "model_fingerprint": plan.job.fmus["controller"].fingerprint,
            "runs": plan.runs,
            "scenario": plan.job.scenario.name,
            "controller": plan.job.fmus["controller"].name,
            "set": {name: str(value) for name, value in plan.job.scenario.set.items()},
            "vary": {a.name: {"between" if a.span else "values": a.values} for a in plan.axes},
            "seed": plan.seed if plan.samples else None,
        }
        return json.dumps(manifest, indent=2) + "\n"


@contextmanager
def _explained(action: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise HocbfError(f"Cannot {action}: {error.strerror}.") from None
