"""`run`, `compare` and `scenarios` on the command line."""

from pathlib import Path

from ..base.markup import text_table
from .flags import (
    BROKEN,
    DONE,
    SCENARIO,
    Commands,
    Options,
    add_command,
    add_controller,
    add_run_options,
    report_line,
)


def add_commands(commands: Commands) -> None:
    parser = add_command(commands, run, "close the loop through the FMUs, and report", "build/run")
    parser.add_argument("scenario", nargs="?", **SCENARIO)
    add_controller(parser)
    paced = "keep to the wall clock, in soft real time, and report how late the steps were"
    parser.add_argument("--realtime", action="store_true", help=paced)
    add_run_options(parser)

    text = "run several controllers on a scenario, in one report"
    parser = add_command(commands, compare, text, "build/compare")
    named = "a built-in name (default: stop-and-go) or a TOML file"
    parser.add_argument("scenario", nargs="?", metavar="SCENARIO", help=named)
    add_controller(
        parser, dest="controllers", action="append", help="once for each (default: acc, acc_paper)"
    )
    add_run_options(parser)

    parser = add_command(commands, scenarios, "list the built-in scenarios, or print one as a TOML file")
    parser.add_argument("name", nargs="?", metavar="NAME")


def run(options: Options) -> int:
    from .results import after_the_run
    from .run import run

    result = run(**options)
    print(after_the_run(result), report_line(options), sep="\n")
    return DONE if result.summary["safe"] else BROKEN


def compare(options: Options) -> int:
    from .results import after_the_run
    from .run import compare

    results = compare(**options).values()
    print(*map(after_the_run, results), report_line(options), sep="\n\n")
    return DONE if all(result.summary["safe"] for result in results) else BROKEN


def scenarios(options: Options) -> int:
    from ..cosim.scenario_file import scenario_text
    from ..road.scenarios import SCENARIOS
    from .jobs import find_scenario

    if "name" in options:
        print(scenario_text(find_scenario(options["name"]), Path()), end="")
    else:
        print(text_table([[name, scenario.description] for name, scenario in SCENARIOS.items()]))
    return DONE
