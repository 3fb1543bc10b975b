"""High-order control barrier functions as safety controllers for FMI, Modelica and plain C."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .base.version import VERSION as __version__

if TYPE_CHECKING:
    from .base.errors import HocbfError
    from .commands.build import build
    from .commands.catalog import inspect
    from .commands.paper import paper
    from .commands.run import compare, run
    from .commands.sweep.command import sweep
    from .commands.tune.command import tune
    from .commands.verify import verify
    from .core.status import Reason, Status
    from .export.call.controller import Controller
    from .export.call.result import Output
    from .modelling.model import Model
    from .symbolic.declare.class_k import linear, power

__all__ = [
    "Controller",
    "HocbfError",
    "Model",
    "Output",
    "Reason",
    "Status",
    "__version__",
    "build",
    "compare",
    "inspect",
    "linear",
    "paper",
    "power",
    "run",
    "sweep",
    "tune",
    "verify",
]

# Names load on first use, so that the runtime and a sweep's workers never pay for SymPy or Matplotlib.
_HOMES = {
    "Controller": "export.call.controller",
    "Output": "export.call.result",
    "Reason": "core.status",
    "HocbfError": "base.errors",
    "Model": "modelling.model",
    "Status": "core.status",
    "braking": "symbolic.declare.class_k",
    "build": "commands.build",
    "examples": "commands.examples",
    "import_modelica": "commands.import_modelica",
    "validate": "commands.validate",
    "compare": "commands.run",
    "inspect": "commands.catalog",
    "linear": "symbolic.declare.class_k",
    "paper": "commands.paper",
    "power": "symbolic.declare.class_k",
    "run": "commands.run",
    "sweep": "commands.sweep.command",
    "tune": "commands.tune.command",
    "verify": "commands.verify",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
