"""`verify` on the command line."""

from .flags import BROKEN, DONE, Commands, Options, add_command, assignments, report_line

UNDECIDED = 3


def add_commands(commands: Commands) -> None:
    parser = add_command(commands, verify, "prove that the limits suffice in a box of states", "build/verify")
    parser.epilog = "Exit status: 0 proved; 1 refuted; 2 refused; 3 undecided."
    parser.usage = "%(prog)s NAME|FILE.py --within NAME=LOW:HIGH... [options]"
    add = parser.add_argument
    add("model", metavar="NAME|FILE.py", help="before --within, which would take it for a range")
    ranges = "the range of a state, a signal or time; of an array, or an entry such as q[2]"
    add("--within", action="extend", nargs="+", metavar="NAME=LOW:HIGH", help=ranges)
    add("--set", action="append", metavar="NAME=VALUE", help="a parameter, or a state or signal to hold")
    add("--time-limit", type=float, metavar="S", help="seconds, after which it is undecided (default: 60)")


def verify(options: Options) -> int:
    from .verify import verify as search

    found = search(within=assignments(options.pop("within", []), "--within"), **options)
    print(found, report_line(options), sep="\n")
    return {"proved": DONE, "refuted": BROKEN, "undecided": UNDECIDED}[found.outcome]
