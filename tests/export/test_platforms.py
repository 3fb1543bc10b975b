"""Binaries for other platforms, made with Zig."""

import os
import re
import struct
import subprocess
import sys
import zipfile

import numpy as np
import pytest
from conftest import ROOT
from other_tools import FMI_HEADERS, HOST, STRICT, Unpacked, call, host, module, program

from hocbf_fmu import build
from hocbf_fmu.export.c.compilers import ZIG_TARGETS

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(sys.platform != "linux", reason="the binaries are read and run with Linux tools"),
]
MODELS = {
    "acc": "acc",
    "acc_paper": "acc_paper",
    "unicycle": ROOT / "models" / "unicycle.py",
    "vehicle": "vehicle",
}
ZIG = [sys.executable, "-m", "ziglang", "cc"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    module("ziglang")
    folder = tmp_path_factory.mktemp("platforms")
    build(*MODELS.values(), runtime="native", platforms=["linux64", "win64", "darwin64"], out=folder)
    return folder


@pytest.fixture(params=MODELS)
def fmu(request, folder, tmp_path):
    return Unpacked(folder / f"{request.param}_native.fmu", tmp_path / "fmu")


def assert_same_as_this_machines(fmu, rows, built, tmp_path):
    own = Unpacked(built(fmu.description.modelName, "native"), tmp_path / "own")
    np.testing.assert_allclose(fmu.job_outputs(), own.in_fmpy(rows), rtol=1e-9, atol=1e-12)


def test_linux64_runs_and_needs_no_glibc_after_2_17(fmu, built, tmp_path):
    listing = call(program("readelf"), "--dynamic", "--version-info", fmu.library)
    assert max(int(minor) for minor in re.findall(r"GLIBC_2\.(\d+)", listing)) <= 17
    assert set(re.findall(r"NEEDED.*\[(.*)\]", listing)) <= {"libc.so.6", "libm.so.6"}
    rows = fmu.random_inputs(500, bad=fmu.description.modelExchange is not None)
    call(host("drive", tmp_path), 1, 2, fmu.job(rows), env={})
    assert_same_as_this_machines(fmu, rows, built, tmp_path)


@pytest.fixture(scope="module")
def drive_in_wine(tmp_path_factory):
    module("ziglang")
    wine, server, folder = program("wine"), program("wineserver"), tmp_path_factory.mktemp("wine")
    call(
        *ZIG,
        "-target",
        ZIG_TARGETS["win64"],
        f"-I{FMI_HEADERS}",
        HOST / "drive.c",
        "-o",
        folder / "drive.exe",
    )
    # The overrides keep a new prefix from offering to download Mono and Gecko.
    settings = {
        "WINEPREFIX": str(folder / "prefix"),
        "WINEDEBUG": "-all",
        "WINEDLLOVERRIDES": "mscoree,mshtml=",
    }
    environment = {name: os.environ[name] for name in ("PATH", "HOME") if name in os.environ} | settings
    yield lambda job: call(wine, folder / "drive.exe", 1, 2, f"Z:{job}", env=environment, timeout=600)
    subprocess.run([server, "--kill"], env=environment, check=False)  # that of this prefix alone


def test_win64_gives_the_same_outputs_under_wine(drive_in_wine, fmu, built, tmp_path):
    library = fmu.folder / "binaries" / "win64" / f"{fmu.identifier}.dll"
    rows = fmu.random_inputs(500, bad=fmu.description.modelExchange is not None)
    drive_in_wine(fmu.job(rows, library=f"Z:{library}".replace("/", "\\")))
    assert_same_as_this_machines(fmu, rows, built, tmp_path)
    imported = re.findall(r"DLL Name: (.*)", call(program("objdump"), "-p", library))
    assert imported and all(re.fullmatch(r"api-ms-win-crt-.*|KERNEL32\.dll", name) for name in imported)


def test_darwin64_is_an_x86_64_library_that_exports_the_functions(fmu):
    data = (fmu.folder / "binaries" / "darwin64" / f"{fmu.identifier}.dylib").read_bytes()
    magic, processor, _, kind, commands = struct.unpack_from("<5I", data)
    assert (magic, processor, kind) == (0xFEEDFACF, 0x01000007, 6)
    place, needed, exported = 32, [], set()
    for _ in range(commands):
        command, size, *fields = struct.unpack_from("<6I", data, place)
        if command == 0xC:  # LC_LOAD_DYLIB
            needed.append(data[place + fields[0] : place + size].rstrip(b"\0"))
        if command == 0x2:  # LC_SYMTAB
            table, count, strings, _ = fields
            entries = struct.iter_unpack("<IB11x", data[table : table + 16 * count])
            exported = {data[strings + at :].partition(b"\0")[0] for at, flags in entries if flags == 0x0F}
        place += size
    assert needed == [b"/usr/lib/libSystem.B.dylib"]
    assert len([name for name in exported if name.startswith(b"_fmi2")]) == 44


def test_the_sources_are_strict_c99_for_clang_too(fmu, tmp_path):
    call(*ZIG, *STRICT, "-O2", f"-I{FMI_HEADERS}", "-c", fmu.source, "-o", tmp_path / "fmu.o")
    assert b"fmi2DoStep" in (tmp_path / "fmu.o").read_bytes()


def test_the_notices_cover_what_zig_links_in(folder):
    with zipfile.ZipFile(folder / "acc_native.fmu") as archive:
        assert b"MIT License" in archive.read("documentation/licenses/Zig.txt")
        assert b"mingw-w64" in archive.read("documentation/licenses/MinGW-w64.txt").lower()


def test_a_second_build_gives_the_same_bytes(folder, tmp_path):
    (path,) = build("vehicle", runtime="native", platforms=["darwin64", "win64", "linux64"], out=tmp_path)
    assert path.read_bytes() == (folder / path.name).read_bytes()


def test_zig_stands_in_for_a_missing_compiler(monkeypatch, tmp_path):
    module("ziglang")
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("CC", raising=False)
    (path,) = build("vehicle", runtime="native", out=tmp_path)
    fmu = Unpacked(path, tmp_path / "fmu")
    assert fmu.in_fmpy([[0]])[0, 0] == pytest.approx(20 * fmu.step, rel=1e-2)
