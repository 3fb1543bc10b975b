"""Imports point one way."""

import ast
import sys
from importlib.util import resolve_name

import pytest
from conftest import ROOT
from other_tools import call

PACKAGE = ROOT / "hocbf_fmu"
BASICS = {"errors", "limits", "files", "markup", "si"}
MAY_IMPORT = {
    "runtime": set(),
    "symbolic": BASICS,
    "export": BASICS | {"symbolic", "runtime"},
    "cosim": BASICS | {"runtime"},
    "acc": {"model", "symbolic", "runtime", "cosim"},
}


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_a_layer_imports_only_those_below_it(layer):
    used = set()
    for path in (PACKAGE / layer).rglob("*.py"):
        home = ".".join(path.parent.relative_to(ROOT).parts)
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom):
                module = resolve_name("." * node.level + (node.module or ""), home)
                names = [f"{module}.{alias.name}".split(".") for alias in node.names]
                used |= {parts[1] for parts in names if parts[0] == "hocbf_fmu"}
    assert layer in used and used - {layer} <= MAY_IMPORT[layer]


def test_the_harness_loads_neither_sympy_nor_matplotlib():
    script = "import sys, hocbf_fmu.cosim.simulation; print(*sys.modules)"
    assert not {"sympy", "matplotlib"} & set(call(sys.executable, "-c", script).split())
