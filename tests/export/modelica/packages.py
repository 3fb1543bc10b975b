"""Models that use every feature, their packages, and what stands in for a Modelica tool."""

from functools import cache

import numpy as np
import sympy as sp
from other_tools import module

from hocbf_fmu import Model, linear
from hocbf_fmu.commands.catalog import find
from hocbf_fmu.export.modelica.package import modelica_package

HOSTILE = 'a "quote", a \\, */ /* // %s %name \'; end Controller; </html><script>\r\n\tü €\\'

# The signatures of the Standard Library's classes that a package uses.
LIBRARY = """
package Modelica
  package Icons
    partial package Package end Package;
    partial package InternalPackage end InternalPackage;
    partial model Example end Example;
  end Icons;
  package Blocks
    package Interfaces
      connector RealInput = input Real;
      connector RealOutput = output Real;
      connector IntegerInput = input Integer;
      connector IntegerOutput = output Integer;
    end Interfaces;
    package Sources
      block Constant parameter Real k; Interfaces.RealOutput y; equation y = k; end Constant;
      block IntegerConstant
        parameter Integer k; Interfaces.IntegerOutput y; equation y = k;
      end IntegerConstant;
    end Sources;
  end Blocks;
  package Math
    function asinh input Real u; output Real y; algorithm y := log(u + sqrt(u*u + 1)); end asinh;
    function acosh input Real u; output Real y; algorithm y := log(u + sqrt(u*u - 1)); end acosh;
  end Math;
  annotation(version = "4.0.0");
end Modelica;
"""


def arm():
    """Arrays, `mass=`, tables, a floor, a disturbance, signals of each kind, memory and `max_rate`."""
    model = Model("arm", step=0.05, stop=1)
    q = model.state("q", size=2, unit="rad", start=[0.1, -0.2])
    w = model.state("w", size=2, unit="rad/s", start=[0.5, 0])
    level = model.state("level", size=2, start=[0.3, 2], floor=[0, None])
    tau = model.control("tau", size=2, unit="N*m", min=-3, max=[3, 0.5])
    valve = model.control("valve", min=-1, max=1, max_rate=2)
    gains = model.parameter("gains", [2, 3], size=2, positive=True, tunable=True)
    mode = model.signal("mode", integer=True, start=2)
    goal = model.signal("goal", size=2, start=[0.4, -0.1])
    ball = model.signal("ball", start=1, rate=-0.5 * w[0])
    wave = model.signal("wave", source=sp.sin(3 * model.time) + q[1])
    gust = model.disturbance("gust", min=0.1, max=0.2)
    total = model.memory("total")
    xs, zs = np.linspace(-3, 3, 9), np.array([-4, -1, 0, 0.5, 2, 4])
    spring = model.table("spring", xs, np.sin(xs))
    drag = model.table("drag", (xs, zs), np.cos(xs)[:, None] * zs / (2 + zs**2), outside="extend")
    mass = sp.Matrix([[2 + sp.cos(q[1]), 0.3], [0.3, 1]])
    loads = sp.Matrix([spring(q[0]) * mode - gust, drag(2 * q[0] + 2.5, w[1]) + wave + goal[1]])
    model.dynamics({q: w, level: sp.Matrix([valve - 1 + model.time**2 * 2, -level[0]])})
    model.dynamics({w: tau - loads}, mass=mass)
    model.barrier("reach", sp.Matrix([1 - q[0], 1 + q[1]]), alphas=[linear(5), linear(5)])
    model.constraint("ration", 4 + ball - tau[0] - tau[1])
    model.update({total: total + (goal[0] - q[0]) * model.elapsed})
    wishes = [gains[i] * (goal[i] - q[i]) + total for i in range(2)]
    model.minimize(sum((tau[i] - wishes[i]) ** 2 for i in range(2)) + (valve - wave) ** 2)
    return model


def awkward():
    """Names that Modelica or the package has taken, hostile text, odd units, and every function."""
    model = Model("flow", description=HOSTILE, step=0.1, stop=1)
    x = model.state("input", unit="m/s^2", start=0.4, description=HOSTILE)
    y = model.state("y", unit=HOSTILE, start=-0.3, floor=-0.5)
    more = [model.state(name, start=0.2) for name in ("state", "sin", "w1", "y_free", "end", "sample_time")]
    u = model.control("output", unit="mph", min=-1, max=1)
    names = ("min", "Modelica", "flow_modelica", "step", "sample", "Real", "delay", "controller", "errno")
    scale = sum(model.parameter(name, 0.1, description=HOSTILE) for name in names)
    lag = model.parameter("lag", 0, min=0)
    model.require(scale < 5, HOSTILE)
    share = x / lag  # shared, and not defined unless its branches are taken
    rates = [
        sp.tan(x) + sp.asin(x / 3) - sp.acos(x / 4) * sp.atan(y) + sp.atan2(y, x) + sp.sin(y),
        sp.sinh(x) * sp.cosh(y) - sp.tanh(x) + sp.asinh(y) + sp.acosh(2 + x**2) + sp.atanh(x / 3),
        sp.exp(-x) / sp.log(3 + y) - sp.sqrt(2 + y) + (2 + x) ** y - (2 + y) ** -1.5 + y**3,
        abs(y) * sp.sign(x + 3) - sp.floor(x / 9) + sp.ceiling(x / 9) + sp.Max(x, y) - sp.Min(-x, -2 * y),
        sp.Piecewise((share, lag > 0), (1, True)) + sp.Piecewise((share**2, lag > 1), (-x, True)),
        sp.Piecewise((sp.sqrt(-x - 5), x < -5), (-((x - y) ** 2) / (1 + y**2) / 3, x < 9)),
    ]
    model.dynamics({x: u * scale, y: -1, **dict(zip(more, rates, strict=True))})
    model.barrier("when", 1 - x, alphas=[linear(1)])
    model.minimize((u - 1) ** 2)
    return model


def limited():
    """Two controls share a limit, at which the plant saturates."""
    model = Model("limited", step=0.05, stop=1)
    p, v = model.state("p", size=2, start=[0.1, 0.2]), model.control("v", size=2)
    model.dynamics({p: v})
    model.limit("speed", 2 - sp.sqrt(v.dot(v)))
    model.barrier("wall", 1 - p[0], alphas=[linear(4)])
    model.minimize((v[0] - 3) ** 2 + (v[1] - 1) ** 2)
    return model


@cache
def entry_of(make):
    return find(make())


def package_of(entry):
    return modelica_package(entry.controller, entry.plant, {})


def compiled(files, model, *, more=""):
    """A model in rumoca, which cannot call C."""
    module("rumoca")
    import rumoca

    texts = {name: content.decode().partition("\n")[2] for name, content in files.items()}
    first, rest = texts["package.mo"].split("\n", 1)
    classes = [texts[f"{name}.mo"] for name in files["package.order"].decode().split()]
    source = "\n".join([LIBRARY, first, *classes, more, rest])
    return rumoca.Session().loads(source, model=f"{first.split()[1]}.{model}")


def simulated(model, stop, step):
    """By each name, the values at the times 0, step, ... stop; at an event, the last ones."""
    import rumoca

    result = model.simulate(stop, dt=step, config=rumoca.SimConfig(rtol=1e-10, atol=1e-10))
    rows = np.searchsorted(result.time, np.arange(round(stop / step) + 1) * step + 1e-9) - 1
    return {name.replace("'", ""): result[name][rows] for name in result.names}
