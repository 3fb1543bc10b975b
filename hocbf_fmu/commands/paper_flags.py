"""`paper` on the command line."""

from .flags import DONE, Commands, Options, add_command, add_master, add_runtime, report_line


def add_commands(commands: Commands) -> None:
    parser = add_command(commands, paper, "reproduce the paper's case studies", "build/paper")
    add_runtime(parser)
    add_master(parser)


def paper(options: Options) -> int:
    from .paper import paper

    print(paper(**options), report_line(options), sep="\n")
    return DONE
