"""Running a user's model file, and reporting a mistake in it with its line."""

import re
import sys
import traceback
from contextlib import suppress
from pathlib import Path
from types import ModuleType

from ..base import limits
from ..base.errors import HocbfError
from ..base.text import open_binary, read_text
from ..symbolic.declare.declarations import parts_of
from .model import Model, program_of

# As in PEP 263: a comment in the first line, or in the second after a comment or a blank.
_CODING = re.compile(rb"(?:[ \t\f]*(?:#[^\r\n]*)?(?:\r\n?|\n))??[ \t\f]*#[^\r\n]*?coding[:=][ \t]*([-\w.]+)")


def load_model(path: Path) -> Model:
    """The file's variable `model`. The file is code, and runs with the user's rights."""
    text = _source(path)
    module = ModuleType("hocbf_model_file")
    module.__file__ = str(path)
    folder = str(path.resolve().parent)
    sys.path.insert(0, folder)  # as for a script, so that it can import its neighbours
    loaded = set(sys.modules)
    sys.modules[module.__name__] = module
    try:
        exec(compile(text, str(path), "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        raise HocbfError(_located(path, error)) from None
    finally:
        del sys.modules[module.__name__]
        _forget_neighbours(Path(folder), set(sys.modules) - loaded)
        with suppress(ValueError):
            sys.path.remove(folder)
    model = vars(module).get("model")
    if not isinstance(model, Model):
        found = "has no variable `model`" if model is None else f"sets `model` to a {type(model).__name__}"
        raise HocbfError(f'{path} {found}. It needs one: model = Model("name").')
    try:
        if parts_of(model).controls:
            program_of(model)
    except HocbfError as error:
        raise HocbfError(f"{path}: {error}") from None
    return model


def _source(path: Path) -> str:
    """In the encoding that its `coding` line names. A byte-order mark overrules that line."""
    with open_binary(path, limits.MODEL_FILE_BYTES) as file:
        content = file.read()
    named = _CODING.match(content)
    if named is None:
        return read_text(path, limits.MODEL_FILE_BYTES)
    encoding = named[1].decode()
    try:
        # Editors add the kind of line end to the name, as in latin-1-unix.
        return content.decode(re.sub("-(unix|dos|mac)$", "", encoding))
    except LookupError:
        raise HocbfError(f"{path}: its coding line names the unknown encoding '{encoding}'.") from None
    except UnicodeError:
        raise HocbfError(
            f"{path}: its coding line says '{encoding}', but it has bytes that are not. Correct that "
            "line, or save the file in that encoding."
        ) from None


def _forget_neighbours(folder: Path, names: set[str]) -> None:
    """Or the next model file would silently get this one's module of the same name."""
    for name in names:
        origin, top = getattr(sys.modules[name], "__file__", None), name.partition(".")[0]
        if origin and (Path(origin) == folder / f"{top}.py" or Path(origin).is_relative_to(folder / top)):
            del sys.modules[name]


def _located(path: Path, error: BaseException) -> str:
    lines = [
        frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)
    ]
    message = str(error) if isinstance(error, HocbfError) else f"{type(error).__name__}: {error}"
    if isinstance(error, SyntaxError) and error.filename == str(path):
        lines, message = [error.lineno], f"{type(error).__name__}: {error.msg}"
    if "truth value of Relational" in message:
        message += ". Python's if, min and max cannot compare symbols: use SymPy's Piecewise, Min and Max."
    if isinstance(error, TypeError | ValueError) and _interpolates(error):
        advice = "NumPy and SciPy cannot interpolate at a symbol: use `model.table(name, points, values)`."
        message = f"{message.rstrip('.')}. {advice}"
    elif "expression to float" in message or "ufunc" in message:
        message += ". Use SymPy's functions, such as sympy.sin and q.norm(), in place of math's and NumPy's."
    return f"{path}, line {lines[-1]}: {message}" if lines else f"{path}: {message}"


def _interpolates(error: BaseException) -> bool:
    frames = traceback.extract_tb(error.__traceback__)
    return any(
        frame.name == "interp" or "interpolate" in Path(frame.filename).parts for frame in frames
    ) and not isinstance(error, HocbfError)
