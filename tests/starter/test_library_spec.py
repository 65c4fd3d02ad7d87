"""Plain `adam init`: the workbook as Excel would find it, and edits that do what they seem to."""

import openpyxl
import pytest
from typer.testing import CliRunner

import adam
from adam.cli.commands import app
from adam.errors import AdamError
from adam.pipeline import Request, planning
from adam.spec.rows import ROW_MODELS, columns
from adam.starter import start_from_library


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("init") / "new" / "spec.xlsx"
    run = CliRunner().invoke(app, ["init", str(path)])
    assert run.exit_code == 0
    assert "Next: adam build" in run.output
    return path


def derivations(spec):
    with planning(Request(spec)) as planned:
        plan = planned.plan
    return {d.name: [(v.name, v.label, v.derivation) for v in d.variables] for d in plan.datasets}, plan.doubts


def test_it_says_what_the_library_says(path):
    assert derivations(path) == (derivations("library")[0], [])


def test_every_sheet_has_its_columns_as_text_under_a_frozen_header(path):
    book = openpyxl.load_workbook(path)
    assert book.sheetnames[:2] == ["Help", "Decisions"]
    for model in ROW_MODELS:
        sheet = book[model.SHEET]
        assert {cell.value for cell in sheet[1]} == set(columns(model).values())
        assert sheet.freeze_panes[1:] == "2"
        assert {column.number_format for column in sheet.column_dimensions.values()} == {"@"}
        assert {cell.number_format for row in sheet for cell in row if cell.value} == {"@"}


def test_drop_down_lists(path):
    book = openpyxl.load_workbook(path)

    def lists(name):
        sheet = book[name]
        rules = sheet.data_validations.dataValidation
        return {sheet.cell(1, cells.min_col).value: rule.formula1 for rule in rules for cells in rule.sqref.ranges}

    assert lists("Variables")["Keep"] == lists("Datasets")["Repeating"] == '"Yes,No"'
    assert lists("Variables")["Data Type"].startswith('"text,integer,float,')
    assert lists("Variables")["Codelist"].startswith("Codelists!$A$2:")
    assert lists("Records")["Method"] == '"copy,summary,compute,fill,query"'


def test_rows_can_be_changed_and_deleted_and_overruled_windows_are_named(path, tmp_path):
    book = openpyxl.load_workbook(path)
    sheet = book["Variables"]
    found = {(row[1].value, row[2].value): row for row in sheet}
    found["ADSL", "TRT01P"][4].value = "upper(ARM)"
    sheet.delete_rows(found["ADSL", "COUNTRY"][0].row)
    book["Windows"].append(["ADLB", "Week 2", "2", None, "2", "21"])
    book.save(tmp_path / "edited.xlsx")
    datasets, doubts = derivations(tmp_path / "edited.xlsx")
    adsl = {name: derivation for name, _, derivation in datasets["ADSL"]}
    assert adsl["TRT01P"] == "upper(ARM)"
    assert "COUNTRY" not in adsl
    assert {(d.code, d.target) for d in doubts} == {("windows-not-used", f"ADLB.{n}") for n in ("AVISIT", "AVISITN")}


def test_nothing_is_overwritten(path, tmp_path):
    before = path.read_bytes()
    for taken in (path, path.parent):
        with pytest.raises(AdamError, match="is there already"):
            start_from_library(taken)
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]
    with pytest.raises(AdamError, match=r"end the name in \.xlsx"):
        start_from_library(tmp_path / "spec.xls")
    start_from_library(tmp_path)
    assert len(adam.load_spec(tmp_path).datasets) == 6
