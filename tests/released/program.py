"""A user's program, written against the first release. It prints what it finds, as JSON."""

import inspect
import json
import sys
from pathlib import Path

import numpy as np
import sympy

import hocbf_fmu
from hocbf_fmu import HocbfError, Model, Status, acc, linear, power

out = Path(sys.argv[1])
model = Model("cart", description="A cart before a wall", step=0.05, stop=6)
x, v = model.state("x", unit="m"), model.state("v", unit="m/s", start=1)
a = model.control("a", unit="m/s2", min=-4, max=4, fallback=-4)
wish = model.signal("wish", unit="m/s2", start=0.5, source=1 + sympy.sin(model.time))
gain = model.parameter("gain", 1, positive=True, tunable=True)
model.dynamics({x: v, v: a})
model.barrier("wall", 10 - x, alphas=[linear(gain), linear(gain)])
model.barrier("speed", 3 - v, alphas=[power(3, gain=2)])
model.lyapunov("cruise", (v - 2) ** 2, rate=1, weight=0.1)
model.minimize((a - wish) ** 2)

found = {}
answer = model.controller(gain=2)(x=7, v=2, wish=1)
force, status, *_ = acc.road_model().controller(mass=1800)(gap=30, speed=20, lead_speed=15)
found["call"] = [answer._fields, *map(float, answer), force, Status(status).name]
found["start"] = [bool(model.check_start(x=9, v=speed)) for speed in (0.5, 2)]
try:
    model.controller(gain=-1)
except ValueError as error:
    found["refusal"] = isinstance(error, HocbfError)

result = hocbf_fmu.run(controller=model, set={"v": 2}, coupling="jacobi", out=out / "run")
found["run"] = [result.summary["safe"], *(result.columns[name][::20].tolist() for name in ("x", "a"))]
both = hocbf_fmu.compare("standing-car", controllers=["acc", "acc_paper"], stop=15)
found["compare"] = {name: [r.summary["safe"], r.summary["min_gap"]] for name, r in both.items()}
found["tune"] = hocbf_fmu.tune(controller=model, penalties=["gain"], set={"v": 2.5}, stop=5).penalties
campaign = hocbf_fmu.sweep(controller=model, vary={"x": np.array([0, 9.9]), "gain": "1:2:2"}, workers=1)
found["sweep"] = [campaign.safe, {name: campaign.columns[name].tolist() for name in ("outcome", "margin")}]
found["build"] = [path.name for path in hocbf_fmu.build(model, out=out)]
found["inspect"] = "relative degree 2" in hocbf_fmu.inspect(model)
found["statuses"] = {status.name: int(status) for status in Status}

public = {
    name: getattr(hocbf_fmu, name)
    for name in hocbf_fmu.__all__
    if name not in ("HocbfError", "HocbfWarning", "Status", "Comparison")
}
public |= {f"Model.{name}": getattr(Model, name) for name in dir(Model) if not name.startswith("_")}
public |= {f"acc.{name}": getattr(acc, name) for name in acc.__all__}
signatures = {
    name: {
        p.name: [p.kind.name, p.default is p.empty] for p in inspect.signature(function).parameters.values()
    }
    for name, function in public.items()
    if callable(function)
}
print(json.dumps({"found": found, "signatures": signatures}))
