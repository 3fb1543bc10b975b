"""Loading a user's model file."""

import sys

import pytest

from hocbf_fmu import HocbfError
from hocbf_fmu.modelling.model_file import load_model

HEAD = """\
import math
from hocbf_fmu import Model, linear
model = Model("cart")
x, v, u = model.state("x"), model.state("v"), model.control("u")
model.dynamics({x: v, v: u})
"""


@pytest.mark.parametrize(
    ("rest", "line", "message"),
    [
        ("model.barrier('b', x, [linear()])", 6, "Barrier 'b' has relative degree 2"),
        ("\n\nmodel.barrier('b', y, [])", 8, "NameError: name 'y' is not defined"),
        ("model.barrier('b', x", 6, "SyntaxError"),
        ("model.barrier('b', math.sin(x), [])", 6, "such as sympy.sin"),
        ("model.barrier('b', max(x, v), [])", 6, "Piecewise, Min and Max"),
        ("model.state('z', units='m')", 6, "unexpected keyword argument 'units'"),
        ("def f():\n    return 1 / 0\nf()", 7, "ZeroDivisionError"),
        ("import no_such_module", 6, "No module named 'no_such_module'"),
        ("raise SystemExit(0)", 6, "SystemExit"),
    ],
)
def test_a_mistake_is_reported_with_its_line(rest, line, message, tmp_path):
    path = tmp_path / "cart.py"
    path.write_text(HEAD + rest)
    with pytest.raises(HocbfError) as refusal:
        load_model(path)
    assert str(refusal.value).startswith(f"{path}, line {line}: ")
    assert message in str(refusal.value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "cart.py"),
        ("modle = 1", "cart.py has no variable `model`"),
        ("model = 1", "cart.py sets `model` to a int"),
        (HEAD + "model.state('z')", "cart.py: State 'z' has no dynamics"),
        (HEAD + "model.solver = 'fast'", "cart.py: The solver must be"),
        (None, "cart.py"),
    ],
)
def test_a_file_without_a_finished_model_is_refused(text, message, tmp_path):
    if text is not None:
        (tmp_path / "cart.py").write_text(text)
    with pytest.raises(HocbfError, match=message):
        load_model(tmp_path / "cart.py")


def test_a_byte_order_mark_and_windows_line_ends_are_read(tmp_path):
    path = tmp_path / "cart.py"
    path.write_bytes((HEAD + "model.description = 'Größe'").replace("\n", "\r\n").encode("utf-8-sig"))
    assert load_model(path).description == "Größe"


def test_each_file_gets_its_own_neighbours_and_leaves_the_path_alone(tmp_path):
    before, found = list(sys.path), []
    for limit in (1, 2):
        folder = tmp_path / str(limit)
        folder.mkdir()
        (folder / "cart_data.py").write_text(f"LIMIT = {limit}")
        (folder / "cart.py").write_text(
            HEAD + "from cart_data import LIMIT\nmodel.constraint('c', u - LIMIT)"
        )
        found.append(load_model(folder / "cart.py").controller()(x=0, v=0).u)
    assert found == [1, 2]
    assert sys.path == before


@pytest.mark.parametrize(
    ("head", "encoding", "text"),
    [
        ("# -*- coding: cp1251 -*-\n", "cp1251", "Тележка"),
        ("#!/usr/bin/env python\r\n# vim: set fileencoding=shift_jis :\r\n", "shift_jis", "台車"),
        ("# Vůz, coding: iso-8859-2-unix\n", "iso-8859-2", "Vůz"),
        ("# coding: latin-1\n", "utf-8-sig", "Vůz"),  # an editor has saved it anew, with a byte-order mark
        ("import math\n# coding: cp1251\n", "utf-8", "Тележка"),  # after code it is only a comment
    ],
)
def test_a_coding_line_names_the_encoding(tmp_path, head, encoding, text):
    source = f'{head}from hocbf_fmu import Model\nmodel = Model("cart", description="{text}")\n'
    (tmp_path / "cart.py").write_bytes(source.encode(encoding))
    assert load_model(tmp_path / "cart.py").description == text


@pytest.mark.parametrize(
    ("name", "words"),
    [("klingon", "unknown encoding 'klingon'"), ("hex", "unknown encoding"), ("utf-8", "says 'utf-8', but")],
)
def test_a_wrong_coding_line_is_refused(tmp_path, name, words):
    (tmp_path / "cart.py").write_bytes(f"# coding: {name}\n# \xe9\n".encode("latin-1"))
    with pytest.raises(HocbfError, match=words):
        load_model(tmp_path / "cart.py")
