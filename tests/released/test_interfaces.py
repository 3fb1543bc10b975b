"""A variable that hocbf-fmu has gained since a release moves nothing that the release had."""

import json

import pytest
from fmu_probe import Probe, both_runtimes, packaged

from hocbf_fmu import Reason

from .interfaces import STORED, cart, interfaces

RELEASED = json.loads(STORED.read_text())


@pytest.mark.parametrize("release", RELEASED)
def test_references_results_and_structs_are_as_released(release, tmp_path):
    today = interfaces(release, tmp_path)
    for name, then in RELEASED[release].items():
        now = today[name]
        assert then, name
        if name.startswith("call"):
            assert now == then, name
        elif name.startswith("struct"):
            assert now[: len(then)] == then, name
        else:
            assert {key: now.get(key) for key in then} == then, name
            assert all(now[key] > max(then.values()) for key in now.keys() - then.keys()), name
            assert len(set(now.values())) == len(now), name
    assert {"reason_", "culprit", "active_"} <= today["cart_native.fmu"].keys()


@both_runtimes
def test_a_model_keeps_the_names_that_it_had_taken(runtime, tmp_path):
    call = cart().controller(runtime=runtime)(x=3.5, reason=1)
    assert (call.active, call.reason_, call.culprit, call.active_) == (7, Reason.OUTSIDE, 1, 1)
    fmu = Probe(packaged(cart(), runtime, tmp_path)).start().step(x=3.5, reason=1)
    assert [fmu[name] for name in ("active", "reason_", "culprit", "active_")] == [7, Reason.OUTSIDE, 1, 1]
