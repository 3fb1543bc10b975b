"""`tune` on the command line."""

from ..flags import (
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
    text = "find the least restrictive penalties that suit the control limits"
    parser = add_command(commands, tune, text, "build/tune")
    parser.add_argument("scenarios", nargs="*", **SCENARIO)
    add_controller(parser)
    penalty = "a parameter to tune, once for each (default: the gains of the hard barriers)"
    parser.add_argument("--penalty", dest="penalties", action="append", metavar="NAME", help=penalty)
    add_run_options(parser)


def tune(options: Options) -> int:
    from .command import tune

    tuning = tune(*options.pop("scenarios"), **options)
    print(tuning, report_line(options), sep="\n")
    return DONE if tuning.penalties else BROKEN
