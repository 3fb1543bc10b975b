"""Programs and command lines that were written against the first release."""

import json
import re
import sys
from pathlib import Path

import pytest
from other_tools import call

from hocbf_fmu.cli import main

from .conftest import assert_holds

PROGRAM = Path(__file__).with_name("program.py")
COMMANDS = ("run", "compare", "build", "inspect", "paper", "tune", "sweep", "scenarios")


@pytest.mark.slow
def test_a_program_finds_what_it_found(release, tmp_path):
    then = json.loads(release.python(PROGRAM, tmp_path / "then"))
    now = json.loads(call(sys.executable, PROGRAM, tmp_path / "now"))
    assert_holds(then["found"], now["found"])
    assert then["found"]["refusal"] and then["found"]["tune"]
    for name, old in then["signatures"].items():
        new = now["signatures"][name]
        by_place = [[key for key, (kind, _) in each.items() if "POSITIONAL" in kind] for each in (old, new)]
        assert by_place[1][: len(by_place[0])] == by_place[0], name
        assert {key for key, (kind, _) in old.items() if "VAR" not in kind} <= set(new), name
        needed = [
            {k for k, (kind, needs) in each.items() if needs and "VAR" not in kind} for each in (old, new)
        ]
        assert needed[1] <= needed[0], name


def test_every_flag_is_still_there(release, capsys):
    script = (
        "from hocbf_fmu.cli import main\nfor c in {}:\n try: main([c, '--help'])\n except SystemExit: pass"
    )
    pages = release.python("-c", script.format(COMMANDS)).split("usage:")[1:]
    for command, page in zip(COMMANDS, pages, strict=True):
        with pytest.raises(SystemExit):
            main([command, "--help"])
        then, now = (set(re.findall(r"--[a-z-]+", text)) for text in (page, capsys.readouterr().out))
        assert then <= now, command
