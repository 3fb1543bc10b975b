"""Every `hocbf-fmu` command and Python block in the docs runs, page by page and in order.

A comment on the line before a block changes that: `<!-- file: NAME -->` saves it under that name, and
`<!-- needs: NAME -->` leaves it out where that module or program is absent.
"""

import re
import shlex
import shutil
from importlib.util import find_spec

import pytest
from conftest import ROOT

from hocbf_fmu.cli import main
from hocbf_fmu.export.c.compilers import host_compiler

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"(?:<!-- (file|needs): (.+?) -->\n)?```(\w*)\n(.*?)```", re.DOTALL)
RUNNABLE = [
    page for page in PAGES if re.search(r"^(hocbf-fmu |```python)", page.read_text("utf-8"), re.MULTILINE)
]


def installed(name):
    return shutil.which(name) or (name.isidentifier() and find_spec(name))


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(p, id=p.name, marks=[] if p.stem in ("README", "first-controller") else pytest.mark.slow)
        for p in RUNNABLE
    ],
)
def test_the_page_runs(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "models", tmp_path / "models")
    monkeypatch.chdir(tmp_path)
    names, done = {"__name__": "example"}, 0
    for mark, name, language, text in BLOCK.findall(page.read_text("utf-8")):
        if mark == "file":
            (tmp_path / name).write_text(text)
        elif mark == "needs" and not installed(name):
            continue
        elif language == "python":
            exec(compile(text, page.name, "exec"), names)
            done += 1
        elif language == "sh":
            for line in text.replace("\\\n", " ").splitlines():
                if line.startswith("hocbf-fmu ") and ("native" not in line or host_compiler()):
                    expected = int("exit status 1" in line)
                    assert main(shlex.split(line, comments=True)[1:]) == expected, line
                    done += 1
    assert done


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text("utf-8"))
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]
