"""Each folder has one job, and imports point one way. CONTRIBUTING.md has the map."""

import ast
import sys
from importlib.util import resolve_name

import pytest
from conftest import ROOT
from other_tools import call

PACKAGE = ROOT / "hocbf_fmu"
# What each folder may import, of those above it.
MAY_IMPORT = {
    "base": set(),
    "core": set(),
    "symbolic": {"base", "core"},
    "export": {"base", "core", "symbolic"},
    "modelling": {"base", "core", "symbolic", "export"},
    "recordings": {"base"},
    "cosim": {"base", "core"},
    "road": {"base", "core", "recordings", "cosim"},
    "acc": {"core", "symbolic", "modelling"},
    "report": {"base", "core", "symbolic", "modelling", "cosim", "road"},
}
MAY_IMPORT["commands"] = set(MAY_IMPORT)


def imports(folder):
    for path in (PACKAGE / folder).rglob("*.py"):
        if path == PACKAGE / "cosim" / "traces.py":  # the first release's address of the reader
            continue
        home = ".".join(path.parent.relative_to(ROOT).parts)
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom):
                module = resolve_name("." * node.level + (node.module or ""), home)
                yield from (f"{module}.{alias.name}".split(".") for alias in node.names)
            elif isinstance(node, ast.Import):
                yield from (alias.name.split(".") for alias in node.names)


def test_the_package_holds_these_folders_and_four_files():
    found = {path.name for path in PACKAGE.iterdir()} - {"__pycache__"}
    assert found == {*MAY_IMPORT, "__init__.py", "__main__.py", "cli.py", "py.typed"}


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_a_folder_imports_only_those_above_it(folder):
    used = {parts[1] for parts in imports(folder) if parts[0] == "hocbf_fmu" and parts[1:]}
    assert used - {folder} <= MAY_IMPORT[folder]


@pytest.mark.parametrize("folder", ["base", "core", "recordings", "cosim", "road"])
def test_a_light_folder_imports_neither_sympy_nor_matplotlib(folder):
    assert not {parts[0] for parts in imports(folder)} & {"sympy", "matplotlib"}


def test_the_harness_loads_neither_sympy_nor_matplotlib():
    script = "import sys, hocbf_fmu.cosim.simulation; print(*sys.modules)"
    assert not {"sympy", "matplotlib"} & set(call(sys.executable, "-c", script).split())


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_no_module_reaches_into_anothers_underscore_names(folder):
    assert not [parts for parts in imports(folder) if parts[0] == "hocbf_fmu" and is_private(parts[-1])]
    for path in (PACKAGE / folder).rglob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
        members = [node for node in nodes if isinstance(node, ast.Attribute) and is_private(node.attr)]
        own = {node.attr for node in members if getattr(node.value, "id", "") in ("self", "cls")}
        own |= {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
        assert {node.attr for node in members} <= own | {"_exit", "_replace", "_class_priority"}, path


@pytest.mark.parametrize(
    ("folder", "above"), [("graph", {"parts", "derive", "declare"}), ("derive", {"declare"})]
)
def test_the_three_jobs_of_symbolic_import_one_way(folder, above):
    used = {parts[2] for parts in imports(f"symbolic/{folder}") if parts[:2] == ["hocbf_fmu", "symbolic"]}
    assert not used & above
