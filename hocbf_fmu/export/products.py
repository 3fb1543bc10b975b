"""Writing what was built, so that a failure leaves no file and no folder half written."""

import os
import shutil
from collections.abc import Mapping
from pathlib import Path
from uuid import uuid4

from ..base.errors import HocbfError
from ..base.files import output_folder
from ..base.interrupts import deferred_interrupt
from .archive import Files


def write_products(out: str | os.PathLike[str], products: Mapping[str, bytes | Files]) -> list[Path]:
    """Each is a file, or a folder of files. What else a user keeps in such a folder stays."""
    folder = output_folder(out)
    scratch = folder / f".{uuid4().hex}.building"
    target = folder
    try:
        for name, product in products.items():
            for inner, content in ({"": product} if isinstance(product, bytes) else product).items():
                target, staged = folder / name / inner, scratch / name / inner
                staged.parent.mkdir(parents=True, exist_ok=True)
                staged.write_bytes(content)
        moves = _moves(scratch, folder)
        with deferred_interrupt() as pressed:
            for staged, target in moves:
                staged.replace(target)
        if pressed:
            raise KeyboardInterrupt
    except OSError as error:
        raise HocbfError(f"Cannot write {target}: {error.strerror}.") from None
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
    return [folder / name for name in products]


def _moves(scratch: Path, folder: Path) -> list[tuple[Path, Path]]:
    """A new folder moves as one. All that could stop a move is looked for before the first."""
    if not os.access(folder, os.W_OK):
        raise HocbfError(f"Cannot write in {folder}: Permission denied.")
    moves = []
    for staged in sorted(scratch.iterdir()):
        target = folder / staged.name
        if target.exists() and target.is_dir() != staged.is_dir():
            kind = "folder" if target.is_dir() else "file"
            raise HocbfError(f"Cannot write {target}: a {kind} of that name is in the way.")
        moves += _moves(staged, target) if target.is_dir() else [(staged, target)]
    return moves
