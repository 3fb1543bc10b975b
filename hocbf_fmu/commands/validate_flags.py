"""`validate` on the command line."""

from .flags import BROKEN, DONE, Commands, Options, add_command, assignments, report_line


def add_commands(commands: Commands) -> None:
    text = "check a model against its plant or against a log"
    parser = add_command(commands, validate, text, "build/validate")
    parser.epilog = "Exit status: 0 consistent; 1 not consistent; 2 refused."
    parser.usage = "%(prog)s SCENARIO|FILE.py [--log FILE] [--fit NAME...] [options]"
    add = parser.add_argument
    add("model", metavar="SCENARIO|FILE.py", help="before --fit, which would take it for a parameter")
    add("--log", metavar="FILE", help="recorded data; without it, the scenario's plant is excited")
    add("--fit", action="extend", nargs="+", metavar="NAME", help="parameters to estimate")
    add(
        "--set", action="append", metavar="NAME=VALUE", help="a parameter, a start value or a constant signal"
    )
    add(
        "--delay-steps",
        type=int,
        metavar="N",
        help="from a command until it acts; 0 for a log of applied commands",
    )
    add("--stop", type=float, metavar="S", help="length of each run of the plant, in seconds")
    add = parser.add_argument_group("reading a log").add_argument
    add(
        "--column",
        action="append",
        metavar="NAME=C",
        help="the column of a variable: a name, or a number from 1",
    )
    add("--time-column", metavar="C", help="a name, or a number from 1")
    add("--time-unit", metavar="U", help="s, ms, us, ns, min, h or d")
    add("--sheet", metavar="S", help="of a workbook with several")


def validate(options: Options) -> int:
    from .validate import validate

    found = validate(column=assignments(options.pop("column", []), "--column"), **options)
    print(found, report_line(options), sep="\n")
    return DONE if found.consistent else BROKEN
