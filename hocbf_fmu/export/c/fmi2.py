"""A program as an FMI 2.0 FMU in plain C."""

from collections.abc import Sequence
from functools import partial

from ...symbolic.derive.programs import Program
from ..description import model_description, offers_model_exchange
from .compilers import library_path
from .fmu import UNNAMED, compilers_for, layer_sources, packed, placed
from .text import array

_EXCHANGE = "In Model Exchange the outputs follow the present inputs; the importer must do the sampling."


def native_fmu(program: Program, platforms: Sequence[str] = ()) -> bytes:
    compilers, exchange = compilers_for(platforms), offers_model_exchange(program)
    identifier = f"{program.name}_native"
    tables = [
        f"#define OFFERS_MODEL_EXCHANGE {int(exchange)}",
        f"#define HAS_INTEGER_INPUTS {int(any(variable.integer for variable in program.inputs))}",
        "",
        "/* For speed only: PLACES, with -1 for each value reference that is not of a real variable. */",
        *array(
            "int REAL_PLACES", [-1 if v is None or v.integer else place for place, v in placed(program)], 24
        ),
    ]
    sources = layer_sources(program, 2, identifier, tables, ["fmi2_layer.h", "fmi2_stepping.h"])
    main, library = f"{identifier}.c", partial(library_path, identifier=identifier)
    description = model_description(program, identifier, UNNAMED, [main])
    return packed(program, 2, main, sources, description, compilers, library, [_EXCHANGE] * exchange)
