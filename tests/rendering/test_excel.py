import datetime as dt
import zipfile

import openpyxl
import pyarrow as pa
import pytest
from python_calamine import CalamineWorkbook

from analysis.rendering import write_files
from tests.rendering.samples import CREATED, LITERAL, listing, page
from validation.reports import workbooks


@pytest.fixture
def book(tmp_path):
    def write(records, **parts):
        assert write_files(page("listing", listing=records, **parts), tmp_path, CREATED) == ["out.rtf", "out.xlsx"]
        return openpyxl.load_workbook(tmp_path / "out.xlsx")

    return write


def test_cells_have_their_types_under_the_titles_with_a_frozen_header_and_a_filter(book):
    first = ("007", 0.1 + 0.2, -3, dt.date(2024, 2, 29), dt.datetime(1960, 1, 2, 3, 4, 5), dt.time(13, 30), True)
    columns = {name: [value, None, value] for name, value in zip("ABCDEFG", first, strict=True)}
    opened = book(listing(columns, A=["007", "", ""]), mark="SIMULATED")
    sheet = opened["Listing"]
    rows = list(sheet.values)
    assert [each[0] for each in rows[:5]] == [
        "SIMULATED",
        "STUDY-1: Listing 14.1",
        "A Title",
        "Population: Safety",
        None,
    ]
    record = (*first[:3], dt.datetime(2024, 2, 29), *first[4:6], "Y")
    assert rows[5:] == [tuple("ABCDEFG"), record, (None,) * 7, record]
    assert (sheet.freeze_panes, sheet.auto_filter.ref, sheet["D7"].number_format) == ("A7", "A6:G9", "yyyy-mm-dd")
    assert list(opened["Notes"].values) == [("A footnote.",), ("Source: ADSL.",)]


def test_text_stays_text(book, tmp_path):
    texts = [*LITERAL, " padded ", "two\nlines", "+1", "@SUM(A1)", "_x0041_x0042_"]
    sheet = book(listing({"=A": [*texts, "bell\x07"]}), titles=["=1+1"]).active
    assert {cell.data_type for (cell,) in sheet.rows if cell.value} == {"s"}
    # Unlike openpyxl, calamine undoes the format's _xHHHH_ escapes in every kind of cell.
    rows = CalamineWorkbook.from_path(tmp_path / "out.xlsx").get_sheet_by_index(0).to_python()
    assert [text for (text,) in rows[4:]] == ["=A", *texts, "bell\\x07"]
    assert b"<f>" not in zipfile.ZipFile(tmp_path / "out.xlsx").read("xl/worksheets/sheet1.xml")


def test_what_excel_cannot_hold_as_a_number_is_text(book):
    columns = {"A": [dt.date(1899, 1, 1), dt.date(1900, 3, 1)], "B": [2**53 + 1, 1], "C": [float("inf"), 1e-300]}
    rows = list(book(listing(columns | {"D": pa.nulls(2)})).active.values)[5:]
    assert rows == [("1899-01-01", "9007199254740993", "inf", None), (dt.datetime(1900, 3, 1), 1, 1e-300, None)]


def test_text_too_long_for_a_cell_says_that_it_was_cut(book):
    sheet = book(listing({"A": ["short", "x" * 40_000, "é" * 30_000]})).active
    assert (sheet["A6"].value, len(sheet["A7"].value), sheet["A8"].value) == ("short", 32_767, "é" * 30_000)
    assert sheet["A7"].value.endswith("[cut: too long for a cell]")


def test_records_beyond_a_sheet_go_on_to_the_next(book, monkeypatch):
    monkeypatch.setattr(workbooks, "MAX_ROWS", 10)
    monkeypatch.setattr("analysis.rendering.excel._BATCH", 2)
    *sheets, _ = book(listing({"N": list(range(12))})).worksheets
    assert [sheet.max_row for sheet in sheets] == [10, 10, 7]
    assert [number for sheet in sheets for (number,) in list(sheet.values)[5:]] == list(range(12))


def test_without_records(book):
    assert list(book(None).active.values)[-1] == ("No data to report.",)
    texts = [text for (text,) in book(None, failures=["No such variable."]).active.values]
    assert (texts[0], texts[-1]) == ("FAILED: No such variable.", "This listing could not be made.")
