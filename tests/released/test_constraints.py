"""The first release's FMUs do not say what became of a hard constraint."""

import pytest

from hocbf_fmu import run

BUILD = """
from hocbf_fmu import Model, build, linear
model = Model("wall", stop=1)
x, v = model.state("x"), model.state("v", start=20)
a = model.control("a", min=-9, max=3)
model.dynamics({x: v, v: a})
model.barrier("wall", model.parameter("at", 48) - x, alphas=[linear(0.5)] * 2)
model.constraint("comfort", a + 4 - 0.05 * v)
model.constraint("wish", a + 1, weight=1)
build(model, out=".")
"""


@pytest.mark.slow
def test_status_2_leaves_a_hard_constraint_in_doubt(release, tmp_path):
    release.python("-c", BUILD, cwd=tmp_path)
    (tmp_path / "wall.toml").write_text('version = 1\ncontroller = "wall.fmu"\nplant = "wall_plant.fmu"')
    result = run(tmp_path / "wall.toml")
    assert result.columns["a"][0] < -3 and list(result.summary["constraints"]) == ["comfort"]
    assert "NOT SAFE: constraint 'comfort' may have been broken" in str(result)
    assert run(tmp_path / "wall.toml", set={"at": 200}).summary["safe"]
