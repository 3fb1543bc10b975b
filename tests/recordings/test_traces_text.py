"""Decoding of users' text files."""

import codecs
import random

import pytest

from hocbf_fmu.base.errors import HocbfError
from hocbf_fmu.base.text import read_lines, read_text

TEXT = 'name = "Straße, 20 °C, 5 €"\nspeed = 13.9\n'


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_unicode_in_any_form(tmp_path, encoding, mark, end):
    path = tmp_path / "file"
    path.write_bytes((mark + TEXT.replace("\n", end)).encode(encoding))
    assert read_text(path, 1000) == TEXT


def test_windows_code_page_with_dos_end_of_file(tmp_path):
    path = tmp_path / "file"
    path.write_bytes(TEXT.encode("cp1252") + b"\x1a")
    assert read_text(path, 1000) == TEXT


def test_long_file_whose_code_page_shows_only_at_the_end(tmp_path):
    lines = [f"{index},12.5" for index in range(200_000)] + ["café"]
    path = tmp_path / "file"
    path.write_bytes("\r\n".join(lines).encode("cp1252"))
    assert list(read_lines(path, 10**7)) == lines


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (random.Random(1).randbytes(900), "not a text file"),
        (bytes(100), "not a text file"),
        (b"time,speed\n0,1\n" + bytes(8), "not a text file"),
        (codecs.BOM_UTF16_LE + b"a\0b", "damaged UTF-16"),
        (b"a" * 1001, "1,001 bytes, and the limit is 1,000"),
    ],
    ids=["random", "zeros", "zeros at the end", "cut", "large"],
)
def test_refused_content(tmp_path, content, message):
    path = tmp_path / "file"
    path.write_bytes(content)
    with pytest.raises(HocbfError, match=message):
        read_text(path, 1000)


def test_missing_file_and_folder(tmp_path):
    with pytest.raises(HocbfError, match="absent: no such file"):
        read_text(tmp_path / "absent", 1000)
    with pytest.raises(HocbfError, match="folder"):
        read_text(tmp_path, 1000)
