"""`adam init --from`: conversion without loss, and the import of metadata that was not written to be run."""

import csv
import tempfile
from collections import Counter
from pathlib import Path

import openpyxl
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import adam
from adam.cli.console import show_error
from adam.errors import AdamError, SpecError
from adam.spec.rows import ROW_MODELS, columns
from adam.starter import start_from_spec
from tests.studies import faults_of, write_spec

SPEC = {"Datasets": "Dataset | Rows\nADSL | DM", "Variables": "Dataset | Variable | Reviewer\nADSL | USUBJID | 007"}
_AWKWARD = [
    "=1+1",
    "007",
    "NA",
    "1-2",
    "1e5",
    "TRUE",
    "a\nb",
    'a"b',
    "a;b;c",
    "'x",
    "<r>x</r>",
    "_x000D_",
    "é😀",
    "a\x07b",
]
_CELLS = st.sampled_from(_AWKWARD) | st.text(st.characters(exclude_categories=["Cs", "Cc"]), max_size=6).map(str.strip)


def cells_in(folder):
    def read(file):
        with file.open(encoding="utf-8-sig", newline="") as text:
            return list(csv.reader(text))

    return {file.name: read(file) for file in folder.iterdir()}


def convert(path, source):
    return "\n".join(note.text for note in start_from_spec(path, str(source)).notes)


def metadata(path):
    """Every cell of every row that was loaded, but for the Rows that an import adds."""
    sheets = [value for _, value in adam.load_spec(path) if isinstance(value, tuple)]
    return [[{n: getattr(row, n) for n in columns(type(row)) if n != "rows"} for row in sheet] for sheet in sheets]


@given(st.lists(st.lists(_CELLS, min_size=2, max_size=2), max_size=5))
@example([[text, text] for text in _AWKWARD])
def test_there_and_back_again(body):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_spec(folder / "first", **SPEC, **{"Site list": [["A", "B"], *body, ["last", "row"]]})
        convert(folder / "book.xlsx", folder / "first")
        convert(folder / "second", folder / "book.xlsx")
        assert cells_in(folder / "second") == cells_in(folder / "first")


def test_text_is_text_to_another_reader(tmp_path):
    convert(tmp_path / "book.xlsx", write_spec(tmp_path / "spec", **SPEC, Notes=[["A"], ["=1+1"], ["007"], ["a\nb"]]))
    cells = openpyxl.load_workbook(tmp_path / "book.xlsx")["Notes"]["A"][1:]
    assert [(cell.value, cell.data_type) for cell in cells] == [("=1+1", "s"), ("007", "s"), ("a\nb", "s")]


def test_the_pilot_is_the_same_spec_as_a_workbook(tmp_path):
    convert(tmp_path / "pilot.xlsx", "pilot")
    assert len(metadata("pilot")) >= len(ROW_MODELS) - 1
    assert metadata(tmp_path / "pilot.xlsx") == metadata("pilot")


@pytest.mark.parametrize(
    ("sheets", "message"),
    [
        ({"Notes": [["A"], ["x" * 32_768]]}, "sheet Notes, row 2, column A: an Excel cell holds at most 32,767"),
        ({"Notes": [["A"], ["😀" * 16_384]]}, "an Excel cell holds at most 32,767"),
        ({"History": "A\n1", "Datasets": "Dataset | Rows\nADSL | history"}, "cannot hold a sheet named History"),
        ({"Datasets": [["Dataset", "Rows"], ["ADSL", "FROM DM", "EX"]]}, "more cells than the header"),
    ],
)
def test_what_a_workbook_cannot_hold_is_refused(tmp_path, sheets, message):
    with pytest.raises(AdamError, match=message):
        convert(tmp_path / "book.xlsx", write_spec(tmp_path / "spec", **SPEC | sheets))
    assert not (tmp_path / "book.xlsx").exists()


def test_a_sheet_that_nothing_reads_is_renamed_if_it_must_be(tmp_path):
    names = {"Notes [old]": "A\n1", "Notes _old_": "A\n2", "x" * 32: "A\n3", ".hidden": "A\n4"}
    told = convert(tmp_path / "book.xlsx", write_spec(tmp_path / "spec", **SPEC, **names))
    book = openpyxl.load_workbook(tmp_path / "book.xlsx")
    assert [book[name]["A2"].value for name in ("Notes _old__2", "Notes _old_", "x" * 31)] == ["1", "2", "3"]
    assert "Notes [old], so it is now Notes _old__2" in told
    book["x" * 31].title = "~a|b"
    book.save(tmp_path / "book.xlsx")
    convert(tmp_path / "folder", tmp_path / "book.xlsx")
    assert cells_in(tmp_path / "folder")["_a_b.csv"] == [["A"], ["3"]]


def test_includes_follow_and_documents_are_named(tmp_path):
    write_spec(tmp_path / "company, 2024", Study="Attribute | Value\nCUTOFF | 5")
    study = [["Attribute", "Value"], ["Include", 'library, "../company, 2024"']]
    old = write_spec(tmp_path / "old", Study=study, Documents="ID | Title | Href\nG | Guide | adrg.pdf")
    (old / "adrg.pdf").touch()
    told = convert(tmp_path / "far" / "away" / "new.xlsx", old)
    assert adam.load_spec(tmp_path / "far" / "away" / "new.xlsx").study.constants["CUTOFF"] == 5
    assert 'library, "../../company, 2024"' in told
    assert f"Copy these from {old} to {tmp_path / 'far' / 'away'}: adrg.pdf." in told


DESCRIBED = {
    "Datasets": "Dataset | Label\nADSL | Subjects\nADEG | ECG\nADXX | Unclear",
    "Variables": """Dataset | Variable | Origin | Method | Predecessor | Derivation
        ADSL | USUBJID | Predecessor | | DM.USUBJID
        ADSL | AGE | Derived | MT.AGE
        ADSL | SEX | | | | As collected, else U
        ADSL | ARM | Predecessor | | The arm in DM
        ADSL | RACE | Derived | MT.SAS | DM.RACE
        ADSL | COUNTRY | | | | upper(COUNTRY)
        ADEG | AGE
        ADEG | EGSEQ
        ADEG | EGSTRESN
        ADEG | ADY
        ADEG | ANL01FL
        ADXX | AVAL""",
    "ValueLevel": "Dataset | Variable | Where Clause | Method\nADEG | EGSTRESN | EGSEQ EQ 1 | MT.AGE",
    "Methods": "ID | Description | Expression Code\nMT.AGE | Age at consent.\nMT.SAS | | if a then b = 1;",
}


def test_an_import_lists_just_what_is_left_to_derive(tmp_path, capsys):
    told = convert(tmp_path / "new.xlsx", write_spec(tmp_path / "old", **DESCRIBED))
    assert [row.rows for row in adam.load_spec(tmp_path / "new.xlsx").datasets] == ["DM", "EG", ""]
    assert all(words in told for words in ("proposals", "blank: ADXX", "became a Method", "not run: MT.SAS"))
    found = faults_of(tmp_path / "new.xlsx")
    assert [(fault.code, fault.target) for fault in found if fault.code != "needs-derivation"] == [
        ("needs-rows", "ADXX")
    ]
    assert {fault.target: fault.message for fault in found[1:]} == {
        "ADSL.AGE": "Method: Age at consent.",
        "ADSL.SEX": "Method: As collected, else U",
        "ADSL.ARM": "Predecessor: The arm in DM",
        "ADSL.RACE": "Method: if a then b = 1;",
        "ADEG.EGSTRESN": "Where EGSEQ EQ 1, Method: Age at consent.",
        "ADEG.ADY": "Neither the source rows nor ADSL have ADY.",
        "ADEG.ANL01FL": "No standard SDTM column has this name. With --sdtm it can be checked.",
        "ADXX.AVAL": "Neither the source rows nor ADSL have AVAL.",
    }
    show_error(SpecError(found))
    printed = capsys.readouterr().err.splitlines()
    assert "  row 3   ADSL.AGE       Method: Age at consent." in printed
    assert printed[-1] == "1 dataset still without Rows, 8 variables still without a Derivation."


@pytest.mark.parametrize(
    ("name", "real_faults"),
    [
        ("specs/metacore-p21_mock.xlsx", {}),
        ("specs/xportr-ADaM_spec.xlsx", {}),
        ("specs/pharmaverseadam-adams-specs.xlsx", {"needs-rows": 1}),
        # ADSL.COM01P24FL, ADSL.DSR01AEFL and ADSL.SAF01FL are Predecessors, and no variables of ADSL.
        ("pilot3/adam-pilot-3.xlsx", {"unknown-name": 3}),
        ("pilot3/define.xml", {"unknown-name": 3}),
        # Two labels are over 40, LB has no SUBJID, and ADTTE.STARTDT is its own Predecessor.
        ("dataset-json/define.xml", {"needs-rows": 1, "too-long": 2, "unknown-name": 1, "cycle": 1}),
    ],
)
def test_other_peoples_metadata(public, tmp_path, name, real_faults):
    convert(tmp_path / "new", public / name)
    assert metadata(tmp_path / "new") == metadata(public / name)
    found = faults_of(tmp_path / "new")
    assert Counter(fault.code for fault in found if fault.code != "needs-derivation") == real_faults
    listed = [fault.target for fault in found if fault.code == "needs-derivation"]
    variables = adam.load_spec(public / name).variables
    assert len(listed) == len(set(listed)) > 0
    assert {row.target for row in variables if row.method} <= set(listed)
    assert not {row.target for row in variables if row.predecessor and not row.method} & set(listed)
