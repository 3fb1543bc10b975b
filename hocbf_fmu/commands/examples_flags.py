"""`examples` on the command line."""

from .flags import DONE, Commands, Options, add_command


def add_commands(commands: Commands) -> None:
    add_command(commands, examples, "write the example models into a folder, and list them", "models")


def examples(options: Options) -> int:
    from .examples import examples

    summaries = examples(**options)
    width = max(len(str(path)) for path in summaries)
    for path, summary in summaries.items():
        print(f"{path!s:{width}}  {summary}")
    return DONE
