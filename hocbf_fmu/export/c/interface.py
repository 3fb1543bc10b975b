"""The public face of the core: structs with the variables' names, and the functions that take them."""

import re
from collections.abc import Sequence
from itertools import accumulate

from ...symbolic.derive.programs import ControllerProgram
from ...symbolic.parts import Group, Variable, grouped
from ..description import described
from .compilers import source
from .text import c_comment, function, indented

# Macros without arguments in the standard's headers or in common compilers, and the keywords of C23 and C++.
_TAKEN = re.compile(
    "NAN|INFINITY|HUGE(_VAL[FL]?)?|MAXFLOAT|I|NULL|EOF|BUFSIZ|EDOM|ERANGE|EILSEQ|DOMAIN|SING|(OVER|UNDER)FLOW|"
    "[TP]LOSS|M_(E|PI(_[24])?|[12]_PI|LN(2|10)|LOG(2|10)E|SQRT(2|1_2)|2_SQRTPI)|"
    "(FP|FLT|DBL|LDBL|MATH|EXIT|SEEK)_[A-Z_0-9]+|(U?(INT|LONG|LLONG|SHRT|CHAR)\\d*|SIZE|RAND)_(MAX|MIN)|"
    "\\w+_API|"
    "errno|math_errhandling|stdin|stdout|stderr|complex|imaginary|noreturn|linux|unix|i386|WIN32|WIN64|WINNT|"
    "alignas|alignof|and_eq|asm|bitand|bitor|bool|catch|compl|concept|const_cast|consteval|constexpr|"
    "constinit|decltype|delete|dynamic_cast|explicit|export|false|friend|mutable|namespace|new|noexcept|"
    "not_eq|nullptr|operator|or_eq|private|protected|public|reinterpret_cast|requires|static_assert|"
    "static_cast|template|this|thread_local|throw|true|typeid|typename|typeof|using|virtual|wchar_t|xor|xor_eq"
)


def field_name(name: str) -> str:
    """A variable's name in a struct: its own, with one more underscore where C has taken that."""
    return f"{name}_" if _TAKEN.fullmatch(name.rstrip("_")) else name


def structs(program: ControllerProgram) -> dict[str, list[Variable]]:
    return {
        "parameters": program.parameters,
        "inputs": program.inputs,
        "outputs": program.outputs + program.locals,
    }


def _fields(variables: Sequence[Variable]) -> list[tuple[Group, int]]:
    """Each field of a struct, with its place in the flat list. Those of later editions come last."""
    groups = grouped(variables)
    places = accumulate((len(group.members) for group in groups), initial=0)
    return sorted(zip(groups, places, strict=False), key=lambda field: field[0].members[0].edition)


def public_types(program: ControllerProgram) -> str:
    lines = []
    for struct, variables in structs(program).items():
        fields = []
        for group, _ in _fields(variables):
            name, first, size = field_name(group.name), group.members[0], len(group.members) * group.is_array
            notes = [described(group), f"[{first.unit}]" * bool(first.unit), "(tunable)" * first.tunable]
            comment = c_comment(" ".join(notes)) if any(notes) else ""
            kind, extent = "int" if first.integer else "double", f"[{size}]" if size else ""
            fields.append(f"{kind} @{name}{extent}; {comment}".rstrip())
        lines += ["typedef struct {", *indented(fields or ["char @none;"]), f"}} MODEL_{struct};", ""]
    return "\n".join([*lines, source("public.h")])


def copies(variables: Sequence[Variable], struct: str, flat: str, *, into_struct: bool) -> list[str]:
    """Statements between a struct, as in `outputs->`, and a flat array of doubles."""
    lines = []
    for group, place in _fields(variables):
        name, first, size = field_name(group.name), group.members[0], len(group.members) * group.is_array
        field = f"{struct}@{name}{'[i]' if size else ''}"
        entry = f"{flat}[{place}{' + i' if size else ''}]"
        line = f"{field} = {'(int)' * first.integer}{entry};" if into_struct else f"{entry} = {field};"
        lines.append(f"for (int i = 0; i < {size}; i++) {line}" if size else line)
    return lines


def public_functions(program: ControllerProgram) -> str:
    """They come before the C library's headers, so that no macro of those can meet a user's name."""
    parameters, inputs, outputs = structs(program).values()
    starts = [
        f"parameters->@{field_name(name)}{f'[{int(index[:-1]) - 1}]' if index else ''} = "
        f"{int(p.start) if p.integer else float(p.start)!r};"
        for p in parameters
        for name, _, index in [p.name.partition("[")]
    ]
    lines = [
        "static void begin(State *state);",
        "static const char *adopt(State *state, const double *p);",
        "HOT void clocked_sample(State *state, double time, const double *in, double *out);",
        "HOT void resume_sampling(State *state);",
        "",
        *function(
            "MODEL_API void MODEL_defaults(MODEL_parameters *parameters)",
            starts or ["parameters->@none = 0;"],
        ),
        *function(
            "MODEL_API const char *MODEL_tune(MODEL_state *state, const MODEL_parameters *parameters)",
            [
                "double p[AT_LEAST_ONE(N_PARAMETERS)];",
                *(
                    copies(parameters, "parameters->", "p", into_struct=False)
                    or ["p[0] = 0;", "(void)parameters;"]
                ),
                "return adopt(state, p);",
            ],
        ),
        *function(
            "MODEL_API const char *MODEL_init(MODEL_state *state, const MODEL_parameters *parameters)",
            ["begin(state);", "return MODEL_tune(state, parameters);"],
        ),
        *function("MODEL_API void MODEL_resume(MODEL_state *state)", ["resume_sampling(state);"]),
        *function(
            "MODEL_API void MODEL_step(MODEL_state *state, double time, const MODEL_inputs *inputs, "
            "MODEL_outputs *outputs)",
            [
                "double in[AT_LEAST_ONE(N_INPUTS)], out[N_OUTPUTS + N_LOCALS];",
                *(copies(inputs, "inputs->", "in", into_struct=False) or ["in[0] = 0;", "(void)inputs;"]),
                "clocked_sample(state, time, in, out);",
                *copies(outputs, "outputs->", "out", into_struct=True),
            ],
        ),
    ]
    return "\n".join(lines)
