"""A program's tables as constant data, each with the function that the printed equations call."""

from ...symbolic.derive.programs import Program
from ...symbolic.graph.tables import Table
from ..layout import nodes_of
from ..schedule import tables_in
from .compilers import source
from .text import array, function


def spline_names(program: Program) -> dict[Table, str]:
    return {table: f"spline_of_{table.name}" for table in tables_in(nodes_of(program))}


def table_code(program: Program) -> list[str]:
    names = spline_names(program)
    if not names:
        return []
    lines = [f"#define MOST_DEGREE {max(max(table.spline.degrees) for table in names)}", source("spline.h")]
    for table in names:
        spline, name, axes = table.spline, table.name, []
        lines += array(f"double coefficients_of_{name}", [repr(float(x)) for x in spline.coefficients], 4)
        for k, (knots, degree) in enumerate(zip(spline.knots, spline.degrees, strict=True)):
            lines += array(f"double knots{k}_of_{name}", [repr(float(x)) for x in knots], 4)
            axes.append(f"{{knots{k}_of_{name}, {len(knots)}, {degree}}}")
        fields = f"{len(axes)}, {{{', '.join(axes)}}}, coefficients_of_{name}"
        lines.append(f"static const Spline {names[table]} = {{{fields}}};")
        if len(axes) == 1:
            parameters, value = "int order, double x", f"curve(&{names[table]}, order, x)"
        else:
            parameters, value = "int i, int j, double x, double y", f"surface(&{names[table]}, i, j, x, y)"
        lines += function(f"HOT double table_{name}({parameters})", [f"return {value};"])
    return lines
