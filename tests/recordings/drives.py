"""Two drives that the tests write in many forms."""

import re

import numpy as np
import pytest

from hocbf_fmu.base.errors import HocbfError

TIME = [0, 0.5, 1, 1.5]
KMH = [36, 40.5, 45, 43.2]
SPEED = [10, 11.25, 12.5, 12]
HEADER = "time (s),speed (m/s)\n"
KMH_OPTION = {"speed_unit": "km/h"}


def body(form="{},{}", times=TIME, speeds=KMH):
    return "".join(form.format(*row) + "\n" for row in zip(times, speeds, strict=True))


def commas(text):
    return text.replace(".", ",")


def assert_clean(trace):
    assert trace.time.tolist() == TIME
    assert trace.speed == pytest.approx(SPEED, rel=1e-12)
    assert trace.notes[1:] == ()


def lines(text):
    return HEADER + text.replace(" ", "\n")


SECONDS = np.arange(61.0)
SINE = 10 + 5 * np.sin(SECONDS / 10)  # m/s


def assert_sine(trace, tolerance=1e-9):
    assert trace.time.tolist() == SECONDS.tolist()
    assert trace.speed == pytest.approx(SINE, abs=tolerance)


def asked_for(read, *source, **options):
    """The options that a refusal names."""
    with pytest.raises(HocbfError) as refusal:
        read(*source, **options)
    return set(re.findall(r"--([a-z-]+)", str(refusal.value)))
