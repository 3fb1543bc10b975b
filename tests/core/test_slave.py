"""What an FMU shows once it has failed."""

import pytest
from fmpy.fmi1 import FMICallException
from fmu_probe import Probe, both_runtimes

from hocbf_fmu import Status


@both_runtimes
@pytest.mark.parametrize(
    "mistake", [lambda fmu: fmu.step(-1), lambda fmu: fmu.set(mass=1), lambda fmu: fmu.set(force=1)]
)
def test_after_an_error_the_last_force_gives_way_to_the_fallback(runtime, mistake, built):
    fmu = Probe(built("acc", runtime)).start(mass=1000)
    assert fmu.step(0.1)["force"] > 0
    with pytest.raises(FMICallException):
        mistake(fmu)
    assert (fmu["force"], fmu["status"]) == pytest.approx((-0.8 * 1000 * 9.81, Status.BAD_INPUT))
