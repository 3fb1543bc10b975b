"""`Model`: the declarations, and what a user can do with them in Python."""

import warnings
from typing import Literal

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
    """A control-affine system, x' = f(x) + g(x) u, with its barriers and a cost to minimise.

    Declare the states, controls and signals, then the dynamics, barriers and cost. `controller` then gives
    the safety controller in Python, and `hocbf_fmu.build` writes it as an FMU, a Modelica block or plain C.

    Args:
        name: The name of the controller FMU. The plant FMU is `<name>_plant`.
        description: A line of text for the FMUs.
        step: The default sample time, in seconds.
        stop: The default length of a run, in seconds.

    Example:
        >>> from hocbf_fmu import Model, linear
        >>> model = Model("cart")
        >>> x, v = model.state("x", unit="m"), model.state("v", unit="m/s")
        >>> a = model.control("a", unit="m/s2", min=-5, max=2)
        >>> model.dynamics({x: v, v: a})
        >>> model.barrier("wall", 10 - x, alphas=[linear(1), linear(2)])
        >>> model.minimize((a - 2) ** 2)
        >>> model.controller()(x=8, v=2).a
        -2.0
    """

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

    def check_start(self, /, **values: ArrayLike) -> Verdict:
        """Check that a state lies in the safe set: that psi_0 to psi_(m-1) of every hard barrier are >= 0.

        The barrier theorem needs such a start.

        Args:
            **values: Any state, signal or parameter, and `time`, by name. The rest keep their start values.

        Returns:
            A verdict that is true or false. A false one has the `barrier`, `level`, `value` and `time` of
            the first failure.

        Example:
            >>> from hocbf_fmu import Model, linear
            >>> model = Model("cart")
            >>> x, v = model.state("x"), model.state("v")
            >>> model.dynamics({x: v, v: model.control("a")})
            >>> model.barrier("wall", 10 - x, alphas=[linear(1), linear(2)])
            >>> print(model.check_start(x=9, v=3))
            Barrier 'wall' fails at level 1: psi1 = -2 at time 0.
        """
        return check_start(parts_of(self), values)

    def check_run(self, times: ArrayLike, /, **values: ArrayLike) -> Verdict:
        """Check that psi_0 to psi_m of every barrier are >= 0 along a run of a model without controls.

        Args:
            times: The increasing times at which to check, in seconds.
            **values: Each state as an array over `times`. With start values instead, the run is simulated.
                Signals and parameters may be given too.

        Returns:
            A verdict, as from `check_start`.

        Example:
            >>> from hocbf_fmu import Model, power
            >>> model = Model("decay")
            >>> level = model.state("level", start=1)
            >>> model.dynamics({level: -level})
            >>> model.barrier("positive", level, alphas=[power(2, gain=4)])
            >>> bool(model.check_run([0, 0.5, 1])), model.check_run([0, 1, 2]).time
            (True, 2.0)
        """
        return check_run(parts_of(self), times, values)


def program_of(model: Model, solver: str | None = None) -> ControllerProgram:
    solver = solver or model.solver
    if solver not in ("auto", "osqp"):
        raise HocbfError(f"The solver must be 'auto' or 'osqp', not {solver!r}.")
    return controller_program(parts_of(model), use_osqp=solver == "osqp")
