"""The external object and functions through which the block calls the C core, and the C itself."""

from pathlib import Path

from ...symbolic.derive.programs import ControllerProgram
from ..c.core import core
from .syntax import indented, string


def glue_name(program: ControllerProgram) -> str:
    return f"{program.name}_glue.c"


def glue(program: ControllerProgram) -> str:
    """With the core in it. As a file on the include path, NAME.h could hide a header such as signal.h."""
    made = core(program, public=False)
    template = Path(__file__).with_name("glue.c").read_text(encoding="utf-8")
    source = made.source.replace(f'\n#include "{program.name}.h"\n', "", 1)
    return made.layers({"glue": template})["glue"].replace("THE_CORE", made.header + source)


def externals(program: ControllerProgram, code: str) -> list[str]:
    """The class `State` and the functions `step` and `first_command`. `code` is the glue."""
    prefix, count = f"{program.name}__modelica", len(program.outputs) + len(program.locals)
    values = '  input Real values[:] "The parameters, the period, and the delay to apply";'

    def include(for_openmodelica: str) -> str:
        # OpenModelica leaves included files out of an FMU's sources, so it gets the text itself, once.
        lines = ["#ifdef OPENMODELICA_H_", for_openmodelica, "#else", f'#include "{glue_name(program)}"']
        return "  annotation(Include = " + string("\n".join([*lines, "#endif"])) + ");"

    constructor = [
        "impure function constructor",
        values,
        "  output State state;",
        f'external "C" state = {prefix}_new(values, size(values, 1))',
        include(code),
        "end constructor;",
    ]
    destructor = [
        "impure function destructor",
        "  input State state;",
        f'external "C" {prefix}_free(state)',
        include(f"static inline void {prefix}_free(void *);"),
        "end destructor;",
    ]
    return [
        'class State "What the C core keeps between samples"',
        *indented(["extends ExternalObject;", "", *constructor, "", *destructor]),
        "end State;",
        "",
        'impure function step "One sample"',
        "  input State state;",
        "  input Real t;",
        "  input Real u[:];",
        '  input Integer steady "1 if the first command acted from the start; -1 during initialization";',
        f"  output Real y[{count}];",
        "  output Integer status;",
        f'external "C" status = {prefix}_step(state, t, u, steady, y)',
        include(f"static inline int {prefix}_step(void *, double, const double *, int, double *);"),
        "end step;",
        "",
        'pure function first_command "What a new block would send. It remembers nothing"',
        values,
        "  input Real t;",
        "  input Real u[:];",
        '  input Integer control "Its place, from 1";',
        "  output Real command;",
        f'external "C" command = {prefix}_first(values, t, u, control)',
        include(f"static inline double {prefix}_first(const double *, double, const double *, int);"),
        "end first_command;",
    ]
