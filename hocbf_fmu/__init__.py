"""High-order control barrier functions as safety controllers for FMI, Modelica and plain C."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .base.version import VERSION as __version__

if TYPE_CHECKING:
    from .base.errors import HocbfError, HocbfWarning
    from .commands.build import build
    from .commands.catalog import inspect
    from .commands.examples import examples
    from .commands.import_modelica import import_modelica
    from .commands.paper import paper
    from .commands.results import Comparison, Result
    from .commands.run import compare, run
    from .commands.sweep.command import Sweep, sweep
    from .commands.tune.command import Tuning, tune
    from .commands.validate import Validation, validate
    from .commands.verify import Verification, verify
    from .core.status import Reason, Status
    from .export.call.controller import Controller
    from .export.call.result import Output
    from .modelling.model import Model
    from .symbolic.declare.class_k import braking, linear, power

__all__ = [
    "Comparison",
    "Controller",
    "HocbfError",
    "HocbfWarning",
    "Model",
    "Output",
    "Reason",
    "Result",
    "Status",
    "Sweep",
    "Tuning",
    "Validation",
    "Verification",
    "__version__",
    "braking",
    "build",
    "compare",
    "examples",
    "import_modelica",
    "inspect",
    "linear",
    "paper",
    "power",
    "run",
    "sweep",
    "tune",
    "validate",
    "verify",
]

# Names load on first use, so that the runtime and a sweep's workers never pay for SymPy or Matplotlib.
_HOMES = {
    "Comparison": "commands.results",
    "Controller": "export.call.controller",
    "HocbfError": "base.errors",
    "HocbfWarning": "base.errors",
    "Model": "modelling.model",
    "Output": "export.call.result",
    "Reason": "core.status",
    "Result": "commands.results",
    "Status": "core.status",
    "Sweep": "commands.sweep.command",
    "Tuning": "commands.tune.command",
    "Validation": "commands.validate",
    "Verification": "commands.verify",
    "braking": "symbolic.declare.class_k",
    "build": "commands.build",
    "compare": "commands.run",
    "examples": "commands.examples",
    "import_modelica": "commands.import_modelica",
    "inspect": "commands.catalog",
    "linear": "symbolic.declare.class_k",
    "paper": "commands.paper",
    "power": "symbolic.declare.class_k",
    "run": "commands.run",
    "sweep": "commands.sweep.command",
    "tune": "commands.tune.command",
    "validate": "commands.validate",
    "verify": "commands.verify",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
