"""The summary of a run, which is also the end of docs/reference/benchmarks.md."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from .findings import Findings, Target, target_table

PAGE = Path(__file__).parents[1] / "docs" / "reference" / "benchmarks.md"
_HEADING = "## Results\n"


def summary(machine: str, parts: Sequence[Findings]) -> str:
    targets = [target for found in parts for target in found.targets]
    checks = [check for found in parts for check in found.agreements]
    wrong = "; ".join(check.what for check in checks if not check.met)
    verdict = (
        f"**Answers disagree:** {wrong}." if wrong else f"All {len(checks)} comparisons of answers agree."
    )
    headlines = [block for found in parts for block in found.headlines]
    blocks = [machine, *([target_table(targets)] if targets else []), verdict, *headlines]
    return _HEADING + "\n" + "\n\n".join(blocks) + "\n"


def keep(folder: Path, part: str, machine: str, found: Findings) -> None:
    text = json.dumps({"machine": machine, "found": asdict(found)}, indent=1, default=float)
    (folder / f"{part}.json").write_text(text, encoding="utf-8")


def kept(folder: Path, parts: Sequence[str]) -> tuple[str, list[Findings]]:
    """The first part's machine, and what each part found when it last ran."""
    records = [json.loads((folder / f"{part}.json").read_text(encoding="utf-8")) for part in parts]
    findings = [record["found"] for record in records]
    for found in findings:
        for key in ("targets", "agreements"):
            found[key] = [Target(**target) for target in found[key]]
    return records[0]["machine"], [Findings(**found) for found in findings]


def write_page(page: Path, results: str) -> None:
    page.write_text(page.read_text(encoding="utf-8").partition(_HEADING)[0] + results, encoding="utf-8")
