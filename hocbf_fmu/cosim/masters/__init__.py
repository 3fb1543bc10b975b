"""The importers that can drive an FMU, behind one interface."""

from ...base.errors import HocbfError
from ..fmu import Fmu, unpack
from .instance import FmuFailure, Instance, Stepper

__all__ = ["FmuFailure", "Instance", "Stepper", "instantiate"]


def instantiate(master: str, fmu: Fmu, title: str, number: int) -> Instance:
    """`number` counts the instances of this FMU that live side by side, from 0."""
    fmu = unpack(fmu.archive, number) if fmu.only_once else fmu
    if master == "fmpy":
        from .with_fmpy import FmpyInstance

        return FmpyInstance(fmu, title)
    try:
        from .with_pyfmi import PyfmiInstance
    except ImportError:
        raise HocbfError(
            "--master pyfmi needs PyFMI, which is not installed. Its release on PyPI is too old: get it with "
            "`conda install -c conda-forge pyfmi`, and install hocbf-fmu into that environment."
        ) from None
    return PyfmiInstance(fmu, title)
