"""What other programs see of a model: value references, the Python result, and the C structs.

It uses the public API alone. `python interfaces.py RELEASE`, with that release on the path, adds what the
release gives to interfaces.json.
"""

import json
import re
import sys
import tempfile
import xml.etree.ElementTree as ET
import zipfile
from pathlib import Path

import numpy as np

from hocbf_fmu import Model, build, linear

STORED = Path(__file__).with_name("interfaces.json")


def cart():
    """It has taken two of the names that came later."""
    model = Model("cart")
    x, u = model.state("x"), model.control("u", min=-1, max=1)
    model.dynamics({x: u})
    model.barrier("wall", model.parameter("wall_at", 3) - x, alphas=[linear(1)])
    model.constraint("gentle", u + model.signal("reason", start=1))
    model.output("active", 2 * x)
    return model


def sampled_pair():
    model = Model("pair")
    x, u = model.state("x", size=2), model.control("u", size=2, min=-1, max=1)
    model.dynamics({x: u})
    model.barrier("wall", 1 - x, alphas=[linear(1)])
    model.constraint("gentle", u[0] + 0.5)
    model.sampling(0.1, delay_steps=1)
    model.parameter("later", 1)
    model.output("twice", 2 * u[0], of="controller")
    return model


def references(path):
    with zipfile.ZipFile(path) as archive:
        root = ET.fromstring(archive.read("modelDescription.xml"))
    return {
        variable.get("name"): int(variable.get("valueReference")) for variable in root.find("ModelVariables")
    }


def structs(header):
    found = re.findall(r"typedef struct \{([^{}]*)\} [a-z_]*?[a-z]_(inputs|outputs|parameters);", header)
    return {name: re.findall(r"^ *(\w+ \w+(?:\[\d+\])?);", fields, re.M) for fields, name in found}


def interfaces(release, folder):
    """By the name of each file, call or struct. The first release had neither arrays nor other formats."""
    is_first = release == "e79489f"
    models = ["acc", "acc_paper", "acc_filter", cart(), *([] if is_first else ["acc_radar", sampled_pair()])]
    sources = {"platforms": ["sources"], "out": folder}
    paths = build(*models, runtime="native", **sources) + build(cart(), out=folder)
    found = {"call cart": list(cart().controller()(x=0, reason=1)._fields)}
    if not is_first:
        paths += build(*models, format="fmi3", **sources)
        found["call pair"] = list(sampled_pair().controller(runtime="python")(x=np.zeros(2))._fields)
        for path in build(cart(), sampled_pair(), format="c", out=folder):
            header = (path / f"{path.name.removesuffix('_c')}.h").read_text()
            found |= {f"struct {path.name} {name}": fields for name, fields in structs(header).items()}
    return found | {path.name: references(path) for path in paths if path.suffix == ".fmu"}


if __name__ == "__main__":
    stored = json.loads(STORED.read_text()) if STORED.exists() else {}
    with tempfile.TemporaryDirectory() as scratch:
        stored[sys.argv[1]] = interfaces(sys.argv[1], scratch)
    releases = [
        f'"{name}": {{\n' + ",\n".join(f'  "{key}": {json.dumps(x)}' for key, x in entries.items()) + "\n}"
        for name, entries in stored.items()
    ]
    STORED.write_text("{\n" + ",\n".join(releases) + "\n}\n")
