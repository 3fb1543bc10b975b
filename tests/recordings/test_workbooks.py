"""xlsx, xls and ods."""

import zipfile
from datetime import datetime, time, timedelta

import openpyxl
import pytest
import xlwt

from hocbf_fmu.base import limits
from hocbf_fmu.base.errors import HocbfError
from hocbf_fmu.recordings import read_trace

from .drives import KMH, KMH_OPTION, SPEED, TIME, asked_for, assert_clean


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def sheet_rows(times=TIME, speeds=KMH):
    return [
        ["A drive"],
        [],
        [None, "Time", "Speed [km/h]"],
        *([None, *row] for row in zip(times, speeds, strict=True)),
    ]


@pytest.mark.parametrize(
    "times",
    [
        TIME,
        [datetime(2024, 1, 31, 23, 59, 59) + timedelta(seconds=second) for second in TIME],
        [time(12, 0, int(second), int(second % 1 * 1e6)) for second in TIME],
        [timedelta(seconds=86399 + second) for second in TIME],
        [1.125 + second for second in TIME],
    ],
)
def test_workbook(tmp_path, times):
    rows = sheet_rows(times, [36, "40,5", 45, " 43,2"])
    assert_clean(read_trace(workbook(tmp_path / "wrong.csv", Notes=[["Driver", 7]], Drive=rows)))


def test_several_sheets(tmp_path):
    path = workbook(tmp_path / "a.xlsx", One=sheet_rows(speeds=SPEED), Two=sheet_rows())
    with pytest.raises(HocbfError, match=r"'One', 'Two'.*--sheet"):
        read_trace(path)
    assert_clean(read_trace(path, sheet="two"))
    assert_clean(read_trace(path, sheet="3"))


def test_sheet_that_understates_its_size(tmp_path):
    path = tmp_path / "b.xlsx"
    with (
        zipfile.ZipFile(workbook(tmp_path / "a.xlsx", One=sheet_rows())) as old,
        zipfile.ZipFile(path, "w") as new,
    ):
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b'ref="A1:C7"', b'ref="A1:C5"'))
    assert b"A1:C5" in path.read_bytes()
    assert_clean(read_trace(path))


def test_damaged_workbooks(tmp_path):
    path = workbook(tmp_path / "a.xlsx", One=sheet_rows())
    for content, message in ((path.read_bytes()[:900], "damaged"), (b"\xd0\xcf\x11\xe0\xa1", "damaged")):
        path.write_bytes(content)
        with pytest.raises(HocbfError, match=message):
            read_trace(path)


@pytest.mark.parametrize(
    ("limit", "message"),
    [("TRACE_BYTES", "too large"), ("TRACE_ROWS", "more than 3 rows"), ("UNPACKED_BYTES", "unpacks")],
)
def test_limits(tmp_path, monkeypatch, limit, message):
    monkeypatch.setattr(limits, limit, 3)
    with pytest.raises(HocbfError, match=message):
        read_trace(workbook(tmp_path / "a.xlsx", One=sheet_rows()))


def xls(path, **sheets):
    book, stamp = xlwt.Workbook(), xlwt.easyxf(num_format_str="YYYY-MM-DD hh:mm:ss")
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for at, row in enumerate(rows):
            for column, value in enumerate(row):
                sheet.write(at, column, value, *[stamp] * isinstance(value, datetime))
    book.save(path)
    return path


def ods_cell(value):
    if value is None:
        return "<table:table-cell/>"
    if isinstance(value, str):
        return f'<table:table-cell office:value-type="string"><text:p>{value}</text:p></table:table-cell>'
    if isinstance(value, datetime):
        return f'<table:table-cell office:value-type="date" office:date-value="{value.isoformat()}"/>'
    return f'<table:table-cell office:value-type="float" office:value="{value}"/>'


# LibreOffice ends a formatted sheet with this.
BLANKS = (
    '<table:table-row table:number-rows-repeated="1048000">'
    '<table:table-cell table:number-columns-repeated="1024"/></table:table-row>'
)


def ods(path, end=BLANKS, **sheets):
    tables = "".join(
        f'<table:table table:name="{name}">'
        + "".join(
            f"<table:table-row>{''.join(map(ods_cell, row or [None]))}</table:table-row>" for row in rows
        )
        + f"{end}</table:table>"
        for name, rows in sheets.items()
    )
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f"<office:spreadsheet>{tables}</office:spreadsheet>")
    return path


@pytest.mark.parametrize("write", [workbook, xls, ods])
def test_every_kind_reads_alike(tmp_path, write):
    path = tmp_path / "book"
    trace = read_trace(write(path, Notes=[["Driver", 7]], Drive=sheet_rows()))
    assert_clean(trace)
    assert "sheet 'Drive', time from column 2" in trace.notes[0] and "from row 4" in trace.notes[0]
    midnight = [datetime(2024, 1, 31, 23, 59, 58) + timedelta(seconds=second) for second in range(4)]
    assert read_trace(write(path, A=sheet_rows(midnight))).time.tolist() == [0, 1, 2, 3]
    assert_clean(read_trace(write(path, A=[["v"], *zip(KMH)], B=[]), trace_step=0.5, **KMH_OPTION))
    cars = [
        ["t", "car_id", "v"],
        *([t, car, v + car - 7] for t, v in zip(TIME, KMH, strict=True) for car in (3, 7)),
    ]
    write(path, A=cars, B=cars)
    assert asked_for(read_trace, path) == {"sheet", "speed-unit", "recording"}
    assert_clean(read_trace(path, sheet="B", recording="7", **KMH_OPTION))


@pytest.mark.parametrize(("rows", "columns", "message"), [(10**9, 1, "rows"), (10**6, 99, "unpacks")])
def test_repeated_cells_count_towards_the_limits(tmp_path, rows, columns, message):
    cell = ods_cell(1).replace("/>", f' table:number-columns-repeated="{columns}"/>')
    end = f'<table:table-row table:number-rows-repeated="{rows}">{cell}</table:table-row>'
    with pytest.raises(HocbfError, match=message):
        read_trace(ods(tmp_path / "a.ods", end, A=sheet_rows()))


def test_a_zip_archive_is_named(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("Location.csv", "time,speed")
    with pytest.raises(HocbfError, match=r"zip archive, of Location\.csv\. Unpack"):
        read_trace(tmp_path / "a.zip")
