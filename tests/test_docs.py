"""Every `hocbf-fmu` command and Python block in the docs runs, page by page and in order.

A comment on the line before a block changes that: `<!-- file: NAME -->` saves it under that name, and
`<!-- needs: NAME -->` leaves it out where that module or program is absent.
"""

import os
import re
import shlex
import shutil
from importlib.util import find_spec

import pytest
from conftest import ROOT

import hocbf_fmu
import hocbf_fmu.acc
from hocbf_fmu.cli import main
from hocbf_fmu.export.c.compilers import host_compiler

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"(?:<!-- (file|needs): (.+?) -->\n)?```(\w*)\n(.*?)```", re.DOTALL)
RUNNABLE = [
    page
    for page in PAGES
    if re.search(r"^```(python|sh\n([^`]*\n)?hocbf-fmu )", page.read_text("utf-8"), re.MULTILINE)
]


def short_name(page):
    return page.relative_to(ROOT).as_posix().removeprefix("docs/")


def installed(name):
    name = os.environ.get("OMC", name) if name == "omc" else name
    return shutil.which(name) or (name.isidentifier() and find_spec(name))


@pytest.mark.parametrize(
    "page",
    [pytest.param(p, marks=[] if p.stem == "first-controller" else pytest.mark.slow) for p in RUNNABLE],
    ids=short_name,
)
def test_the_page_runs(page, tmp_path, monkeypatch):
    hocbf_fmu.examples(tmp_path / "models")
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
    if not done and "<!-- needs:" in page.read_text("utf-8"):
        pytest.skip("what the page needs is not installed")
    assert done


@pytest.mark.parametrize("page", PAGES, ids=short_name)
def test_links_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text("utf-8"))
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]


def test_the_index_lists_every_page_and_every_picture_is_shown():
    listed = re.findall(
        r"^\| \[.+?\]\((\w+/.+?)\)", (ROOT / "docs/index.md").read_text("utf-8"), re.MULTILINE
    )
    assert sorted(listed) == sorted(map(short_name, (ROOT / "docs").glob("*/*.md")))
    manual = "".join(page.read_text("utf-8") for page in PAGES)
    assert not [path for path in (ROOT / "docs/pictures").iterdir() if f"/{path.name})" not in manual]


def test_the_tutorial_and_the_guides_stay_short():
    pages = [page for page in PAGES if page.parent.name in ("tutorial", "guides")]
    assert sum(len(page.read_text("utf-8").split()) for page in pages) < 10_000


def test_the_overview_of_the_api_names_all_that_is_public():
    named = re.findall(r"`(\w+)`", (ROOT / "docs/reference/api.md").read_text("utf-8"))
    assert {*hocbf_fmu.__all__, *hocbf_fmu.acc.__all__} <= set(named)
