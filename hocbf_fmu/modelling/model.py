"""`Model`: the declarations, and what a user can do with them in Python."""

import warnings
from typing import Any, Literal

from numpy.typing import ArrayLike

from ..base.errors import HocbfError, HocbfWarning
from ..base.progress import progress
from ..export.call.controller import Controller, controller_of
from ..symbolic.declare.declarations import parts_of
from ..symbolic.declare.escape import EscapeDeclaration
from ..symbolic.declare.limit import Limits
from ..symbolic.declare.sampling import SamplingDeclaration
from ..symbolic.derive.controller import controller_program
from ..symbolic.derive.programs import ControllerProgram
from .checks import Verdict, check_run, check_start, parameter_values
from .modelica.declaration import ModelicaDeclaration


class Model(SamplingDeclaration, EscapeDeclaration, Limits, ModelicaDeclaration):
    """A control-affine system with its barriers, goals and cost. docs/reference/models.md is its manual."""

    solver = "auto"
    """'auto' is exact for one control and DAQP for several; 'osqp' is OSQP for any number. C ignores it."""

    def controller(
        self,
        /,
        *,
        runtime: Literal["auto", "native", "python"] = "auto",
        solver: Literal["auto", "osqp"] | None = None,
        **parameters: ArrayLike,
    ) -> Controller:
        """Make the model's safety controller, to call from Python once a sample.

        Args:
            runtime: "native" compiles the controller to C, and "python" needs no compiler. "auto" is native
                if a C compiler works and the model has `sampling`, several controls or at least 200
                operations, and else Python.
            solver: "osqp" solves the QP with OSQP, in Python. The default is the model's `solver`.
            **parameters: A value for any of the model's parameters, by its name. An array takes a sequence.

        Returns:
            A controller that is called with a keyword for each state and signal.

        Raises:
            HocbfError: If a parameter is unknown or makes no sense, or if "native" cannot be compiled.

        Example:
            >>> from hocbf_fmu import Model, linear
            >>> model = Model("cart")
            >>> x, speed, wall = model.state("x"), model.control("speed"), model.parameter("wall", 10)
            >>> model.dynamics({x: speed})
            >>> model.barrier("clear", wall - x, alphas=[linear(2)])
            >>> model.minimize((speed - 5) ** 2)
            >>> model.controller(wall=4)(x=3).speed
            2.0
        """
        if not isinstance(runtime, str):  # a model may have a parameter of this name, whose value is no text
            runtime, parameters = "auto", parameters | {"runtime": runtime}
        if runtime not in ("auto", "native", "python"):
            raise HocbfError(f"The runtime must be 'auto', 'python' or 'native', not {runtime!r}.")
        if runtime == "native" and solver == "osqp":
            raise HocbfError("solver='osqp' goes with runtime='python': the C code has a solver of its own.")
        with progress(f"Building controller {parts_of(self).name}"):
            program = program_of(self, solver)
            values = list(parameter_values(program.parameters, parameters).values())
            for message in program.warnings:
                warnings.warn(message, HocbfWarning, stacklevel=2)
            return controller_of(program, runtime, values)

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
