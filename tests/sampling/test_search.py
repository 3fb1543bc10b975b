"""A little of `make guarantee`'s search over random models."""

import pytest
from fmu_probe import needs_compiler
from guarantee.sampled.blocks import unpacked_fmu
from guarantee.sampled.designs import random_design
from guarantee.sampled.search import LIES, try_design

pytestmark = needs_compiler


def test_it_finds_a_broken_status_0_only_in_a_block_that_is_told_too_little(tmp_path):
    design = random_design(37, 0)
    fmu, sizes = unpacked_fmu(design.model, "native", tmp_path), {"worlds": 1, "runs": 20, "samples": 50}
    honest = try_design(design, fmu, 1, **sizes)
    assert honest["certified"] > 500 and honest["close"] and not honest["broken"] + honest["contradicted"]
    for lie in LIES:
        assert try_design(design, fmu, 1, **sizes, lie=lie)["broken"], lie


@pytest.mark.slow
@pytest.mark.parametrize(("number", "runtime"), [(4, "python"), (2, "python"), (7, "native"), (9, "native")])
def test_other_models(number, runtime, tmp_path):
    design, runs = random_design(number, 1), 4 if runtime == "python" else 40
    fmu = unpacked_fmu(design.model, runtime, tmp_path)
    found = try_design(design, fmu, number, worlds=3, runs=runs, samples=40)
    assert found["certified"] > 100 and not found["broken"] + found["contradicted"]
