"""The cache saves work, and nothing that happens to it changes a result."""

import os
import subprocess
import sys
import time

import pytest
from fmu_probe import needs_compiler

from hocbf_fmu import HocbfError
from hocbf_fmu.base import cache, progress
from hocbf_fmu.base.compiler import host_compiler
from hocbf_fmu.export.c.compilers import compile_library


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HOCBF_FMU_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def entries(folder):
    return [path for path in folder.iterdir() if path.suffix != ".lock"]


def kept(key, content):
    return cache.cached("test", key, lambda: content)


def test_a_key_gives_its_first_result(folder):
    assert kept(["a", "b"], b"first") == kept(["a", b"b"], b"second") == b"first"
    assert kept(["ab"], b"third") == b"third"


@pytest.mark.parametrize("damage", [lambda data: b"", lambda data: data[:-1], lambda data: data[:-1] + b"?"])
def test_a_damaged_entry_is_made_anew(folder, damage):
    kept(["a"], b"first")
    (entry,) = entries(folder)
    entry.write_bytes(damage(entry.read_bytes()))
    assert kept(["a"], b"second") == kept(["a"], b"third") == b"second"


def test_an_entry_under_the_name_of_another_is_not_believed(folder):
    kept(["a"], b"of a")
    kept(["b"], b"of b")
    first, second = entries(folder)
    second.write_bytes(first.read_bytes())
    assert (kept(["a"], b"of a"), kept(["b"], b"of b")) == (b"of a", b"of b")


def test_a_cache_that_cannot_be_written_or_is_off_only_costs_time(folder, monkeypatch):
    folder.write_text("a file is in the way")
    assert (kept(["a"], b"first"), kept(["a"], b"second")) == (b"first", b"second")
    monkeypatch.setenv("HOCBF_FMU_CACHE", "off")
    assert (kept(["a"], b"first"), kept(["a"], b"second")) == (b"first", b"second")


def test_the_entries_used_longest_ago_make_room_and_other_files_stay(folder, monkeypatch):
    monkeypatch.setattr(cache, "MOST_BYTES", 35_000)
    for age, key in enumerate("abc"):
        kept([key], key.encode() * 10_000)
        os.utime(max(entries(folder), key=os.path.getmtime), (age, age))
    (folder / "notes.txt").write_bytes(bytes(50_000))
    kept(["a"], b"")
    kept(["d"], b"d" * 10_000)
    assert [kept([key], b"gone")[:4] for key in "acdb"] == [b"aaaa", b"cccc", b"dddd", b"gone"]
    assert (folder / "notes.txt").exists()


def test_processes_that_start_together_do_the_work_once(folder, tmp_path):
    script = """
import os, sys, time
from hocbf_fmu.base.cache import cached
def make():
    open(f"{sys.argv[1]}/made-{os.getpid()}", "w").close()
    time.sleep(0.5)
    return b"result" * 100_000
assert cached("test", ["a"], make) == b"result" * 100_000
"""
    processes = [subprocess.Popen([sys.executable, "-c", script, tmp_path]) for _ in range(3)]
    assert [process.wait() for process in processes] == [0, 0, 0]
    assert len(list(tmp_path.glob("made-*"))) == 1


@needs_compiler
@pytest.mark.skipif(os.name == "nt", reason="the stand-in for the compiler is a shell script")
def test_the_compiler_runs_again_only_for_other_sources_flags_or_an_update(folder, tmp_path):
    wrapper, log = tmp_path / "wrapper", tmp_path / "log"
    wrapper.write_text(f'#!/bin/sh\necho ran >> {log}\nexec {" ".join(host_compiler())} "$@"\n')
    wrapper.chmod(0o755)

    def runs_after(text, *flags):
        compile_library([str(wrapper)], {"a.c": text}, "a.c", "a.so", flags)
        return len(log.read_text().split())

    assert [runs_after(b"int a;"), runs_after(b"int a;"), runs_after(b"int b;")] == [1, 1, 2]
    assert runs_after(b"int a;", "-O1") == 3
    wrapper.write_text(wrapper.read_text() + "# the next version\n")
    assert runs_after(b"int a;") == 4
    for _ in range(2):
        with pytest.raises(HocbfError, match="failed on a"):
            runs_after(b"no C")


def test_long_work_names_its_innermost_stage_and_short_work_is_silent(capsys, monkeypatch):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 1000)
    with progress.progress("Building"):
        pass
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    monkeypatch.setattr(progress, "_LOG_SECONDS", 0.01)
    said = ""
    with progress.progress("Building"), progress.progress("Compiling"):
        for _ in range(3000):
            said += capsys.readouterr().err
            if "Compiling ... " in said:
                break
            time.sleep(0.01)
    assert "Compiling ... " in said
