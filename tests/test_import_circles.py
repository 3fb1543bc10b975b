"""No module of the package imports itself, by any route: not inside a function, nor only for types."""

import ast
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name

import pytest
from conftest import ROOT


def import_graph(root, package):
    """For each module, the modules of the package that it names in an import."""
    paths = {
        ".".join(path.relative_to(root).with_suffix("").parts).removesuffix(".__init__"): path
        for path in (root / package).rglob("*.py")
    }
    graph = {}
    for module, path in paths.items():
        home, named = ".".join(path.parent.relative_to(root).parts), set()
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                named |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                origin = resolve_name("." * node.level + (node.module or ""), home)
                inner = [f"{origin}.{alias.name}" for alias in node.names]
                named |= {name if name in paths else origin for name in inner}
        graph[module] = named & paths.keys()
    return graph


def test_the_package_has_no_circle_of_imports():
    TopologicalSorter(import_graph(ROOT, "hocbf_fmu")).prepare()


def test_no_module_imports_the_package_from_below():
    graph = import_graph(ROOT, "hocbf_fmu")
    assert [module for module, named in graph.items() if "hocbf_fmu" in named] == []


def test_a_circle_through_a_type_checking_import_is_found(tmp_path):
    (tmp_path / "sample").mkdir()
    (tmp_path / "sample" / "one.py").write_text("if TYPE_CHECKING:\n    from .two import Thing\n")
    (tmp_path / "sample" / "two.py").write_text("def late():\n    from . import one\n")
    with pytest.raises(CycleError):
        TopologicalSorter(import_graph(tmp_path, "sample")).prepare()
