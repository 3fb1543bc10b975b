"""The command line. Each command is the Python function of the same name, plus what it prints."""

import argparse
import os
import sys
from collections.abc import Callable, Sequence
from importlib import metadata
from pathlib import Path
from typing import Any, NoReturn

import hocbf_fmu

from .base.errors import HocbfError, suggest
from .base.markup import text_table

Options = dict[str, Any]
DONE, BROKEN, REFUSED, INTERRUPTED = 0, 1, 2, 130


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise HocbfError(f"{message[0].upper()}{message[1:]}. See `{self.prog} --help`.")


def main(arguments: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(
                errors="backslashreplace"
            )  # a user's text may not fit the terminal's code page
    try:
        parser = _parser()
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
            options["set"] = _assignments(options["set"], "--set")
        status: int = options.pop("command")(options)
        sys.stdout.flush()
        return status
    except HocbfError as error:
        print(f"hocbf-fmu: {error}", file=sys.stderr)
        return REFUSED
    except KeyboardInterrupt as interrupt:
        print(f"hocbf-fmu: {str(interrupt) or 'Interrupted.'}", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:  # as after `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return REFUSED


def _assignments(texts: Sequence[str], flag: str) -> dict[str, str]:
    """NAME=VALUE pairs. A name that is given again moves to the end, where it has the last word."""
    pairs: dict[str, str] = {}
    for text in texts:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals):
            raise HocbfError(f"{flag} takes NAME=VALUE, not '{text}'.")
        pairs.pop(name, None)
        pairs[name] = value
    return pairs


def _run(options: Options) -> int:
    result = hocbf_fmu.run(**options)
    print(f"{result}\nReport: {Path(options['out'], 'report.html')}")
    return DONE if result.summary["safe"] else BROKEN


def _compare(options: Options) -> int:
    results = hocbf_fmu.compare(**options).values()
    print(*results, f"Report: {Path(options['out'], 'report.html')}", sep="\n\n")
    return DONE if all(result.summary["safe"] for result in results) else BROKEN


def _build(options: Options) -> int:
    print(*hocbf_fmu.build(*options.pop("models"), **options), sep="\n")
    return DONE


def _inspect(options: Options) -> int:
    print(hocbf_fmu.inspect(**options))
    return DONE


def _paper(options: Options) -> int:
    print(f"{hocbf_fmu.paper(**options)}\nReport: {Path(options['out'], 'report.html')}")
    return DONE


def _tune(options: Options) -> int:
    tuning = hocbf_fmu.tune(*options.pop("scenarios"), **options)
    print(f"{tuning}\nReport: {Path(options['out'], 'report.html')}")
    return DONE if tuning.penalties else BROKEN


def _sweep(options: Options) -> int:
    campaign = hocbf_fmu.sweep(vary=_assignments(options.pop("vary"), "--vary"), **options)
    print(f"{campaign}\nReport: {Path(options['out'], 'report.html')}")
    return DONE if campaign.safe else BROKEN


def _scenarios(options: Options) -> int:
    from .commands.jobs import find_scenario
    from .cosim.scenario_file import scenario_text
    from .road.scenarios import SCENARIOS

    if "name" in options:
        print(scenario_text(find_scenario(options["name"]), Path()), end="")
    else:
        print(text_table([[name, scenario.description] for name, scenario in SCENARIOS.items()]))
    return DONE


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="hocbf-fmu", description=hocbf_fmu.__doc__, allow_abbrev=False)
    parser.epilog = "Exit status: 0 done; 1 done, but a barrier was broken; 2 refused."
    parser.add_argument("--version", action="version", version=metadata.version("hocbf-fmu"))
    commands = parser.add_subparsers(metavar="COMMAND")

    def command(function: Callable[[Options], int], text: str, out: str = "") -> argparse.ArgumentParser:
        name = function.__name__.lstrip("_")
        sub = commands.add_parser(
            name, help=text, description=f"{text[0].upper()}{text[1:]}.", allow_abbrev=False
        )
        sub.set_defaults(command=function)
        if out:
            sub.add_argument("--out", metavar="DIR", default=out, help=f"where files go (default: {out})")
        return sub

    scenario: Options = {
        "metavar": "SCENARIO",
        "help": "a built-in name or a TOML file (default: stop-and-go)",
    }
    run = command(_run, "close the loop through the FMUs, and report", "build/run")
    run.add_argument("scenario", nargs="?", **scenario)
    _add_controller(run)
    _add_run_options(run)

    compare = command(_compare, "run several controllers on a scenario, in one report", "build/compare")
    compare.add_argument("scenario", nargs="?", **scenario)
    _add_controller(
        compare, dest="controllers", action="append", help="once for each (default: acc, acc_paper)"
    )
    _add_run_options(compare)

    build = command(_build, "write FMUs, and the closed loop as an SSP package", "build")
    build.add_argument("models", nargs="*", metavar="NAME|FILE.py", help="default: all that is built in")
    _add_runtime(build)
    platforms = "add a linux64, win64 or darwin64 binary; `sources` leaves out this machine's"
    build.add_argument("--platform", dest="platforms", action="append", metavar="P", help=platforms)
    build.add_argument(
        "--bind-python", action="store_true", help="let a Linux host without Python load the FMU"
    )

    inspect = command(_inspect, "show relative degrees, psi chains, QP rows and variables")
    inspect.add_argument("model", metavar="NAME|FILE.py")

    paper = command(_paper, "reproduce the paper's case studies", "build/paper")
    _add_runtime(paper)
    _add_master(paper)

    tune = command(_tune, "find the least restrictive penalties that suit the control limits", "build/tune")
    tune.add_argument("scenarios", nargs="*", **scenario)
    _add_controller(tune)
    penalty = "a parameter to tune, once for each (default: the gains of the hard barriers)"
    tune.add_argument("--penalty", dest="penalties", action="append", metavar="NAME", help=penalty)
    _add_run_options(tune)

    sweep = command(_sweep, "run a grid or a random sample of settings, and map what is safe", "build/sweep")
    sweep.add_argument("scenario", nargs="?", **scenario)
    _add_controller(sweep)
    add = sweep.add_argument
    values = "A,B,C or LOW:HIGH:COUNT; with --samples also LOW:HIGH"
    add("--vary", action="append", required=True, metavar="NAME=VALUES", help=values)
    add("--samples", type=int, metavar="N", help="draw this many runs at random, in place of a grid")
    add("--seed", type=int, metavar="N", help="of the random sample (default: 0)")
    add("--workers", type=int, metavar="N", help="processes (default: one for each core)")
    add("--scheduler", metavar="ADDRESS", help="of a Dask cluster to run on")
    _add_run_options(sweep)

    scenarios = command(_scenarios, "list the built-in scenarios, or print one as a TOML file")
    scenarios.add_argument("name", nargs="?", metavar="NAME")
    return parser


def _add_controller(parser: argparse.ArgumentParser, **more: Any) -> None:
    text = "acc (default), acc_filter, acc_paper, a model file or an FMU"
    parser.add_argument("--controller", metavar="NAME|FILE", help=more.pop("help", text), **more)


def _add_runtime(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--runtime", metavar="python|native", help="pythonfmu (default) or plain C")


def _add_master(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--master", metavar="fmpy|pyfmi", help="the importer (default: fmpy)")


def _add_run_options(parser: argparse.ArgumentParser) -> None:
    _add_runtime(parser)
    _add_master(parser)
    add = parser.add_argument
    add(
        "--coupling",
        metavar="gauss-seidel|jacobi",
        help="no delay (default), or one step as in standard tools",
    )
    add("--step", type=float, metavar="S", help="sample time, in seconds")
    add("--stop", type=float, metavar="S", help="length of the run, in seconds")
    add("--vehicles", type=int, metavar="N", help="cars in a platoon")
    add(
        "--set",
        action="append",
        metavar="[FMU.]NAME=VALUE",
        help="a parameter, a start value or a lead.* value",
    )
    add = parser.add_argument_group("a recorded lead").add_argument
    add("--lead-trace", metavar="FILE", help="CSV, text, xlsx or a Modelica table")
    add("--speed-column", metavar="C", help="a name, or a number from 1")
    add("--speed-unit", metavar="U", help="m/s, km/h, mph, ft/s or kn")
    add("--time-column", metavar="C", help="a name, or a number from 1")
    add("--time-unit", metavar="U", help="s, ms, us, ns, min, h or d")
    add("--sheet", metavar="S", help="of a workbook with several")
    add("--recording", metavar="N", help="of a file with several")
