"""Decoding of users' text files."""

import codecs
import random

import pytest

from hocbf_fmu.base.errors import HocbfError
from hocbf_fmu.base.text import read_lines, read_text, read_toml_text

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


@pytest.mark.parametrize(
    ("words", "encodings"),
    [
        ("Обгон фуры", "cp1251 koi8_r cp866 iso8859_5"),
        ("тест.csv", "cp1251 koi8_r cp866"),
        ("前方車両の急ブレーキ", "shift_jis euc_jp iso2022_jp"),
        ("テスト", "shift_jis euc_jp"),
        ("ACC 性能", "shift_jis gbk big5"),  # in Shift JIS, it ends with the byte of a backslash
        ("前车急刹", "gbk"),
        ("前車急煞", "big5"),
        ("급정거 시험", "euc_kr"),
    ],
)
def test_other_code_pages_are_refused_except_in_comments(tmp_path, words, encodings):
    path = tmp_path / "file"
    for encoding in encodings.split():
        for form in ('"{}"', "'{}'", '"""# {}"""'):
            path.write_bytes(f"version = 1\nname = {form.format(words)}\n".encode(encoding))
            with pytest.raises(HocbfError, match=r"line 2 .*code page.*UTF-8"):
                read_toml_text(path, 1000)
        path.write_bytes(f'name = "a # b" # {words}\n'.encode(encoding))
        assert read_toml_text(path, 1000).startswith('name = "a # b" #')
    path.write_text(f'name = "{words}"', "utf-8")
    assert words in read_toml_text(path, 1000)


@pytest.mark.parametrize(
    "words",
    [
        "Größe, „Überholen“ \u2013 ÖL, süß, Maß ±5 °C, 3 m/s², 20 µs, 5 €, ½ Gas…",
        "L\u2019été à Orléans, déjà créée «\u00a0ici\u00a0», cœur, N° 2, Île",
        "¿Qué? Aceleração é 1º, säätö, hääyö, på ø, ÅR, Citroën™, 2 \u00d7 3",
    ],
)
def test_western_text_passes(tmp_path, words):
    path = tmp_path / "file"
    path.write_bytes(f'name = "{words}"'.encode("cp1252"))
    assert words in read_toml_text(path, 1000)
