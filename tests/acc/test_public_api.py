"""The cruise controllers use nothing that a user's own model could not."""

import ast
import re

from conftest import ROOT

import hocbf_fmu

FOLDER = ROOT / "hocbf_fmu" / "acc"
TREES = {path: ast.parse(path.read_text("utf-8")) for path in FOLDER.rglob("*.py")}


def test_from_the_rest_of_the_package_they_import_public_names_only():
    imported = {
        alias.name
        for path, tree in TREES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.ImportFrom) and node.level > len(path.relative_to(FOLDER).parts)
        for alias in node.names
    }
    assert "Model" in imported and imported <= set(hocbf_fmu.__all__)


def test_all_that_they_use_of_a_model_is_documented():
    manual = "".join(page.read_text("utf-8") for page in (ROOT / "docs").rglob("*.md"))
    used = set()
    for node in (node for tree in TREES.values() for node in ast.walk(tree)):
        if isinstance(node, ast.Attribute) and ast.unparse(node.value) == "model":
            used.add(rf"`(model\.)?{node.attr}\b")
        if isinstance(node, ast.Call) and re.fullmatch(r"model\.\w+", ast.unparse(node.func)):
            used |= {rf"\b{keyword.arg}(=|`)" for keyword in node.keywords}
    assert len(used) > 20
    assert [pattern for pattern in used if not re.search(pattern, manual)] == []
