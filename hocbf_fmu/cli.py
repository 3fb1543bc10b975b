"""The command line. Each command is the Python function of the same name; its flags lie beside it."""

import argparse
import os
import sys
import traceback
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any, NoReturn

from .base.errors import HocbfError, HocbfWarning, suggest
from .base.version import VERSION
from .commands.flags import BUG, DONE, INTERRUPTED, REFUSED, assignments

# Each of these modules of `commands` adds its commands and their flags.
_FLAGS = (
    "run_flags", "build_flags", "import_flags", "validate_flags", "verify_flags", "tune.flags", "sweep.flags",
    "paper_flags", "examples_flags",
)  # fmt: skip
_ABOUT = "High-order control barrier functions as safety controllers for FMI, Modelica and plain C."
_EXIT = f"Exit status: 0 done; 1 done, but not safe; 2 refused; {BUG} a fault in hocbf-fmu itself."


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise HocbfError(f"{message[0].upper()}{message[1:]}. See `{self.prog} --help`.")


def main(arguments: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a user's text may not fit the terminal's code page
            stream.reconfigure(errors="backslashreplace")
    try:
        with _plain_warnings():
            status = _dispatch(arguments)
        sys.stdout.flush()
        return status
    except HocbfError as error:
        return _complain(str(error), REFUSED)
    except KeyboardInterrupt as interrupt:
        return _complain(str(interrupt) or "Interrupted.", INTERRUPTED)
    except BrokenPipeError:  # as after `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return REFUSED
    except Exception as error:  # Python's own status would be 1, which is a verdict here
        if sys.flags.dev_mode:
            traceback.print_exc()
        return _complain(_unforeseen(error), BUG)


def _dispatch(arguments: Sequence[str] | None) -> int:
    parser = _Parser(prog="hocbf-fmu", description=_ABOUT, epilog=_EXIT, allow_abbrev=False)
    parser.add_argument("--version", action="version", version=VERSION)
    commands = parser.add_subparsers(metavar="COMMAND")
    for module in _FLAGS:
        import_module(f"hocbf_fmu.commands.{module}").add_commands(commands)

    parsed, unknown = parser.parse_known_args(arguments)
    options = {key: value for key, value in vars(parsed).items() if value is not None}
    if unknown:
        flags = [f"--{key.replace('_', '-')}" for key in vars(parsed) if key != "command"]
        hint = suggest(unknown[0].partition("=")[0], flags) if unknown[0].startswith("-") else ""
        raise HocbfError(f"Unexpected argument '{unknown[0]}'. {hint}".rstrip())
    if "command" not in options:
        parser.print_help()
        return DONE
    if "set" in options:
        options["set"] = assignments(options["set"], "--set")
    return options.pop("command")(options)


@contextmanager
def _plain_warnings() -> Iterator[None]:
    """Ours are for the user: each once, without the line of code that Python shows."""
    usual, stream, said = warnings.showwarning, sys.stderr, set()

    def show(message: Warning | str, category: type[Warning], *more: Any, **named: Any) -> None:
        if not issubclass(category, HocbfWarning):
            usual(message, category, *more, **named)
        elif str(message) not in said:
            said.add(str(message))
            print(f"Warning: {message}", file=stream)

    with warnings.catch_warnings():
        warnings.simplefilter("always", HocbfWarning)
        warnings.showwarning = show
        yield


def _complain(text: str, status: int) -> int:
    print(f"hocbf-fmu: {text}", file=sys.stderr)
    return status


def _unforeseen(error: Exception) -> str:
    place = traceback.extract_tb(error.__traceback__)[-1]
    said = " ".join(f"{type(error).__name__}: {error}".split()).rstrip(":.")[:500]
    return (
        f"Unforeseen error, so there is no verdict ({said}; {Path(place.filename).name}, line "
        f"{place.lineno}). Please report it. With PYTHONDEVMODE=1 the command shows the traceback."
    )
