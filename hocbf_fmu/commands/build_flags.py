"""`build` and `inspect` on the command line."""

from .flags import DONE, Commands, Options, add_command, add_runtime


def add_commands(commands: Commands) -> None:
    parser = add_command(commands, build, "write FMUs and SSP packages, plain C or a Modelica block", "build")
    add = parser.add_argument
    add("models", nargs="*", metavar="NAME|FILE.py", help="default: all that is built in")
    add("--format", metavar="fmi2|fmi3|c|modelica", help="fmi2 is the default; the others are native")
    add_runtime(parser)
    platforms = "add a linux64, win64 or darwin64 binary; `sources` leaves out this machine's"
    add("--platform", dest="platforms", action="append", metavar="P", help=platforms)
    add("--bind-python", action="store_true", help="let a Linux host without Python load the FMU")
    vectors = "with --format c, the most room for the test vectors: 32000 or less for a 16-bit target"
    add("--vector-bytes", type=int, metavar="N", help=vectors)

    parser = add_command(commands, inspect, "show relative degrees, psi chains, QP rows and variables")
    parser.add_argument("model", metavar="NAME|FILE.py")


def build(options: Options) -> int:
    from .build import build

    print(*build(*options.pop("models"), **options), sep="\n")
    return DONE


def inspect(options: Options) -> int:
    from .catalog import inspect

    print(inspect(**options))
    return DONE
