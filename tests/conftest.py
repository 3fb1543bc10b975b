import os
import signal
from functools import cache
from pathlib import Path

import pytest

from hocbf_fmu import build

ROOT = Path(__file__).parents[1]
TRACES = ROOT.parent / "shared" / "traces"
MODEL_FILES = ("sacc", "jerk_axis", "flexible_joint", "unicycle")
CONTROLLERS = ("acc_paper", "acc", "acc_filter", *MODEL_FILES)
PLANTS = ("vehicle", "traffic", *(f"{name}_plant" for name in MODEL_FILES))
RUNTIMES = ("python", "native")

# The tests neither read nor fill the user's own cache of compiled code.
os.environ.setdefault("HOCBF_FMU_CACHE", str(ROOT / "build" / "cache"))

# A shell starts a background job with Ctrl-C ignored, and some tests press it.
if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)

needs_traces = pytest.mark.skipif(not TRACES.is_dir(), reason="the real traces are not in ../shared/traces")


@pytest.fixture(scope="session")
def built(tmp_path_factory):
    """built("acc", "native") is the path of that FMU; built("acc", kind="ssp") is its closed loop."""
    folder = tmp_path_factory.mktemp("built")

    @cache
    def build_once(model, runtime):
        build(ROOT / "models" / f"{model}.py" if model in MODEL_FILES else model, runtime=runtime, out=folder)

    def path_of(name, runtime="python", kind="fmu"):
        build_once(name.removesuffix("_plant"), runtime)
        return folder / f"{name}{'_native' * (runtime == 'native')}.{kind}"

    return path_of
