"""The importers that can drive an FMU, behind one interface."""

from ...base.errors import HocbfError
from ..fmu import Fmu, unpack
from .instance import FmuFailure, FmuFatal, FmuTerminated, Instance, Sampler, Stepper

__all__ = ["FmuFailure", "FmuFatal", "FmuTerminated", "Instance", "Sampler", "Stepper", "instantiate"]


def instantiate(master: str, fmu: Fmu, title: str, number: int) -> Instance:
    """`number` counts the instances of this FMU that live side by side, from 0."""
    fmu = unpack(fmu.archive, number) if fmu.only_once else fmu
    return (_in_fmpy if master == "fmpy" else _in_pyfmi)(fmu, title)


def _in_fmpy(fmu: Fmu, title: str) -> Instance:
    if fmu.version == 3:
        from .fmi3 import Fmi3CoSimulation

        return Fmi3CoSimulation(fmu, title)
    if fmu.equations is None:
        from .fmi2 import Fmi2CoSimulation

        return Fmi2CoSimulation(fmu, title)
    try:
        from .model_exchange import ModelExchange
    except OSError:
        raise HocbfError(
            f"{title} offers only Model Exchange, and FMPy has no CVode for this platform. "
            "Export it as Co-Simulation."
        ) from None
    return ModelExchange(fmu, title)


def _in_pyfmi(fmu: Fmu, title: str) -> Instance:
    if fmu.version == 3 or fmu.equations:
        kind = "is an FMI 3.0 FMU" if fmu.version == 3 else "offers only Model Exchange"
        raise HocbfError(
            f"{title} {kind}, and --master pyfmi takes FMI 2.0 Co-Simulation. Use --master fmpy."
        )
    try:
        from .with_pyfmi import PyfmiInstance
    except ImportError:
        raise HocbfError(
            "--master pyfmi needs PyFMI, which is not installed. Its release on PyPI is too old: get it with "
            "`conda install -c conda-forge pyfmi`, and install hocbf-fmu into that environment."
        ) from None
    return PyfmiInstance(fmu, title)
