"""The workbook, read back with calamine, and the CSV file."""

import csv
import datetime as dt
import math
import zipfile

import pytest
from python_calamine import CalamineWorkbook

from adam.findings import Finding
from tests.reports.made_up import CREATED, everywhere, report_of, study
from validation.reports import report_xlsx, workbooks, write_reports


def sheets(path):
    book = CalamineWorkbook.from_path(path)
    return {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names}


def written(report, folder):
    write_reports(report, folder)
    return sheets(folder / "report.xlsx")


def sheet_of(rows, folder):
    with workbooks.workbook(folder / "book.xlsx", CREATED) as book:
        workbooks.add_sheet(book, "Sheet", ["Value"], rows)
    return [row[0] for row in sheets(folder / "book.xlsx")["Sheet"][1:]]


def test_the_workbook_says_what_the_report_does(tmp_path):
    book = written(study(), tmp_path)
    assert list(book) == ["Validation Summary", "Dataset Summary", "Issue Summary", "Details", "Rules", "Row Account"]
    summary = dict(book["Validation Summary"])
    items = ("Verdict", "Errors", "Warnings", "Waived", "Notes", "Rules passed", "Rules not run", "Remark")
    assert [summary[item] for item in items] == ["rejected", 3, 1, 1, 1, 1, 1, "The classes were inferred."]
    assert [[row[0], *row[4:]] for row in book["Dataset Summary"][1:]] == [
        ["ADSL", 3, 2, 1, 1, 1, 0, ""],
        ["ADAE", 0, 1, 2, 0, 0, 0, ""],
        ["ADLB", "", "", 0, 0, 0, 0, "adlb.xpt ends early."],
        ["GLOBAL", "", "", 0, 0, 0, 1, ""],
    ]
    assert ["ADAE", "R1", "Bad flag.", "error", 1240, "AESER, AEREL", ""] in book["Issue Summary"]
    assert ["ADSL", "R2", "Too long.", "waived", 2, "RACE", "Agreed with the agency."] in book["Issue Summary"]
    assert [row[5:8] for row in book["Details"][1:3]] == [
        [1234, "1 of 1,234", "USUBJID S0: X"],
        ["", "2 of 1,234", "USUBJID S1: X"],
    ]
    assert book["Rules"][1][:6] == ["R4", "7", "Not in DM.", "trace", "not run", "No DM was supplied."]
    assert book["Row Account"][1] == ["ADSL", "DM", 5, 4, 2, 3, "A join: 1; A copy: 1"]


def test_every_sheet_has_a_frozen_header_and_a_filter(tmp_path):
    write_reports(study(), tmp_path)
    with zipfile.ZipFile(tmp_path / "report.xlsx") as file:
        parts = [file.read(f"xl/worksheets/sheet{number}.xml") for number in range(1, 7)]
    assert all(b'state="frozen"' in part and b"<autoFilter" in part for part in parts)


@pytest.mark.parametrize("text", ["=1+1", "{=1+1}", "+1", "007", "mailto:a", "<r><t>a</t>&</r>", "_x0041_", "é😀"])
def test_text_stays_text_in_the_workbook(text, tmp_path):
    book = written(everywhere(text), tmp_path)
    assert book["Details"][1] == [text, text, text, "waived", text, 9, "1 of 9", text, text]
    with zipfile.ZipFile(tmp_path / "report.xlsx") as file:
        assert [
            name for name in file.namelist() if b"</f>" in file.read(name) or b"<hyperlink" in file.read(name)
        ] == []


@pytest.mark.parametrize(
    ("text", "cell"),
    [("=1+1", "'=1+1"), (" =1+1", "' =1+1"), ("@a", "'@a"), ("a\r=1+1", "a\\r=1+1"), ("a\0\ud800", "a\\x00\\ud800")],
)
def test_text_stays_text_in_the_csv_file(text, cell, tmp_path):
    write_reports(report_of([Finding("R", "note", "ADSL", text, 1, text, (text,), text)]), tmp_path)
    with (tmp_path / "findings.csv").open(encoding="utf-8", newline="") as file:
        assert list(csv.reader(file))[1:] == [["R", "note", "ADSL", cell, "1", cell, cell, cell]]


def test_control_characters_are_spelled_out(tmp_path):
    assert written(everywhere("a\0\x1b\uffffb"), tmp_path)["Details"][1][7] == "a\\x00\\x1b\\uffffb"


def test_what_a_cell_cannot_hold_as_a_number_is_text(tmp_path):
    values = [1.5, 2**53 + 1, math.inf, dt.date(1899, 1, 2)]
    assert sheet_of([[value] for value in values], tmp_path) == [1.5, "9007199254740993", "inf", "1899-01-02"]


def test_a_long_cell_is_cut_with_a_note(tmp_path):
    fits, *cut = sheet_of([["a" * 32_767], ["a" * 32_768], ["😀" * 20_000]], tmp_path)
    assert fits == "a" * 32_767
    assert all(cell.endswith("too long for a cell]") and len(cell.encode("utf-16-le")) <= 65_534 for cell in cut)


def test_a_full_sheet_says_how_many_rows_it_left_out(tmp_path, monkeypatch):
    monkeypatch.setattr(workbooks, "MAX_ROWS", 5)
    cells = sheet_of(([number] for number in range(10)), tmp_path)
    assert cells == [0, 1, 2, "Rows left out, since a sheet holds no more: 7"]


def test_any_name_makes_a_sheet(tmp_path):
    with workbooks.workbook(tmp_path / "book.xlsx", CREATED) as book:
        for name in ("a/b", "A:B", "x" * 40):
            workbooks.add_sheet(book, name, ["Value"], [])
    assert list(sheets(tmp_path / "book.xlsx")) == ["a_b", "A_B (2)", "x" * 31]


def test_samples_shrink_to_fit_and_counts_stay_full(tmp_path, monkeypatch):
    # The findings have 5 records and 1, so a budget of 4 leaves the first with 3.
    monkeypatch.setattr(report_xlsx, "RECORDS_LISTED", 4)
    book = written(study(), tmp_path)
    assert [row[1] for row in book["Details"][1:]] == [*["AESER"] * 3, "AEREL", "SAFFL", "AGE", "RACE", ""]
    assert sum(row[5] or 0 for row in book["Details"][1:]) == 1234 + 6 + 1 + 1 + 1 + 2
    assert "at most 3 " in dict(book["Validation Summary"])["Samples"]


def test_the_same_report_gives_the_same_bytes_anywhere(tmp_path):
    contents = []
    for folder in (tmp_path / "here", tmp_path / "there"):
        folder.mkdir()
        report = study()
        report.datasets[0].path = folder / "adsl.xpt"
        write_reports(report, folder)
        contents.append({path.name: path.read_bytes() for path in folder.iterdir()})
    assert contents[0] == contents[1]
    assert sorted(contents[0]) == ["findings.csv", "report.html", "report.xlsx"]
    with zipfile.ZipFile(folder / "report.xlsx") as file:
        assert file.read("docProps/core.xml").count(b"2024-05-06T07:08:09Z") == 2
        assert {entry.date_time[0] for entry in file.infolist()} == {1980}
