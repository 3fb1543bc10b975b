"""`Model`: the declarations, and what a user can do with them in Python."""

import warnings
from collections.abc import Callable
from typing import Any

from ..base.errors import HocbfError, HocbfWarning
from ..export.python.call import python_controller
from ..symbolic.declare.declarations import parts_of
from ..symbolic.declare.sampling import SamplingDeclaration
from ..symbolic.derive.controller import controller_program
from ..symbolic.derive.programs import ControllerProgram
from .checks import Verdict, check_run, check_start, parameter_values


class Model(SamplingDeclaration):
    """A control-affine system with its barriers, goals and cost. docs/reference/models.md is its manual."""

    solver = "auto"
    """'auto' is exact for one control and DAQP for several; 'osqp' is OSQP for any number. C ignores it."""

    def controller(self, /, *, solver: str | None = None, **parameters: Any) -> Callable[..., Any]:
        """A function of the states and signals by name, and of `time`. `runtime="native"` compiles it.

        It returns a named tuple of the controls, `status`, and each barrier's `<name>_psi<i>`. Its `reset()`
        makes it forget what it remembers.
        """
        # A model may have a parameter of this name, whose value is no text.
        runtime = parameters.pop("runtime") if isinstance(parameters.get("runtime"), str) else "python"
        if runtime not in ("python", "native"):
            raise HocbfError(f"The runtime must be 'python' or 'native', not {runtime!r}.")
        if runtime == "native" and solver == "osqp":
            raise HocbfError("solver='osqp' goes with runtime='python': the C code has a solver of its own.")
        program = program_of(self, solver)
        values = list(parameter_values(program.parameters, parameters).values())
        for message in program.warnings:
            warnings.warn(message, HocbfWarning, stacklevel=2)
        if runtime == "python":
            return python_controller(program, values)
        from ..export.c.call import native_controller

        return native_controller(program, values)

    def check_start(self, /, **values: Any) -> Verdict:
        """Whether a state lies in every set C_i of every hard barrier, as the paper's theorems require.

        Give states, signals, parameters and `time` by name. The rest keep their start values.
        """
        return check_start(parts_of(self), values)

    def check_run(self, times: Any, /, **values: Any) -> Verdict:
        """Whether psi_0 .. psi_m >= 0 at these times, for a model without controls: the HOBF condition.

        Give each state as an array over `times`. With start values instead, the run is simulated.
        """
        return check_run(parts_of(self), times, values)


def program_of(model: Model, solver: str | None = None) -> ControllerProgram:
    solver = solver or model.solver
    if solver not in ("auto", "osqp"):
        raise HocbfError(f"The solver must be 'auto' or 'osqp', not {solver!r}.")
    return controller_program(parts_of(model), use_osqp=solver == "osqp")
