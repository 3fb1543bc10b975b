"""High-order control barrier functions as FMI 2.0 safety controllers."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .building import build
    from .campaign.sweep import sweep
    from .campaign.tune import tune
    from .catalog import inspect
    from .errors import HocbfError
    from .model import Model
    from .report.case_studies import paper
    from .running import compare, run
    from .runtime.status import Status
    from .symbolic.class_k import linear, power

__all__ = [
    "HocbfError",
    "Model",
    "Status",
    "build",
    "compare",
    "inspect",
    "linear",
    "paper",
    "power",
    "run",
    "sweep",
    "tune",
]

# Names load on first use, so that the runtime and a sweep's workers never pay for SymPy or Matplotlib.
_HOMES = {
    "HocbfError": "errors",
    "Model": "model",
    "Status": "runtime.status",
    "build": "building",
    "compare": "running",
    "inspect": "catalog",
    "linear": "symbolic.class_k",
    "paper": "report.case_studies",
    "power": "symbolic.class_k",
    "run": "running",
    "sweep": "campaign.sweep",
    "tune": "campaign.tune",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
