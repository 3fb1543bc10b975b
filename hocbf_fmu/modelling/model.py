"""`Model`: the declarations, and what a user can do with them in Python."""

from collections import namedtuple
from collections.abc import Callable
from typing import Any

from ..base.errors import HocbfError
from ..export.python.code import load, python_module
from ..symbolic.declarations import Declarations
from ..symbolic.programs import ControllerProgram, controller_program
from .checks import Verdict, check_run, check_start, parameter_values


class Model(Declarations):
    """A control-affine system with its barriers, goals and cost. docs/models.md is its manual."""

    solver = "auto"
    """'auto' is exact for one control and OSQP for several; 'osqp' is OSQP for one too. C ignores it."""

    def controller(self, /, *, solver: str | None = None, **parameters: float) -> Callable[..., Any]:
        """A function of the states and signals by name, and of `time`.

        It returns a named tuple of the controls, `status`, and each barrier's `<name>_psi<i>`.
        """
        program = program_of(self, solver)
        values = parameter_values(self._parts, parameters)
        reported = program.outputs[: len(program.outputs) - (program.max_step is not None)]
        output = namedtuple("Output", [variable.name for variable in reported])  # type: ignore[misc]
        code = load(python_module(program, "hocbf_fmu.runtime", by_keyword=True), _Output=output)
        refusal = code["refusal"](*values.values())
        if refusal:
            raise HocbfError(refusal)
        control: Callable[..., Any] = code["bind"](*values.values())[0]
        control.__name__ = control.__qualname__ = self.name
        return control

    def check_start(self, /, **values: float) -> Verdict:
        """Whether a state lies in every set C_i of every hard barrier, as the paper's theorems require.

        Give states, signals, parameters and `time` by name. The rest keep their start values.
        """
        return check_start(self._finished(), values)

    def check_run(self, times: Any, /, **values: Any) -> Verdict:
        """Whether psi_0 .. psi_m >= 0 at these times, for a model without controls: the HOBF condition.

        Give each state as an array over `times`. With start values instead, the run is simulated.
        """
        return check_run(self._finished(), times, values)


def program_of(model: Model, solver: str | None = None) -> ControllerProgram:
    solver = solver or model.solver
    if solver not in ("auto", "osqp"):
        raise HocbfError(f"The solver must be 'auto' or 'osqp', not {solver!r}.")
    return controller_program(model, use_osqp=solver == "osqp")
