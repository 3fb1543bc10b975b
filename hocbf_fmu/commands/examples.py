"""Writes out the examples. Their one source is the project's `models/`, which a wheel carries along."""

import os
import re
import warnings
from pathlib import Path

from ..base.errors import HocbfError, HocbfWarning
from ..base.files import Folder, output_folder, write_file

_PACKAGE = Path(__file__).resolve().parents[1]
# An example says what it shows in its first docstring, description or comment.
_SUMMARY = re.compile(r'(?:^// |"+)([^"]+?)(?:\.\s|\.?"|\.?\n\n|\.?\n//)', re.MULTILINE)
_RECORDING = "A recording of a lead car's speed, for --lead-trace"  # a CSV file has no place to say so


def examples(out: Folder = "models") -> dict[Path, str]:
    """Copy the example models, scenarios and Modelica files into a folder.

    Nothing is overwritten. If the folder has a different file of the same name, that file is kept and a
    warning names it.

    Args:
        out: The folder, which is made if need be. The manual's commands expect the default.

    Returns:
        The path of each example, with a sentence that says what it shows.

    Example:
        >>> import hocbf_fmu
        >>> for path, summary in hocbf_fmu.examples().items():
        ...     if path.name == "flexible_joint.py":
        ...         print(summary)
        A link driven through a spring, sent to an angle beyond its limit: degree 4.
    """
    folder = output_folder(out)
    summaries, kept = {}, []
    for source in _sources():
        target, content = folder / source.name, source.read_bytes()
        if not os.path.lexists(target):
            write_file(target, content)
        elif not _has_content(target, content):
            kept.append(source.name)
        summaries[target] = _summary(source)
    if kept:
        text = f"These files in {folder} differ from the examples, and were kept: {', '.join(kept)}."
        warnings.warn(f"{text} For fresh copies, give another --out.", HocbfWarning, stacklevel=2)
    return summaries


def _sources() -> list[Path]:
    """An installed package has the folder inside it, and a checkout has it beside the package."""
    for folder in (_PACKAGE / "models", _PACKAGE.parent / "models"):
        if folder.is_dir():
            return sorted(path for path in folder.glob("[!.]*") if path.is_file())
    raise HocbfError("This installation of hocbf-fmu has no examples. Install it again.")


def _has_content(path: Path, content: bytes) -> bool:
    try:
        return path.is_file() and path.stat().st_size == len(content) and path.read_bytes() == content
    except OSError:
        return False


def _summary(source: Path) -> str:
    if source.suffix == ".csv":
        return f"{_RECORDING}."
    found = _SUMMARY.search(source.read_text("utf-8", errors="replace"))
    return " ".join(found[1].split()) + "." if found else ""
