"""Units by name. The values are the definitions, or follow from them by hand."""

from math import pi

import pytest

from hocbf_fmu.base.units import BASES, base_unit
from hocbf_fmu.cosim.conversion import conversion
from hocbf_fmu.cosim.fmu import Port
from hocbf_fmu.cosim.scenario import Connection

SPEED, ACCELERATION, TORQUE = {"m": 1, "s": -1}, {"m": 1, "s": -2}, {"kg": 1, "m": 2, "s": -2}
TURNING = {"rad": 1, "s": -1}


@pytest.mark.parametrize(
    ("names", "powers", "factor"),
    [
        ("km/h|kmph|kph|KPH|kmh|Km/h|km/hr|km.h-1|kilometres per hour|km / h", SPEED, 1 / 3.6),
        ("KM/H|km/H|kmh-1|[km/h]", SPEED, 1 / 3.6),
        ("mph|MPH|mi/h|miles/hour", SPEED, 0.44704),
        ("m/s|mps|m.s-1|m s^-1|m/sec|meter/second|m·s⁻¹", SPEED, 1),
        ("kn|kt|kts|knots", SPEED, 1852 / 3600),
        ("ft/s|ftps|feet/s", SPEED, 0.3048),
        ("m/s2|mps2|mps^2|mpss|m/s/s|m/s²|m/s**2|m.s-2|N/kg", ACCELERATION, 1),
        ("mps3|m/s3", {"m": 1, "s": -3}, 1),
        ("kph/s|km/h/s|km/(h.s)", ACCELERATION, 1 / 3.6),
        ("N.m|newton meter|Nm|N*m|N m|N-m|J|Ws", TORQUE, 1),
        ("kNm|kN.m", TORQUE, 1000),
        ("Nmm|mNm", TORQUE, 0.001),
        ("lbf.ft", TORQUE, 0.45359237 * 9.80665 * 0.3048),
        ("kWh|KWh", TORQUE, 3.6e6),
        ("Nm/rad", TORQUE | {"rad": -1}, 1),
        ("Nms/rad|N.m.s/rad", {"kg": 1, "m": 2, "s": -1, "rad": -1}, 1),
        ("Ns/m|N.s/m|kg/s", {"kg": 1, "s": -1}, 1),
        ("N.s2/m2|Ns2/m2", {"kg": 1, "m": -1}, 1),
        ("kg.m2|kgm2|kgm^2", {"kg": 1, "m": 2}, 1),
        ("nm", {"m": 1}, 1e-9),
        ("ms", {"s": 1}, 0.001),
        ("rpm|RPM|rev/min|r/min|U/min", TURNING, pi / 30),
        ("deg/s|degps|°/s", TURNING, pi / 180),
        ("radps2", {"rad": 1, "s": -2}, 1),
        ("degC/s|K/s", {"K": 1, "s": -1}, 1),
        ("J/(kg.K)|J/(kg.degC)", {"m": 2, "s": -2, "K": -1}, 1),
        ("1/s|Hz|s-1", {"s": -1}, 1),
        ("%|percent", {}, 0.01),
        ("1|-|[-]", {}, 1),
    ],
)
def test_what_an_engineer_means(names, powers, factor):
    for name in names.split("|"):
        unit = base_unit(name)
        assert unit, name
        assert (name, unit.exponents, unit.offset) == (name, tuple(powers.get(b, 0) for b in BASES), 0)
        assert unit.factor == pytest.approx(factor, rel=1e-12), name


def test_an_unclear_name_has_no_meaning():
    unclear = (
        "ms-1 ms^-2 ms2 kms rads fps ton tons gal gallon hp PS G mil cc pu a pH dB NM KN J/kg.K mpg grade"
    )
    unclear += " rps mps-2 kph-1 Ms"
    malformed = "blips 9**9**9 m/ /s (m 1.1"
    assert not [name for name in ["", *f"{unclear} {malformed}".split()] if base_unit(name)]


def port(unit, relative=False):
    return Port("x", 0, "Real", "output", unit, None, None, False, None, None, relative)


@pytest.mark.parametrize(
    ("source", "target", "arrives"),
    [
        (port("degC"), port("K"), 283.15),
        (port("°F"), port("deg C"), -110 / 9),
        (port("degC", relative=True), port("K"), 10),
        (port("K"), port("degF", relative=True), 18),
    ],
)
def test_a_difference_takes_no_offset(source, target, arrives):
    gain, offset = conversion(Connection("a", "b"), source, target)
    assert gain * 10 + offset == pytest.approx(arrives, rel=1e-12)
