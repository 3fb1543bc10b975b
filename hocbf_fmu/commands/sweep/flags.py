"""`sweep` on the command line."""

from ..flags import (
    BROKEN,
    DONE,
    SCENARIO,
    Commands,
    Options,
    add_command,
    add_controller,
    add_run_options,
    assignments,
    report_line,
)


def add_commands(commands: Commands) -> None:
    text = "run a grid or a random sample of settings, and map what is safe"
    parser = add_command(commands, sweep, text, "build/sweep")
    add = parser.add_argument
    add("scenario", nargs="?", **SCENARIO)
    add_controller(parser)
    values = "A,B,C or LOW:HIGH:COUNT; with --samples also LOW:HIGH"
    add("--vary", action="append", required=True, metavar="NAME=VALUES", help=values)
    add("--samples", type=int, metavar="N", help="draw this many runs at random, in place of a grid")
    add("--seed", type=int, metavar="N", help="of the random sample (default: 0)")
    add("--workers", type=int, metavar="N", help="processes (default: one for each core)")
    add("--scheduler", metavar="ADDRESS", help="of a Dask cluster to run on")
    add("--timeout", type=float, metavar="S", help="a run that takes longer fails (default: 600; inf: never)")
    add_run_options(parser)


def sweep(options: Options) -> int:
    from .command import sweep

    campaign = sweep(vary=assignments(options.pop("vary"), "--vary"), **options)
    print(campaign, report_line(options), sep="\n")
    return DONE if campaign.safe else BROKEN
