"""`--format c`: the core as an embedded engineer meets it, and its back-to-back test."""

import math
import re
import shutil
import sys

import numpy as np
import pytest
from conftest import ROOT
from other_tools import SANITIZE, STRICT, call, module, program

from hocbf_fmu import HocbfError, Model, Status, build, linear
from hocbf_fmu.acc import road_model

from .cortex_m7 import FLAGS, on_target
from .drivers import PlainC, columns, replayed
from .samples import RICH_START, awkward, hilly, rich

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it needs GCC and ELF files")
NAMES = ["acc", "rich", "hilly", "math"]


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    program("gcc")
    paths = build("acc", rich(), hilly(), awkward(), format="c", out=tmp_path_factory.mktemp("c"))
    assert [path.name for path in paths] == [f"{name}_c" for name in NAMES]
    return dict(zip(NAMES, paths, strict=True))


@pytest.mark.parametrize("name", NAMES)
def test_it_needs_libm_alone_and_has_no_global_state(folders, name, tmp_path):
    call("gcc", *STRICT, "-fno-pic", "-c", folders[name] / f"{name}.c", "-o", tmp_path / "core.o")
    kinds = {line.split()[-1]: line.split()[-2] for line in call("nm", tmp_path / "core.o").splitlines()}
    needed = {symbol for symbol, kind in kinds.items() if kind == "U"}
    assert needed <= {*dir(math), "memset", "memcpy", "memmove", "__stack_chk_fail"}
    assert set(kinds.values()) <= set("UTtr")
    public = {symbol for symbol, kind in kinds.items() if kind == "T"}
    assert public == {f"{name}_{function}" for function in ("defaults", "init", "tune", "resume", "step")}


@pytest.mark.parametrize("name", NAMES)
def test_every_name_starts_with_the_models(folders, name, tmp_path):
    """The compiler lists the macros, and its debugging data all else that has file scope."""

    def names(source):
        macros = re.findall(r"#define (\w+)", call("gcc", "-std=c99", "-E", "-dM", "-xc", "-", input=source))
        keep = ["-g", "-fno-eliminate-unused-debug-types", "-fkeep-inline-functions"]
        call("gcc", "-std=c99", *keep, "-c", "-xc", "-", "-o", tmp_path / "a.o", input=source)
        entries = re.split(r"\n(?= <\d)", call(program("readelf"), "--debug-dump=info", tmp_path / "a.o"))
        outer = [e for e in entries if re.match(" <1>| <2>.*_enumerator", e) and "base_type" not in e]
        declared = [e for e in outer if "DW_AT_declaration" not in e]
        return {*macros, *re.findall(r"DW_AT_name.*: (\w+)$", "\n".join(declared), re.M)}

    own = names(f'#include "{folders[name] / name}.c"') - names("#include <math.h>\n#include <string.h>")
    assert len(own) > 50 and [word for word in own if not word.startswith(f"{name}_")] == []


@pytest.mark.parametrize("compiler", ["gcc", "g++", pytest.param("clang", marks=pytest.mark.slow)])
def test_several_controllers_compile_as_one_unit_after_any_standard_header(folders, compiler, tmp_path):
    headers = ["complex", "errno", "float", "limits", "math", "stdbool", "stdint", "stdio", "stdlib"]
    source = "".join(f"#include <{header}.h>\n" for header in headers)
    source += "".join(f'#include "{folders[name] / name}.c"\n' for name in NAMES)
    (tmp_path / "all.c").write_text(source)
    if compiler == "clang":
        module("ziglang")
        command = [sys.executable, "-m", "ziglang", "cc", *STRICT, "-O0", "-c"]
    else:
        language = "-std=gnu99" if compiler == "gcc" else "-std=c++11"
        command = [program(compiler), *STRICT[1:], language, "-fsyntax-only"]
    call(*command, "-Wshadow", "-Wconversion", "-Wundef", "-Wvla", "all.c", cwd=tmp_path)


def test_a_cpp_program_links_with_the_core_compiled_as_c(folders, tmp_path):
    (tmp_path / "main.cpp").write_text("""
        #include "rich.h"
        int main() {
            rich_parameters parameters;
            rich_state state;
            rich_inputs inputs = {{3.75, 0}, 2};
            rich_outputs outputs;
            rich_defaults(&parameters);
            if (rich_init(&state, &parameters)) return 1;
            rich_step(&state, 0, &inputs, &outputs);
            return !(outputs.u[0] == 0.25 && outputs.u[1] == 1 && outputs.status == rich_STATUS_OK);
        }""")
    call("gcc", *STRICT, "-c", folders["rich"] / "rich.c", cwd=tmp_path)
    call(program("g++"), *STRICT[1:], "-I", folders["rich"], "main.cpp", "rich.o", cwd=tmp_path)
    call(tmp_path / "a.out")


def test_the_example_of_the_docs_gives_what_python_gives(folders, tmp_path):
    (source,) = re.findall(
        r"```c\n(.*?)```", (ROOT / "docs" / "guides" / "c-code.md").read_text("utf-8"), re.S
    )
    files = ["-I", folders["acc"], folders["acc"] / "acc.c", "-xc", "-"]
    call("gcc", *STRICT, *files, "-lm", input=source, cwd=tmp_path)
    expected = road_model().controller(sample_time=0.02)(gap=40, speed=20, lead_speed=15)
    assert call(tmp_path / "a.out") == f"{expected.force:.0f} N, ok\n" * 3


def test_a_name_that_c_has_taken_gets_an_underscore(folders):
    core = PlainC(folders["math"])
    assert core.parameters.dtype.names[:3] == ("errno_", "errno__", "new_")
    assert core.inputs.dtype.names == ("NAN_", "N_HARD", "MODEL_x", "linux_")
    assert core.init(errno_=2) is None and core.step(0, NAN_=2.5, N_HARD=0.25)["I_"] == [-0.75]


def test_tuning_keeps_the_memory_and_init_forgets_it(folders):
    core = PlainC(folders["rich"])
    assert core.step(0, **RICH_START)["status"] == [Status.BAD_INPUT]  # a state of zeros
    assert core.init() is None
    assert [core.step(time, **RICH_START)["total"] for time in (0, 0.01)] == [[11], [12]]
    assert core.tune(wish=1) is None and core.step(0.02)["total"] == [14]
    assert core.tune(wish=np.nan) == b"Parameter 'wish' must be a finite number."
    out = core.step(0.03)
    assert (out["u"], out["status"], out["total"]) == ([-1, -1], [Status.BAD_INPUT], [13])
    assert core.init(wish=1) is None and core.tune(wish=0.5) is None
    assert core.step(0)["total"] == [21]


def test_a_sampled_state_of_zeros_raises_the_alarm(folders):
    assert PlainC(folders["hilly"]).step(0)["status"] == [Status.BAD_INPUT]


def test_refused_parameters_give_the_fallback_and_a_late_call_is_flagged(folders):
    core, close = PlainC(folders["acc"]), {"gap": 50, "speed": 20, "lead_speed": 20}
    assert b"mass" in core.init(mass=-1)
    assert core.step(0, **close)["force"] == pytest.approx([-0.8 * 1650 * 9.81])
    core.init(mass=1650, sample_time=0.02)
    flags = [core.step(1.7e9 + time, **close)["step_too_long"] for time in (0, 0.02, 0.04, 0.061, 0.08)]
    assert flags == [[0], [0], [0], [1], [1]]


@pytest.mark.parametrize("name", ["acc", "rich", pytest.param("hilly", marks=pytest.mark.slow), "math"])
def test_the_replay_passes_under_the_sanitizers(folders, name):
    status, printed = replayed(folders[name], *SANITIZE)
    assert status == 0 and re.fullmatch(r"PASSED: (\d+) of \1 samples agree, checksum \w{8}", printed)


def test_the_vectors_follow_the_closed_loop_and_hold_bad_inputs(folders):
    _, gap, speed, lead_speed, _, status = columns(folders["acc"])[:6]
    np.testing.assert_allclose(np.diff(gap[:900]) / 0.1, (lead_speed - speed)[:899], atol=0.5)
    assert np.ptp(speed[:900]) > 10 and set(status) == {0, 1, 2, 3}
    for column in (gap, speed, lead_speed):
        assert np.isnan(column).any() and np.isposinf(column).any() and np.isneginf(column).any()


def test_a_sampled_models_vectors_have_its_delay(folders):
    _, _, x2, u1, u2, status = columns(folders["hilly"])[:6, :20]
    assert np.ptp(u1) > 0.5 and np.ptp(u2) > 1e-3 and not status.any()
    np.testing.assert_allclose(np.diff(x2)[2:], 0.1 * u2[:-3], 1e-9)


def test_the_vectors_make_a_barrier_bind_that_the_loop_leaves_alone(tmp_path):
    model = Model("calm", stop=1)
    x, u = model.state("x", start=1), model.control("u", min=-0.1, max=1)
    model.dynamics({x: u})
    model.barrier("wall", 2 - x, alphas=[linear(1)])
    model.minimize((u - 0.02) ** 2)
    _, x, u, status = columns(build(model, format="c", out=tmp_path)[0])[:4]
    binds = (status == Status.OK) & (x > 1.98)
    assert x[:100].max() < 1.1 and binds.sum() > 10
    np.testing.assert_allclose(u[binds], 2 - x[binds])


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("= inputs->gap;", "= inputs->gap + 1e-5;"),
        ("status = acc_STATUS_BAD_INPUT", "status = acc_STATUS_SOLVER_FAILED"),
    ],
)
def test_the_replay_finds_a_fault(folders, tmp_path, right, wrong):
    folder = shutil.copytree(folders["acc"], tmp_path / "acc_c")
    (folder / "acc.c").write_text((folder / "acc.c").read_text().replace(right, wrong))
    status, printed = replayed(folder)
    assert status == 1 and printed.startswith("FAILED") and "The first that does not is row" in printed


def test_a_model_without_states_or_parameters_has_vectors_too(tmp_path):
    model = Model("bare")
    model.minimize((model.control("u", max=1) - model.time) ** 2)
    assert replayed(build(model, format="c", out=tmp_path)[0])[0] == 0


def test_a_loop_that_blows_up_gives_the_vectors_before_that(tmp_path):
    model = Model("wild")
    x, y, u = model.state("x", start=1), model.state("y"), model.control("u")
    model.dynamics({x: x**2, y: u})
    model.barrier("low", 1 - y, alphas=[linear(1)])
    assert replayed(build(model, format="c", out=tmp_path)[0])[0] == 0


def test_building_again_keeps_a_users_files_and_a_failure_changes_nothing(tmp_path):
    (folder,) = build(awkward(), format="c", out=tmp_path)
    (folder / "main.c").write_text("mine")
    (folder / "math.c").write_text("old")
    (tmp_path / "rich_c").write_text("a file")
    with pytest.raises(HocbfError, match="rich_c: a file of that name is in the way"):
        build(awkward(), rich(), format="c", out=tmp_path)
    assert (folder / "math.c").read_text() == "old" and len(list(tmp_path.iterdir())) == 2
    build(awkward(), format="c", out=tmp_path)
    assert (folder / "main.c").read_text() == "mine" and "math_step" in (folder / "math.c").read_text()


@pytest.mark.slow
@pytest.mark.parametrize(
    "source", ["acc", "acc_radar", ROOT / "models" / "pendulum.py"], ids=["acc", "radar", "sampled"]
)
def test_a_cortex_m7_gives_what_the_host_gives(tmp_path, source):
    (folder,) = build(source, format="c", out=tmp_path)
    verdict, figures = on_target(folder)
    status, on_the_host = replayed(folder, *FLAGS)
    assert status == 0 and verdict.partition(",")[0] == on_the_host.partition(",")[0]
    if isinstance(source, str):  # sines differ between C libraries, but these need only roots
        assert verdict == on_the_host
    if source == "acc":
        limits = {"flash": 14_000, "stack": 1000, "mean": 1180, "worst": 2130}
        assert [key for key, limit in limits.items() if not limit / 10 < figures[key] <= limit] == [], figures
