"""Workbooks and packed files: what a cell shows, and each refusal, for data and for specs."""

import gzip
import struct
import zipfile
from datetime import date, datetime, time
from pathlib import Path

import openpyxl
import pytest
import xlsxwriter

import adam
from adam.errors import AdamError, DataError
from adam.formats import archives
from adam.formats.files import open_table
from adam.sources import open_sources
from adam.spec.sheets import read_sheets
from tests.saving import edited, encrypted, workbook, zipped

SHEET = "xl/worksheets/sheet1.xml"
DM = [["USUBJID", "AGE"], ["01", 60]]
SAMPLES = Path(__file__).parent / "samples"


def as_data(path):
    sources = open_sources(path)
    return [sources.read(name).to_pylist() for name in sources.names]


READERS = pytest.mark.parametrize("read", [as_data, adam.load_spec])


@pytest.mark.parametrize(
    ("value", "format", "text"),
    [
        (7, "000", "007"),
        (1234, "000", "1234"),
        (7001, r"000\-000", "007-001"),
        (7, '"S"00', "S07"),
        (-7, "000;[Red]-000", "-007"),
        (5.1, "0.00", "5.10"),
        (5.126, "0.00", "5.126"),
        (1234.5, "#,##0.0_)", "1234.5"),
        (0.45, "0%", "45%"),
        (100200300400, "General", "100200300400"),
        (0.00001, "0.00E+00", "0.00001"),
        (7, "@", "7"),
        (True, "General", "TRUE"),
        (date(2024, 3, 9), "[$-409]d-mmm-yy;@", "2024-03-09"),
        (date(2024, 3, 1), "yyyy-mm", "2024-03"),
        (date(2024, 3, 9), "yyyy-mm", "2024-03-09"),
        (date(2024, 1, 1), "yyyy", "2024"),
        (datetime(2024, 3, 9), "yyyy-mm-dd hh:mm:ss", "2024-03-09"),
        (datetime(2024, 3, 9, 14, 30), "dd/mm/yyyy", "2024-03-09T14:30"),
        (datetime(2024, 3, 9, 14, 30), "yyyy-mm-dd hh:mm:ss", "2024-03-09T14:30:00"),
        (datetime(2024, 3, 9, 14, 30, 5), "yyyy-mm-dd hh:mm", "2024-03-09T14:30:05"),
        (time(9, 5), "h:mm AM/PM", "09:05"),
        (1.5, "[h]:mm", "36:00"),
        ("a_x000D_ & <b>\r", "@", "a_x000D_ & <b>\r"),
    ],
)
def test_text_is_what_the_cell_shows_with_no_digit_lost(tmp_path, value, format, text):
    path = workbook(tmp_path / "dm.xlsx", DM=[["USUBJID", "X"], ["01", (value, format)]])
    assert open_table(path).read()["X"].to_pylist() == [text]


@pytest.mark.parametrize("options", [{}, {"iso_dates": True}, {"epoch": datetime(1904, 1, 1)}])
def test_we_read_what_openpyxl_writes(tmp_path, options):
    book = openpyxl.Workbook()
    for name, value in options.items():
        setattr(book, name, value)
    for row in [["USUBJID", "AGE", "BRTHDTC", "SEX"], ["01", 0.1 + 0.7, date(1950, 3, 9), "F"], [None, 2, None, "M"]]:
        book.active.append(row)
    book.active.merge_cells("A2:A3")
    book.save(tmp_path / "dm.xlsx")
    assert open_table(tmp_path / "dm.xlsx").read().to_pydict() == {
        "USUBJID": ["01", "01"],
        "AGE": [0.7999999999999999, 2],
        "BRTHDTC": ["1950-03-09", None],
        "SEX": ["F", "M"],
    }


def test_runs_of_text_are_joined_without_their_japanese_readings(tmp_path):
    runs = "<r><t>頭</t></r><r><t>痛</t></r><rPh><t>ズツウ</t></rPh>".encode()
    path = edited(workbook(tmp_path / "dm.xlsx", DM=DM), "xl/sharedStrings.xml", b"<t>01</t>", runs)
    assert open_table(path).read()["USUBJID"].to_pylist() == ["頭痛"]


def test_a_percentage_in_a_numeric_column_is_refused(tmp_path):
    path = workbook(tmp_path / "lb.xlsx", LB=[["USUBJID", "LBSTRESN"], ["01", (0.45, "0%")]])
    with pytest.raises(DataError, match=r"row 2, column LBSTRESN: the cell shows 45% and holds 0\.45"):
        open_table(path).read()


@READERS
@pytest.mark.parametrize(
    ("stored", "message"),
    [
        (b"><f>1+1</f><v>0</v>", "B2 holds a formula that was never calculated"),
        (b"><f>1+1</f><v/>", "B2 holds a formula that was never calculated"),
        (b"><f>1+1</f>", "B2 holds a formula that was never calculated"),
        (b' t="e"><f>1/0</f><v>#DIV/0!</v>', "B2 holds the error #DIV/0!"),
    ],
)
def test_a_formula_with_no_sound_value(tmp_path, read, stored, message):
    path = edited(workbook(tmp_path / "dm.xlsx", Variables=DM), SHEET, b"><v>60</v>", stored)
    with pytest.raises(AdamError, match=message):
        read(path)


def test_a_formula_s_stored_value_is_read(tmp_path):
    path = edited(workbook(tmp_path / "dm.xlsx", DM=DM), SHEET, b"<v>60</v>", b"<f>1+1</f><v>2</v>")
    assert open_table(path).read()["AGE"].to_pylist() == [2]


@READERS
@pytest.mark.parametrize(
    ("make", "message"),
    [
        (encrypted, "workbook is encrypted"),
        (lambda path: path.write_text("<html><table>"), "web page or XML"),
        (lambda path: zipped(path, {"content.xml": "<a/>"}), r"Save it as \.xlsx"),
        (lambda path: path.write_bytes(workbook(path, DM=DM).read_bytes()[:-100]), "not a workbook that can be read"),
    ],
)
def test_each_kind_of_unreadable_workbook_has_its_message(tmp_path, read, make, message):
    make(tmp_path / "dm.xlsx")
    with pytest.raises(AdamError, match=message):
        read(tmp_path / "dm.xlsx")


def test_an_old_xls_is_read_as_far_as_its_values_lose_nothing():
    """LibreOffice saved the sample from a workbook with these cells, site 7 as 000, and 1/0 under RATIO."""
    file = open_table(SAMPLES / "dm.xls")
    assert file.read(["USUBJID", "AGE", "BRTHDTC"]).to_pydict() == {
        "USUBJID": ["01", "é2"],
        "AGE": [60.5, 70],
        "BRTHDTC": ["1950-03-09", "1951-12-31"],
    }
    with pytest.raises(DataError, match=r"D2 has the number format 000.*Save it as \.xlsx"):
        file.read(["SITEID"])
    with pytest.raises(DataError, match="E2 holds an error"):
        file.read(["RATIO"])
    assert "D2 has the number format 000" in read_sheets(SAMPLES / "dm.xls")[0].unreadable.message


@READERS
def test_an_encrypted_xls(tmp_path, read):
    # By [MS-XLS], a FilePass record follows the first.
    content = bytearray((SAMPLES / "dm.xls").read_bytes())
    struct.pack_into("<H", content, content.index(b"\x09\x08\x10\x00") + 20, 0x2F)
    (tmp_path / "dm.xls").write_bytes(content)
    with pytest.raises(AdamError, match="workbook is encrypted"):
        read(tmp_path / "dm.xls")


@READERS
@pytest.mark.parametrize("part", ["xl/sharedStrings.xml", "xl/workbook.xml", "xl/styles.xml", SHEET])
def test_no_entity_is_resolved(tmp_path, read, part):
    (secret := tmp_path / "secret.txt").write_text("classified")
    declaration = f'?><!DOCTYPE x [<!ENTITY e SYSTEM "{secret.as_uri()}">]>'.encode()
    path = edited(workbook(tmp_path / "dm.xlsx", Variables=DM), part, b"?>", declaration)
    if part == "xl/sharedStrings.xml":
        edited(path, part, b">01<", b">&e;<")
    with pytest.raises(AdamError, match="entities are never resolved") as refusal:
        read(path)
    assert "classified" not in str(refusal.value)


def test_a_cell_in_the_far_corner_costs_nothing(tmp_path):
    with xlsxwriter.Workbook(path := tmp_path / "dm.xlsx") as book:
        sheet = book.add_worksheet("DM")
        sheet.write_row(0, 0, DM[0])
        sheet.write_row(1, 0, DM[1])
        sheet.write("XFD1048576", "stray")
    with pytest.raises(DataError, match="row 1048576 has 'stray' in column 16384"):
        as_data(path)
    assert [number for number, _ in read_sheets(path)[0].rows] == [1, 2, 1048576]


def test_a_spec_of_too_many_cells_is_refused(tmp_path):
    with xlsxwriter.Workbook(path := tmp_path / "spec.xlsx") as book:
        book.add_worksheet("Variables").write_column("XFD1", range(1300))
    with pytest.raises(AdamError, match="at most 20,000,000"):
        adam.load_spec(path)


def swollen(kind, folder, name):
    filler = b" " * (4 << 20)
    if kind == "xlsx":
        return edited(workbook(folder / "dm.xlsx", Variables=DM), SHEET, b"<sheetData>", b"<sheetData>" + filler)
    if kind == "zip":
        return zipped(folder / "all.zip", {f"{name}.csv": filler})
    (folder / f"{name}.csv.gz").write_bytes(gzip.compress(filler))
    return folder


@pytest.mark.parametrize("kind", ["xlsx", "zip", "gz"])
@pytest.mark.parametrize(("read", "name"), [(as_data, "dm"), (adam.load_spec, "Variables")])
def test_the_limits_on_unpacking(tmp_path, monkeypatch, kind, read, name):
    path = swollen(kind, tmp_path, name)
    with monkeypatch.context() as patch:
        patch.setattr(archives, "ANY_RATIO_BYTES", 2 << 20)
        with pytest.raises(AdamError, match="over 2 MB and more than 200 times its packed size"):
            read(path)
    unlimited = archives.Allowance.__init__
    monkeypatch.setattr(archives.Allowance, "__init__", lambda self, most: unlimited(self, 3 << 20))
    with pytest.raises(AdamError, match="larger than the limit of 3 MB"):
        read(path)


def test_a_real_bomb_is_refused_at_the_stated_limit(tmp_path):
    (tmp_path / "dm.csv.gz").write_bytes(gzip.compress(bytes(16 << 20)) * 2000)
    with pytest.raises(DataError, match="over 128 MB and more than 200 times"):
        as_data(tmp_path)


def test_a_zip_file_that_understates_a_size_is_not_believed(tmp_path):
    path = zipped(tmp_path / "all.zip", {"dm.csv": "USUBJID\n" + "01\n" * 10_000})
    path.write_bytes(path.read_bytes().replace(struct.pack("<I", 30_008), struct.pack("<I", 11)))
    with pytest.raises(DataError, match="not a zip file that can be read"):
        as_data(path)


def test_packed_files_that_cannot_be_unpacked(tmp_path):
    content = bytearray(zipped(path := tmp_path / "all.zip", {"dm.csv": "USUBJID\n01\n"}).read_bytes())
    content[content.index(b"PK\x01\x02") + 8] |= 1
    path.write_bytes(content)
    with pytest.raises(DataError, match=r"dm\.csv: the zip file is encrypted"):
        as_data(path)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_BZIP2) as archive:
        archive.writestr("dm.csv", "USUBJID\n01\n")
    with pytest.raises(DataError, match="another method than deflate"):
        as_data(path)
    (cut := tmp_path / "dm.csv.gz").write_bytes(gzip.compress(b"USUBJID\n01\n")[:-6])
    with pytest.raises(DataError, match=r"dm\.csv\.gz: this is not a gzip file"):
        as_data(cut)
