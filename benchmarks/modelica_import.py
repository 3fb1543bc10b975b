"""An import of 20 states, against omc's own translation of the same class. It needs omc."""

import os
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path
from unittest.mock import patch

import numpy as np

from hocbf_fmu import Model

from .findings import Findings, duration
from .timing import each_timed, interleave

_DISCS = 10  # each has an angle and a speed
_OWN = """package Chain
  connector Flange Real phi(unit = "rad"); flow Real tau(unit = "N.m"); end Flange;
  model Inertia
    parameter Real J = 1;
    Flange flange_a, flange_b;
    Real phi(unit = "rad") = flange_a.phi, w(unit = "rad/s") = der(phi);
  equation
    flange_a.phi = flange_b.phi;
    J * der(w) = flange_a.tau + flange_b.tau;
  end Inertia;
  model SpringDamper
    parameter Real c, d;
    Flange flange_a, flange_b;
    Real phi_rel = flange_b.phi - flange_a.phi;
  equation
    flange_b.tau = c * phi_rel + d * der(phi_rel);
    flange_a.tau = -flange_b.tau;
  end SpringDamper;
  model Torque input Real tau; Flange flange; equation flange.tau = -tau; end Torque;
"""
_FROM_THE_LIBRARY = """package Chain
  import Modelica.Mechanics.Rotational.Components.*;
  import Modelica.Mechanics.Rotational.Sources.Torque;
"""
_TRAIN = f"""  model Train
    input Real u;
    Torque motor(tau = u);
    Inertia disc[{_DISCS}](J = 1:{_DISCS});
    SpringDamper shaft[{_DISCS - 1}](each c = 500, each d = 2);
  equation
    connect(motor.flange, disc[1].flange_a);
    connect(disc[1:{_DISCS - 1}].flange_b, shaft.flange_a);
    connect(shaft.flange_b, disc[2:{_DISCS}].flange_a);
  end Train;
end Chain;
"""


def measure(quick: bool) -> Findings:
    found = Findings("Importing a Modelica class")
    omc = shutil.which(os.environ.get("OMC") or "omc")
    if omc is None:
        found.headlines.append("Not measured: omc is neither on the PATH nor named by OMC.")
        return found
    kinds = {"own components": _OWN}
    if "OPENMODELICALIBRARY" in os.environ:
        kinds["the Standard Library"] = _FROM_THE_LIBRARY
    rows = []
    for kind, components in kinds.items():
        with tempfile.TemporaryDirectory() as scratch:
            path = Path(scratch, "Chain.mo")
            path.write_text(components + _TRAIN, encoding="utf-8")
            contenders = {
                "omc": each_timed([_translation(omc, path)]),
                "first": each_timed([_import(path, "off")]),
                "again": each_timed([_import(path, str(Path(scratch, "cache")))]),
            }
            times = interleave(contenders, rounds=2 if quick else 7)
        found.ratio(
            f"20 states of {kind}, over omc's translation", times["first"], times["omc"], "at most", 2
        )
        rows.append([kind, *(duration(float(np.median(times[name]))) for name in contenders)])
    header = ["Drive train of", "omc's `translateModel`", "`model.modelica`", "The same, from the cache"]
    found.table("Ten discs on elastic shafts. Each time includes loading the files:", header, rows)
    return found


def _translation(omc: str, path: Path) -> Callable[[], None]:
    home = path.parent
    libraries = home / ".openmodelica" / "libraries"
    libraries.mkdir(parents=True)
    # With an index of its own, omc does not try to download one.
    (libraries / "index.json").write_text('{"libs": {}, "mirrors": []}', encoding="utf-8")
    (home / "run.mos").write_text(f'loadFile("{path.name}"); translateModel(Chain.Train);', encoding="utf-8")

    def run() -> None:
        environment = os.environ | {"HOME": str(home)}
        subprocess.run([omc, "run.mos"], cwd=home, env=environment, capture_output=True, check=True)
        (home / "Chain.Train_info.json").unlink()  # which fails if omc did

    return run


def _import(path: Path, cache: str) -> Callable[[], None]:
    def run() -> None:
        model = Model("train")
        angles, speeds = model.state("angle", size=_DISCS), model.state("speed", size=_DISCS)
        names = {"u": model.control("u")}
        for k in range(_DISCS):
            names |= {f"disc[{k + 1}].phi": angles[k], f"disc[{k + 1}].w": speeds[k]}
        with patch.dict(os.environ, HOCBF_FMU_CACHE=cache):
            model.modelica(path, "Chain.Train", names)

    return run
