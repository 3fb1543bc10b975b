"""The Python API explains itself: real arguments with types, each in a docstring whose example runs."""

import doctest
import inspect
import os
import re
import shutil
import sys

import pytest
from conftest import ROOT
from other_tools import call

import hocbf_fmu
import hocbf_fmu.acc

# These take the names of the user's own variables as keywords.
USERS_KEYWORDS = {"Model.controller", "Model.check_start", "Model.check_run"}
NEED_OMC = {"Model.modelica", "import_modelica"}
SLOW = {"paper", "sweep", "tune", *NEED_OMC}


def public_names():
    """Each public function, class, method and property, by its name."""
    found = {}
    for package in (hocbf_fmu, hocbf_fmu.acc):
        found |= {name: getattr(package, name) for name in package.__all__ if name != "__version__"}
    for name, owner in list(found.items()):
        for member, value in inspect.getmembers(owner) if inspect.isclass(owner) else []:
            function = value.fget if isinstance(value, property) else value
            is_ours = inspect.isfunction(function) and function.__module__.startswith("hocbf_fmu")
            if is_ours and not member.startswith("_"):
                found[f"{name}.{member}"] = function
    return found


PUBLIC = public_names()
CALLED = [name for name, value in PUBLIC.items() if inspect.isfunction(value) or name == "Model"]


@pytest.mark.parametrize("name", CALLED)
def test_each_parameter_has_a_type_and_is_explained(name):
    signature, text = inspect.signature(PUBLIC[name]), inspect.getdoc(PUBLIC[name])
    parameters = [parameter for parameter in signature.parameters.values() if parameter.name != "self"]
    section = text.partition("\nArgs:\n")[2].partition("\n\n")[0]
    assert re.findall(r"^    \**(\w+):", section, re.MULTILINE) == [p.name for p in parameters]
    for parameter in parameters:
        assert parameter.kind is not parameter.VAR_KEYWORD or name in USERS_KEYWORDS
        assert parameter.annotation is not parameter.empty, parameter
        # NumPy's own types say `Any` of an array's shape.
        assert not re.search(r"(: |\| )(typing\.)?Any\b", str(parameter)), parameter


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] if name in SLOW else []) for name in PUBLIC]
)
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    value = PUBLIC[name]
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(value), {}, name, None, 0)
    assert example.examples or name not in CALLED
    if name in NEED_OMC and not shutil.which(os.environ.get("OMC") or "omc"):
        pytest.skip("omc is neither on the PATH nor named by OMC")
    assert not doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example).failed


@pytest.mark.slow
def test_the_example_models_pass_mypy(tmp_path):
    pytest.importorskip("mypy")
    options = [
        "--config-file=",
        "--ignore-missing-imports",
        "--check-untyped-defs",
        "--follow-imports=silent",
    ]
    call(sys.executable, "-m", "mypy", *options, *(ROOT / "models").glob("*.py"), cwd=ROOT)
