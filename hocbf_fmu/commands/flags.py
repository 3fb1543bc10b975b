"""What the commands share on the command line.

`--help` loads every module of flags, so they import nothing heavy: a command's own module loads when it runs.
A flag reaches the function as the keyword of the same name, and is left out where the user gave none.
"""

from argparse import ArgumentParser
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from ..base.errors import HocbfError

Options = dict[str, Any]
Commands = Any  # argparse's class for them is private
DONE, BROKEN, REFUSED, BUG, INTERRUPTED = 0, 1, 2, 70, 130
SCENARIO: Options = {
    "metavar": "SCENARIO",
    "help": "a built-in name (default: stop-and-go), a TOML file, or a model file with its own plant",
}


def add_command(
    commands: Commands, function: Callable[[Options], int], text: str, out: str = ""
) -> ArgumentParser:
    """The command has the function's name. The function prints, and gives the exit status."""
    sentence = f"{text[0].upper()}{text[1:]}."
    parser = commands.add_parser(function.__name__, help=text, description=sentence, allow_abbrev=False)
    parser.set_defaults(command=function)
    if out:
        parser.add_argument("--out", metavar="DIR", default=out, help=f"where files go (default: {out})")
    return parser


def report_line(options: Options) -> str:
    return f"Report: {Path(options['out'], 'report.html')}"


def assignments(texts: Sequence[str], flag: str) -> dict[str, str]:
    """NAME=VALUE pairs. A name that is given again moves to the end, where it has the last word."""
    pairs: dict[str, str] = {}
    for text in texts:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals):
            raise HocbfError(f"{flag} takes NAME=VALUE, not '{text}'.")
        pairs.pop(name, None)
        pairs[name] = value
    return pairs


def add_controller(parser: ArgumentParser, **more: Any) -> None:
    text = "acc (default), acc_filter, acc_radar, acc_paper, a model file, an FMU or a DBC file"
    parser.add_argument("--controller", metavar="NAME|FILE", help=more.pop("help", text), **more)


def add_runtime(parser: ArgumentParser) -> None:
    parser.add_argument("--runtime", metavar="python|native", help="pythonfmu (default) or plain C")


def add_master(parser: ArgumentParser) -> None:
    parser.add_argument("--master", metavar="fmpy|pyfmi", help="the importer (default: fmpy)")


def add_run_options(parser: ArgumentParser) -> None:
    add_runtime(parser)
    add_master(parser)
    add = parser.add_argument
    coupling = "no delay (default), or one step as in standard tools"
    add("--coupling", metavar="gauss-seidel|jacobi", help=coupling)
    add(
        "--delay-steps",
        type=int,
        metavar="N",
        help="from a measurement until its command acts, for a longer delay",
    )
    add("--step", type=float, metavar="S", help="sample time, in seconds")
    add("--stop", type=float, metavar="S", help="length of the run, in seconds")
    by_scale = "how far a barrier or a check may be passed, in its own unit (default: by its own scale)"
    add("--tolerance", type=float, metavar="X", help=by_scale)
    add("--vehicles", type=int, metavar="N", help="cars in a platoon")
    setting = "a parameter, a start value, or a lead.* or sensor.* value"
    add("--set", action="append", metavar="[FMU.]NAME=VALUE", help=setting)
    add = parser.add_argument_group("a recorded lead").add_argument
    add("--lead-trace", metavar="FILE", help="CSV, text, a workbook, .mat, MDF, GPX or SUMO's FCD")
    add("--speed-column", metavar="C", help="a name, or a number from 1")
    add("--speed-unit", metavar="U", help="m/s, km/h, mph, ft/s or kn")
    add("--time-column", metavar="C", help="a name, or a number from 1")
    add("--time-unit", metavar="U", help="s, ms, us, ns, min, h or d")
    add("--trace-step", type=float, metavar="S", help="seconds between the speeds of a file without times")
    add("--sheet", metavar="S", help="of a workbook with several")
    add("--id-column", metavar="C", help="that tells the vehicles apart: a name, or a number from 1")
    add("--recording", metavar="ID", help="of a file with several: a vehicle's id, or else a number from 1")
