"""The summary of each part, which also stands at the end of docs/reference/benchmarks.md."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from .findings import Findings, target_table

PAGE = Path(__file__).parents[1] / "docs" / "reference" / "benchmarks.md"
_HEADING = "## Results\n"
_SECTION = re.compile(r"^(?=### `(\w+)`)", re.MULTILINE)


def summary(part: str, hardware: str, found: Findings) -> str:
    wrong = "; ".join(check.what for check in found.agreements if not check.met)
    note = f"Measured on {hardware}."
    if wrong:
        note += f" **Answers disagree:** {wrong}."
    elif found.agreements:
        note += f" The answers agree in {len(found.agreements)} of {len(found.agreements)} comparisons."
    targets = [target_table(found.targets)] if found.targets else []
    return "\n\n".join([f"### `{part}`: {found.title}", *targets, *found.headlines, note]) + "\n"


def write_page(page: Path, versions: str, summaries: Mapping[str, str], order: Sequence[str]) -> None:
    """Replace the sections of these parts, and keep those of the others."""
    method, _, results = page.read_text(encoding="utf-8").partition(_HEADING)
    pieces = _SECTION.split(results)
    sections = dict(zip(pieces[1::2], pieces[2::2], strict=True)) | dict(summaries)
    blocks = [_HEADING, versions, *(sections[part] for part in order if part in sections)]
    page.write_text(method + "\n\n".join(block.strip() for block in blocks) + "\n", encoding="utf-8")
