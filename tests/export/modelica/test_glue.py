"""The C glue, called as a Modelica tool calls it: constructor, one step a sample, destructor."""

import re
from types import SimpleNamespace

import numpy as np
import pytest
from conftest import ROOT
from fmu_probe import Probe
from other_tools import SANITIZE, STRICT, call, program

from hocbf_fmu.commands.catalog import find
from hocbf_fmu.export.python.fmu import python_fmu

from .packages import HOSTILE, arm, awkward, entry_of, package_of

UTILITIES = """
void ModelicaFormatError(const char *format, ...);
void ModelicaFormatWarning(const char *format, ...);
"""
TOOL = r"""
#include <setjmp.h>
#include <stdarg.h>
#include <stdio.h>
static jmp_buf stop;
#define SAY(kind) va_list rest; va_start(rest, format); printf(kind); vprintf(format, rest); va_end(rest)
void ModelicaFormatError(const char *format, ...) { SAY("error: "); longjmp(stop, 1); }
void ModelicaFormatWarning(const char *format, ...) { SAY("warning: "); }
"""


class Block:
    """One instance, which calls what the package's `external` clauses name."""

    def __init__(self, entry, folder, **values):
        self.entry, self.files, controller = entry, package_of(entry), entry.controller
        self.folder = folder / controller.name
        self.folder.mkdir(exist_ok=True)
        for name, content in self.files.items():
            (self.folder / name.rpartition("/")[2]).write_bytes(content)
        internal = self.files["Internal.mo"].decode()
        quoted = re.findall(r'Include = "((?:[^"\\]|\\.)*)"\);', internal)
        self.includes = [re.sub(r"\\(.)", r"\1", text) for text in quoted]
        self.new, self.free, self.step, _ = re.findall(r'external "C" (?:\w+ = )?(\w+)\(', internal)
        self.size = int(re.search(r"Real y\[(\d+)\]", internal)[1])
        self.period = values.get("sample_time", controller.step)
        self.values = [values.get(p.name, p.start) for p in controller.parameters] + [self.period, 0]


def run(blocks, samples, folder, *flags):
    """The blocks in one translation unit. At each time, `samples` has a row of inputs for each."""

    def listed(numbers):
        return "(const double[]){" + ", ".join(map(str, numbers)).replace("nan", "NAN") + "}"

    body = [f"void *s{i} = {b.new}({listed(b.values)}, {len(b.values)});" for i, b in enumerate(blocks)]
    for k, rows in enumerate(samples):
        for i, (block, row) in enumerate(zip(blocks, rows, strict=True)):
            step = f"{block.step}(s{i}, {k * block.period}, {listed(row)}, 0, y)"
            body.append(
                f'{{ double y[{block.size}]; printf("%d", {step});'
                f' for (int n = 0; n < {block.size}; n++) {{ printf(" %.17g", y[n]); }} puts(""); }}'
            )
    body += [f"{block.free}(s{i});" for i, block in enumerate(blocks)]
    includes = [line for block in blocks for line in block.includes]
    lines = [*includes, TOOL, "int main(void) { if (setjmp(stop)) return 0;", *body, "return 0; }"]
    (folder / "ModelicaUtilities.h").write_text(UTILITIES)
    (folder / "tool.c").write_text("\n".join([*lines, ""]))
    (folder / "second.c").write_text("\n".join([*includes, ""]))  # another unit may hold the same files
    paths = [f"-I{path}" for path in (folder, *(block.folder for block in blocks))]
    sources = [folder / "tool.c", folder / "second.c"]
    call(program("gcc"), *STRICT, *flags, *paths, *sources, "-o", folder / "tool", "-lm")
    return call(folder / "tool")


def assert_like_the_fmus(blocks, settings, folder, *flags):
    random = np.random.default_rng(0)

    def inputs(block, k):
        noisy = [v.start + 0.2 * random.normal() * (not v.integer) for v in block.entry.controller.inputs]
        return [np.nan, *noisy[1:]] if k == 5 else noisy

    samples = [[inputs(block, k) for block in blocks] for k in range(12)]
    lines = run(blocks, samples, folder, *flags).splitlines()
    for i, (block, values) in enumerate(zip(blocks, settings, strict=True)):
        controller, path = block.entry.controller, folder / f"{i}.fmu"
        path.write_bytes(python_fmu(controller))
        fmu = Probe(path).start(**values)
        for rows, line in zip(samples, lines[i :: len(blocks)], strict=True):
            fmu.step(
                block.period,
                **{
                    v.name: int(x) if v.integer else x
                    for v, x in zip(controller.inputs, rows[i], strict=True)
                },
            )
            expected = [fmu["status"], *(fmu[v.name] for v in controller.outputs + controller.locals)]
            assert list(map(float, line.split())) == pytest.approx(expected, rel=1e-6, abs=1e-6, nan_ok=True)


def test_the_text_for_openmodelica_is_the_file_and_needs_no_other(tmp_path):
    block = Block(entry_of(awkward), tmp_path)
    file = block.folder / "flow_glue.c"
    assert file.read_text() in block.includes[0]
    file.unlink()
    block.includes.reverse()  # a tool may put them in any order
    assert_like_the_fmus([block], [{}], tmp_path, "-DOPENMODELICA_H_")


def test_two_packages_and_two_instances_answer_as_their_fmus(tmp_path):
    changed = {"gains[2]": 7.0}
    blocks = [
        Block(entry_of(arm), tmp_path),
        Block(entry_of(awkward), tmp_path),
        Block(entry_of(arm), tmp_path, sample_time=0.2, **changed),  # max_rate must see the longer period
    ]
    assert_like_the_fmus(blocks, [{}, {}, changed], tmp_path)


@pytest.mark.slow
def test_the_built_ins_and_a_sampled_model_under_the_sanitizers(tmp_path):
    sources = ["acc", "acc_filter", "acc_paper", "acc_radar", ROOT / "models" / "pendulum.py"]
    entries = [SimpleNamespace(controller=find(source).controller, plant=None) for source in sources]
    assert_like_the_fmus([Block(entry, tmp_path) for entry in entries], [{}] * 5, tmp_path, *SANITIZE)


@pytest.mark.parametrize(
    ("values", "message"),
    [({"min": 9}, HOSTILE), ({"sample_time": 0}, "Parameter 'sample_time' must be greater than 0.")],
    ids=["the model's", "the period"],
)
def test_a_refused_parameter_stops_the_run_with_its_message(values, message, tmp_path):
    printed = run([Block(entry_of(awkward), tmp_path, **values)], [], tmp_path)
    assert printed == "error: " + message.replace("\r\n", "\n")
