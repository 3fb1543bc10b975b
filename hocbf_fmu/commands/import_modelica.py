"""`import`: a model file to start from, for a Modelica class."""

import os
import tempfile
import warnings
from pathlib import Path

from ..base.errors import HocbfError, HocbfWarning
from ..base.files import output_folder
from ..modelling.model_file import load_model
from ..modelling.modelica.sources import source_of
from ..modelling.modelica.starter import Starter, model_name
from ..modelling.modelica.translation import translate


def import_modelica(
    file: str | os.PathLike[str], class_name: str, *, out: str | os.PathLike[str] | None = None
) -> Path:
    """Write a model file for a Modelica class, with its states, inputs, units, limits and start values.

    Args:
        file: A .mo file, or the folder of a package.
        class_name: The class's full name, such as "Plants.Drive".
        out: The new file. By default it is in the working folder, and named after the class. A file that
            exists is never overwritten.

    Returns:
        The path of the file.

    Example:
        >>> from pathlib import Path
        >>> from hocbf_fmu import import_modelica
        >>> _ = Path("Cart.mo").write_text("model Cart input Real f; Real v; equation der(v) = f; end Cart;")
        >>> import_modelica("Cart.mo", "Cart").name  # doctest: +SKIP
        'cart.py'
    """
    source = source_of([file], class_name)
    path = Path(f"{model_name(class_name)}.py" if out is None else out)
    if path.suffix.lower() != ".py":
        raise HocbfError(f"The model file's name must end in .py, which {path} does not.")
    if os.path.lexists(path):
        raise _exists(path)
    starter = Starter(translate(source))
    text = _first_that_loads(starter, os.path.abspath(file), _seen_from(path, Path(file)))
    _create(path, text)
    for reason in starter.left_out.values():
        warnings.warn(f"A state is left out. {reason}", HocbfWarning, stacklevel=2)
    return path


def _exists(path: Path) -> HocbfError:
    return HocbfError(f"{path} exists already. Remove it, or name another file with --out.")


def _seen_from(path: Path, file: Path) -> str:
    try:
        return Path(os.path.relpath(os.path.realpath(file), os.path.realpath(path.parent))).as_posix()
    except ValueError:  # on another drive
        return file.resolve().as_posix()


def _first_that_loads(starter: Starter, absolute: str, relative: str) -> str:
    with tempfile.TemporaryDirectory() as folder:
        trial = Path(folder, "trial.py")
        for draft, final in zip(starter.drafts(absolute), starter.drafts(relative), strict=True):
            trial.write_text(draft, encoding="utf-8")
            try:
                load_model(trial)
                return final
            except HocbfError as error:
                refusal = str(error).removeprefix(str(trial)).partition(": ")[2]
    raise HocbfError(refusal)


def _create(path: Path, text: str) -> None:
    output_folder(path.parent)
    try:
        file = path.open("x", encoding="utf-8")
    except FileExistsError:
        raise _exists(path) from None
    except OSError as error:
        raise HocbfError(f"Cannot write {path}: {error.strerror}.") from None
    try:
        with file:
            file.write(text)
    except OSError as error:
        path.unlink()
        raise HocbfError(f"Cannot write {path}: {error.strerror}.") from None
