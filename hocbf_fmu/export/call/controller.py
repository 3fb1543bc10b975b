"""`Controller`: what `model.controller()` returns, in either runtime."""

import inspect
from collections.abc import Callable, Sequence
from contextlib import suppress
from math import isclose
from typing import TYPE_CHECKING, Any, Literal

from ...base.errors import HocbfError
from ...base.version import VERSION
from ...core.qp.problem import Vector
from ...core.reasons import sentence
from ...core.status import Reason
from ...symbolic.derive.programs import ControllerProgram
from ...symbolic.graph.nodes import walk
from ..layout import nodes_of
from ..python.code import python_module
from .face import Face, face_of
from .python import PythonEngine
from .result import Output

if TYPE_CHECKING:
    from .native import NativeEngine

MANY_OPERATIONS = 200  # from which a model with one control repays the second or so of compiling it
_ABOUT_A_ROW = (Reason.OUTSIDE, Reason.NO_PROOF, Reason.INFEASIBLE, Reason.NO_ESCAPE)
_MOST_NAMED = 4  # saturated controls in one sentence


class Controller:
    """A model's safety controller, to call once a sample. `Model.controller` makes one.

    Call it with a keyword for each state and signal, and optionally `time` in seconds. It gives an `Output`.
    Without `time`, a controller that has memory moves on by one step at each call.

    `copy.copy` and `copy.deepcopy` give an independent controller with the same memory, and so does
    `pickle`. Use a copy to ask "what if" without changing the next command of the original.

    Example:
        >>> from hocbf_fmu import Model, linear
        >>> model = Model("tank")
        >>> level, request = model.state("level"), model.signal("request")
        >>> inflow = model.control("inflow", min=0, max=5)
        >>> model.dynamics({level: inflow - 1})
        >>> model.barrier("brim", 10 - level, alphas=[linear(1)])
        >>> model.minimize((inflow - request) ** 2)
        >>> control = model.controller()
        >>> out = control(level=9, request=4)
        >>> out.inflow, int(out.status), out.active
        (2.0, 0, 1)
        >>> control(level=12, request=4).reason.name
        'INFEASIBLE'
        >>> print(control.explain())  # doctest: +ELLIPSIS
        Status 2 (INFEASIBLE): ... barrier 'brim' ... Control 'inflow' is at its lower limit of 0.
    """

    # As a slot, `__call__` is each controller's own function, so a native call passes through no Python code.
    __slots__ = ("__call__", "__dict__", "__weakref__")
    __call__: Callable[..., Output]

    def __init__(self, face: Face, runtime: str, source: str, parameters: Sequence[float]) -> None:
        self._face, self._source, self._parameters = face, source, list(parameters)
        self._engine: PythonEngine | NativeEngine
        if runtime == "python":
            self._engine = PythonEngine(face, source, self._parameters)
        else:
            from . import native

            self._engine = native.NativeEngine(face, source, self._parameters)
        self.__call__ = self._engine.call
        self.__name__ = self.__qualname__ = face.name
        self.__signature__ = inspect.signature(self._engine.converting)

    @property
    def runtime(self) -> Literal["native", "python"]:
        """Whether the controller runs as compiled C or as Python.

        Example:
            >>> from hocbf_fmu.acc import paper_model
            >>> paper_model().controller(runtime="python").runtime
            'python'
        """
        return "python" if isinstance(self._engine, PythonEngine) else "native"

    def reset(self) -> None:
        """Forget everything, as if the controller were new. Use it when the plant starts afresh too.

        It also forgets the commands that are still on their way to the plant. While the plant is running,
        use `resume`.

        Example:
            >>> from hocbf_fmu import Model
            >>> model = Model("ramp", step=0.1)
            >>> model.minimize((model.control("u", max_rate=10) - 5) ** 2)
            >>> control = model.controller()
            >>> control().u, control().u
            (1.0, 2.0)
            >>> control.reset()
            >>> control().u
            1.0
        """
        self._engine.reset()

    def resume(self) -> None:
        """Forget what the certificate concluded from earlier measurements, and a mismatch.

        The commands that are still on their way to the plant are kept, so the next proof allows for them.
        Use it while the plant is running, as after a sensor has been mended. The model's own memory is kept
        too. Without `Model.sampling` there is nothing to forget. The bounds of unmeasured states are kept
        as well, and a lasting fault may have made those wrong.

        Example:
            >>> from hocbf_fmu import Model, linear
            >>> model = Model("slide")
            >>> x = model.state("x", error=0.01)
            >>> model.dynamics({x: model.control("speed", min=-1, max=1)})
            >>> model.barrier("wall", 10 - x, alphas=[linear(1)])
            >>> model.sampling(0.1, monitor=True)
            >>> control = model.controller(runtime="python")
            >>> [control(x=x).mismatch for x in (0, 5, 5)]  # the model cannot jump from 0 to 5
            [0, 1, 1]
            >>> control.resume()
            >>> control(x=5).mismatch
            0
        """
        self._engine.resume()

    def explain(self) -> str:
        """Say what the last sample's status was, and why.

        Returns:
            One or two sentences. They name the barrier or the input, and any control that was saturated.

        Example:
            >>> from hocbf_fmu import Model
            >>> model = Model("valve")
            >>> model.minimize((model.control("opening") - model.signal("demand")) ** 2)
            >>> control = model.controller()
            >>> _ = control(demand=float("nan"))
            >>> control.explain()
            "Status 3 (BAD_INPUT): input 'demand' is not a finite number, so the fallback was sent."
        """
        face, last = self._face, self._engine.last_sample()
        if last is None:
            return "No sample has been taken yet."
        outputs, lower, upper = last
        status = int(outputs[len(face.controls)])
        reason, culprit, active = map(int, outputs[face.reason_place : face.reason_place + 3])
        text = sentence(status, reason, culprit, face.culprits)
        if reason in _ABOUT_A_ROW:
            text += self._saturation(culprit, outputs, lower, upper)
        elif active and reason == Reason.NONE:
            text += " One of them changed the request."
        return text

    def _saturation(self, culprit: int, command: Vector, lower: Vector, upper: Vector) -> str:
        """A sentence for each control that acts on the culprit and is at one of its bounds."""
        face, found = self._face, []
        for j in sorted(face.steering.get(culprit, range(len(face.controls)))):
            for side, bound in (("lower", lower[j]), ("upper", upper[j])):
                if isclose(command[j], bound, abs_tol=1e-12):
                    found.append(f" Control '{face.controls[j]}' is at its {side} limit of {bound + 0.0:g}.")
                    break
        more = len(found) - _MOST_NAMED
        return "".join(found[:_MOST_NAMED]) + (f" So are {more} more." if more > 0 else "")

    def __repr__(self) -> str:
        return f"<Controller {self._face.name}, runtime {self.runtime}>"

    def __reduce__(self) -> tuple[Any, ...]:
        made_of = self._face, self.runtime, self._source, self._parameters
        return _restored, (VERSION, made_of, self._engine.saved())


def _restored(version: str, made_of: tuple[Any, ...], saved: Any) -> Controller:
    if version != VERSION:
        raise HocbfError(f"This controller was pickled by hocbf-fmu {version}, not {VERSION}. Make it anew.")
    controller = Controller(*made_of)
    controller._engine.restore(saved)
    return controller


def gains_by_compiling(program: ControllerProgram) -> bool:
    """The rule of runtime="auto"."""
    if program.use_osqp:
        return False
    if program.sampling or len(program.controls) > 1:
        return True
    return sum(bool(item.args) and item.op != "neg" for item in walk(nodes_of(program))) >= MANY_OPERATIONS


def controller_of(program: ControllerProgram, runtime: str, parameters: Sequence[float]) -> Controller:
    """`parameters` has a value for each of the program's."""
    face = face_of(program)
    if runtime == "native":
        return _compiled(program, face, parameters)
    if runtime == "auto" and gains_by_compiling(program):
        with suppress(
            HocbfError
        ):  # no compiler, or one that fails. Python repeats a refusal of the parameters.
            return _compiled(program, face, parameters)
    return Controller(face, "python", python_module(program), parameters)


def _compiled(program: ControllerProgram, face: Face, parameters: Sequence[float]) -> Controller:
    from .native import host_command, native_source  # the C exporter takes a moment to load

    host_command()  # before the work of printing C
    return Controller(face, "native", native_source(program, face), parameters)
