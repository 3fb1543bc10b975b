"""Packages as text: two parsers read every file."""

import pytest
from conftest import ROOT
from other_tools import module

from hocbf_fmu import Model, build
from hocbf_fmu.commands.catalog import CONTROLLERS, find
from hocbf_fmu.export.modelica.package import modelica_package
from hocbf_fmu.export.modelica.syntax import unit

from .openmodelica import OMC
from .packages import HOSTILE, arm, awkward, entry_of, package_of

FILES = [path for path in sorted((ROOT / "models").glob("*.py")) if "model.control(" in path.read_text()]


def parsed(files):
    """pymoca's class for each file."""
    module("pymoca")
    module("rumoca")
    import pymoca.parser
    import rumoca

    classes = {}
    for name, content in files.items():
        if name.endswith(".mo"):
            assert rumoca.format(content.decode()), name
            tree = pymoca.parser.parse(content.decode(), bypass_cache=True)
            (package,) = (found for key, found in tree.classes.items() if key.endswith("_modelica"))
            classes[name[:-3]] = package.classes.get(name[:-3], package)
    return classes


@pytest.mark.slow
@pytest.mark.parametrize("source", [*CONTROLLERS, *FILES], ids=lambda source: getattr(source, "stem", source))
def test_every_package_parses(source, tmp_path):
    if source in FILES and "model.modelica(" in source.read_text() and not OMC:
        pytest.skip("its plant is read by omc")
    build(source, format="modelica", out=tmp_path)
    (folder,) = tmp_path.iterdir()
    classes = parsed({path.name: path.read_bytes() for path in folder.glob("*.mo")})
    assert classes.pop("package").name == folder.name
    assert sorted(classes) == sorted((folder / "package.order").read_text().split())
    assert {"controller", "plant"} <= set(classes["Example"].symbols)


def test_the_block_has_the_models_variables():
    files = package_of(entry_of(arm))
    symbols = parsed({"Controller.mo": files["Controller.mo"]})["Controller"].symbols
    kinds = {name: str(symbol.type).rpartition(".")[2] for name, symbol in symbols.items()}
    assert kinds.items() >= {
        "sample_time": "Real", "gains": "Real", "q": "RealInput", "mode": "IntegerInput",
        "tau": "RealOutput", "status": "IntegerOutput", "reach_psi1": "RealOutput",
        "ration_shortfall": "Real",
    }.items()  # fmt: skip
    text = files["Controller.mo"].decode()
    assert 'RealOutput tau[2](each unit = "N.m", ' in text
    assert text.count("Placement(") == sum(kind.endswith("put") for kind in kinds.values())
    assert "when {initial(), sample(first_sample, sample_time)} then" in text


def test_names_and_text_stay_valid():
    files = package_of(entry_of(awkward))
    classes = parsed({name: files[name] for name in ("package.mo", "Controller.mo", "Example.mo")})
    symbols = classes["Controller"].symbols
    assert {"'input'", "'min'", "'Modelica'", "'sample_time'", "sample_time", "y", "y_", "delay"} <= set(
        symbols
    )
    read = symbols["'input'"].comment.replace('\\"', '"').replace("\\\\", "\\")
    assert read.split() == HOSTILE.split()
    assert symbols["'output'"].comment.endswith("[mph]")
    page = files["Controller.mo"].decode().partition("Documentation")[2]
    assert "&lt;script&gt;" in page and page.count("</html>") == 1


def test_a_model_without_states_has_no_plant():
    model = Model("clip")
    u = model.control("u", min=0, max=1)
    model.minimize((u - model.time) ** 2)
    classes = parsed(modelica_package(find(model).controller, None, {}))
    assert set(classes) == {"package", "Controller", "Example", "Internal"}


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        *((same, same) for same in ("1", "1/s", "km/h", "N.s2/m2", "J/(kg.K)", "kg.m.s-2", "deg")),
        *[("m/s^2", "m/s2"), ("m/s**2", "m/s2"), ("N*m", "N.m"), ("m/s/s", "m.s-2"), ("°C", "degC")],
        *((odd, None) for odd in ("", "mph", "Nm", "%", "m s", "J/kg.K", "(m", "m/", "ft/s", 'm"')),
    ],
)
def test_units(given, expected):
    assert unit(given) == expected
