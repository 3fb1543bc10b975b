"""What other tools' FMUs need of the master: short solver steps, their own clock, a build, a plain path."""

import os
import sys

import fmpy
import numpy as np
import pytest
from fmu_probe import needs_compiler
from other_tools import call

from hocbf_fmu import HocbfError, Model, linear, run
from hocbf_fmu.cosim.fmu import unpack

from .test_plants import SOURCES, steps, zipped

LATE = """<fmiModelDescription fmiVersion="2.0" modelName="Late" guid="late" numberOfEventIndicators="0">
  <ModelExchange modelIdentifier="Late" completedIntegratorStepNotNeeded="{}"/>
  <ModelVariables>
    <ScalarVariable name="x" valueReference="0" causality="output"><Real/></ScalarVariable>
    <ScalarVariable name="u" valueReference="1" causality="input"><Real start="0"/></ScalarVariable>
    <ScalarVariable name="late" valueReference="2" causality="output"><Real/></ScalarVariable>
    <ScalarVariable name="der(x)" valueReference="3"><Real derivative="1"/></ScalarVariable>
  </ModelVariables>
  <ModelStructure><Derivatives><Unknown index="4"/></Derivatives></ModelStructure>
</fmiModelDescription>"""
ECHO = """<fmiModelDescription fmiVersion="3.0" modelName="Echo" instantiationToken="echo">
  <CoSimulation modelIdentifier="Echo" {}/>
  <ModelVariables>
    <Float64 name="u" valueReference="2" causality="input" start="0"/>
    <Float64 name="x" valueReference="5" causality="output"/>
  </ModelVariables><ModelStructure/></fmiModelDescription>"""


def late(not_needed="false"):
    source = (SOURCES / "late.c").read_text()
    return zipped({"modelDescription.xml": LATE.format(not_needed), "sources/late.c": source})


def echo(attributes="", reached="time + h", builds=(("", 100),)):
    """Each build is a platform attribute, and the time at which that build ends the simulation."""
    source = (SOURCES / "echo.c").read_text().replace("END : time + h;", f"END : {reached};")
    configurations = "".join(
        f'<BuildConfiguration modelIdentifier="Echo" {platform}><SourceFileSet><SourceFile name="echo.c"/>'
        f'<PreprocessorDefinition name="END" value="{end}"/></SourceFileSet></BuildConfiguration>'
        for platform, end in builds
    )
    description = f'<fmiBuildDescription fmiVersion="3.0">{configurations}</fmiBuildDescription>'
    files = {"sources/buildDescription.xml": description, "sources/echo.c": source}
    return zipped({"modelDescription.xml": ECHO.format(attributes), **files})


def filled(plant, folder, **options):
    """x' = u is filled at 3 units a second, up to a barrier at 0.95."""
    model = Model("tank", step=0.1, stop=3)
    x, u = model.state("x"), model.control("u")
    model.dynamics({x: u})
    model.barrier("brim", 0.95 - x, alphas=[linear(9)])
    model.minimize((u - 3) ** 2)
    (folder / "plant.fmu").write_bytes(plant.content)
    (folder / "tank.toml").write_text('version = 1\nplant = "plant.fmu"')
    return run(folder / "tank.toml", controller=model, **options)


@needs_compiler
def test_a_delay_gets_a_history_within_each_step():
    found = np.ravel(steps(late(), ["u"], ["late"], [[0]] * 5, span=0.1))
    np.testing.assert_allclose(found, np.sin(20 * (np.arange(1, 6) / 10 - 0.05)), atol=2e-3)


@needs_compiler
@pytest.mark.parametrize("not_needed", ["false", "true"])
def test_a_plant_is_not_evaluated_beyond_its_step(not_needed, tmp_path):
    result = filled(late(not_needed), tmp_path)
    assert result.summary["safe"] and result.columns["x"][-1] == pytest.approx(0.95)


@needs_compiler
@pytest.mark.parametrize(("step", "warns"), [(0.03, True), (0.15, True), (0.1, False), (0.3, False)])
def test_a_step_off_the_plants_own_grid_gets_a_warning(step, warns, tmp_path):
    said = filled(echo('fixedInternalStepSize="0.1"'), tmp_path, step=step).summary["warnings"]
    assert any("fixedInternalStepSize of 0.1 s" in text for text in said) == warns


@needs_compiler
def test_so_does_a_plant_that_says_it_reached_another_time(tmp_path):
    plant = echo(reached="0.1 * (int)((time + h) / 0.1 + 1e-9)")
    (warning,) = filled(plant, tmp_path, step=0.03, stop=0.3).summary["warnings"]
    assert "ended 9 of its steps at another time" in warning and "such as 0 s for 0.09 s" in warning
    assert filled(plant, tmp_path, step=0.1).summary["warnings"] == []


@needs_compiler
def test_sources_are_built_with_the_configuration_for_this_platform(tmp_path):
    other, anywhere, here = (
        ('platform="sparc-solaris"', 0.5),
        ("", 1),
        (f'platform="{fmpy.platform_tuple}"', 2),
    )
    for builds, end in (([other, anywhere], 1), ([other, anywhere, here], 2)):
        assert filled(echo(builds=builds), tmp_path).columns["time"][-1] == pytest.approx(end)
    with pytest.raises(HocbfError, match="its sources are only for sparc-solaris"):
        unpack(echo(builds=[other]))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["René a+b #5%", "a%20b"])
def test_a_run_survives_any_temporary_folder(name, tmp_path):
    (tmp_path / name).mkdir()
    script = "import hocbf_fmu; print(hocbf_fmu.run('paper', stop=0.1).summary['safe'])"
    assert call(sys.executable, "-c", script, env=os.environ | {"TMPDIR": str(tmp_path / name)}) == "True\n"
    assert list((tmp_path / name).iterdir()) == []
