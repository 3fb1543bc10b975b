"""`import` on the command line."""

from .flags import DONE, Commands, Options


def add_commands(commands: Commands) -> None:
    # The function cannot have the command's name, which is a keyword of Python.
    text = "write a model file to start from, for a Modelica class"
    parser = commands.add_parser("import", help=text, description=f"W{text[1:]}.", allow_abbrev=False)
    parser.set_defaults(command=_import)
    parser.add_argument("file", metavar="FILE.mo", help="or the folder of a package")
    parser.add_argument("class_name", metavar="CLASS", help="its full name, such as Plants.Drive")
    parser.add_argument(
        "--out", metavar="FILE.py", help="a new file (default: the class's name in lower case)"
    )


def _import(options: Options) -> int:
    from .import_modelica import import_modelica

    path = import_modelica(**options)
    print(f"Wrote {path}. Add your barriers to it, and check it with: hocbf-fmu inspect {path}")
    return DONE
