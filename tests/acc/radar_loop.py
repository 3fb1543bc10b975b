"""`acc_radar` in a closed loop with the tests' own car and sensors, which share no code with the harness."""

import math
from functools import cache
from random import Random
from types import SimpleNamespace

import numpy as np

from hocbf_fmu.acc import radar_model
from hocbf_fmu.export.c.compilers import host_compiler

MASS, GRAVITY = 1650, 9.81
ERRORS = {"gap": 0.5, "speed": 0.1, "lead_speed": 0.5}
RUNTIME = "native" if host_compiler() else "python"
_model = cache(radar_model)


@cache
def _controller(**options):
    return _model().controller(**options)


def block(runtime=RUNTIME, **parameters):
    """A controller with no past. Equal arguments give the same object."""
    control = _controller(runtime=runtime, **parameters)
    control.reset()
    return control


def drive(
    control,
    seconds,
    gap,
    speed,
    lead_speed,
    *,
    seed=0,
    noise=ERRORS,
    bias=None,
    lead_rate=lambda time: 0,
    cut_in=None,
    numbered=True,
    dark=lambda time: False,
    grade=0,
    step=0.1,
    delay_steps=1,
    lag=0.3,
):
    """The truth and the outputs at each sample, by name. `cut_in` is a time, a gap and a speed."""
    random, rows, lead_id = Random(seed), [], 1
    drag = lambda v: (0.1 + 5 * v + 0.25 * v**2) / MASS  # noqa: E731
    actuator = drag(speed)
    on_the_way = [actuator] * delay_steps
    for sample in range(round(seconds / step)):
        time = round(sample * step, 9)
        if cut_in and time >= cut_in[0]:
            (_, gap, lead_speed), cut_in, lead_id = cut_in, None, lead_id + numbered
        seen = {"gap": gap, "speed": speed, "lead_speed": lead_speed}
        for name in seen:
            seen[name] += random.uniform(-1, 1) * noise.get(name, 0) + (bias or {}).get(name, 0)
        if dark(time):
            seen |= {"gap": math.nan, "lead_speed": math.nan}
        out = control(**seen, lead_id=lead_id, time=time)
        on_the_way.append(out.force / MASS)
        command = on_the_way.pop(0)
        settled = (command - actuator) * (-math.expm1(-step / lag) if lag else 1)
        gain = (command - drag(speed) - GRAVITY * math.sin(math.atan(grade))) * step - settled * lag
        faster, lead_faster = max(gain, -speed), max(lead_rate(time) * step, -lead_speed)
        rows.append((time, gap, speed, faster / step, out.force, out.status, out.guaranteed_gap))
        gap += (lead_speed - speed + (lead_faster - faster) / 2) * step
        speed, lead_speed, actuator = speed + faster, lead_speed + lead_faster, actuator + settled
    names = ("time", "gap", "speed", "acceleration", "force", "status", "guaranteed_gap")
    return SimpleNamespace(**dict(zip(names, np.array(rows).T, strict=True)))
