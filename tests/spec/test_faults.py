"""Every fault in a spec is found in one run, with its sheet, row, column, marked text and likely fix."""

import pytest

import adam
from adam.errors import SpecError
from adam.pipeline import Request, planning
from tests.studies import domain, write_spec

SDTM = {
    "DM": domain("USUBJID | AGE | RFSTDTC | RACE\nA | 60 | 2024-01-01 | WHITE"),
    "EX": domain("USUBJID | EXDOSE\nA | 1"),
}
HEADER = ["Dataset", "Variable", "Derivation", "Label", "Data Type", "Length", "Format", "Codelist", "Keep", "Method"]
GOOD = [["ADSL", "USUBJID"], ["ADSL", "TRTSDT", "iso_date(RFSTDTC)"]]


def faults(folder, *rows, sdtm=SDTM, **sheets):
    variables = [HEADER, *GOOD, *([row.get(name, "") for name in HEADER] for row in rows)]
    spec = write_spec(folder, **{"Datasets": "Dataset | Rows\nADSL | DM", "Variables": variables, **sheets})
    with pytest.raises(SpecError) as raised, planning(Request(spec, sdtm)):
        pass
    return raised.value.faults


def variable(name="NEW", derivation="1", **cells):
    return {"Dataset": "ADSL", "Variable": name, "Derivation": derivation} | {
        header.replace("_", " "): text for header, text in cells.items()
    }


def marked(fault):
    return fault.text[slice(*fault.span)] if fault.span else fault.text


@pytest.mark.parametrize(
    ("row", "column", "mark", "advice"),
    [
        (variable(derivation="TRTSTD + 1"), "Derivation", "TRTSTD", "TRTSTD is unknown; did you mean TRTSDT?"),
        (variable(derivation="iso_dat(RFSTDTC)"), "Derivation", "iso_dat(RFSTDTC", "did you mean iso_date()?"),
        (variable(derivation="SELECT max(EXDOSEE) FROM EX"), "Derivation", "EXDOSEE", "did you mean EXDOSE?"),
        (variable(derivation="SELECT max(AGE) FROM ADLS"), "Derivation", "ADLS", "did you mean ADSL?"),
        (variable(derivation="SELECT max(EXDOSE) FROM EX WHERE AGE > 1"), "Derivation", "AGE", "this.AGE"),
        (variable(derivation='yn(RACE = "WHITE")'), "Derivation", '"WHITE"', "single quotes"),
        (variable(derivation="yn(AGE ne 1)"), "Derivation", "ne", "SQL writes <>"),
        (variable(derivation="round(AGE"), "Derivation", "(", "never closed"),
        (variable(derivation="CASE WHEN AGE > 1 THEN 2"), "Derivation", "2", "lacks its END"),
        (variable(derivation="yn(RFSTDTC > TRTSDT)"), "Derivation", "RFSTDTC > TRTSDT", "iso_date()"),
        (variable(derivation="code(RACE, 'RACEN')"), "Derivation", "'RACEN'", "codelist RACEN is unknown"),
        (variable(derivation="SELECT max(AGE) FROM DM JOIN EX"), "Derivation", "JOIN", "needs ON or USING"),
        (variable(derivation="DAYS'"), "Derivation", "'", "Excel hides"),
        (variable(derivation="2023-05-01"), "Derivation", "2023-05-01", "DATE '2023-05-01'"),
        (variable(derivation="AGE > 1"), "Derivation", "AGE > 1", "flag()"),
        (variable(derivation="max(AGE)"), "Derivation", "max(AGE", "OVER"),
        (variable(derivation="AGE", Data_Type="text"), "Derivation", "AGE", "says text, but this is a number"),
        (variable("TRTEDT", "RFSTDTC"), "Derivation", "RFSTDTC", "iso_date()"),
        (variable("RACEE", ""), "Derivation", "", "did you mean RACE?"),
        (variable(Data_Type="flaot"), "Data Type", "flaot", "did you mean float?"),
        (variable(Length="ten"), "Length", "ten", "whole number"),
        (variable(derivation="RACE", Length="201"), "Length", "", "at most 200 bytes"),
        (variable(Keep="Nope"), "Keep", "Nope", "Yes or No"),
        (variable(Format="9 DATE"), "Format", "9 DATE", "not a SAS format"),
        (variable(derivation="TRTSDT", Format="8."), "Format", "8.", "not a format for a date"),
        (variable(Codelist="NY"), "Codelist", "NY", "codelist NY is unknown"),
        (variable(Method="MT.1"), "Method", "MT.1", "method MT.1 is unknown"),
        (variable("TRTSTARTDT"), "Variable", "TRTSTARTDT", "allows 8"),
        (variable(Label="x" * 39 + "µ"), "Label", "x" * 39 + "µ", "41 bytes"),
        (variable("MY VAR"), "Variable", "MY VAR", "A name is a letter"),
        (variable("TRTSDT"), "Variable", "", "already stands in row 3"),
        (variable(Dataset="ADLS"), "Dataset", "ADLS", "did you mean ADSL?"),
    ],
)
def test_a_fault_names_its_cell_and_its_fix(tmp_path, row, column, mark, advice):
    (fault,) = faults(tmp_path, row)
    assert (fault.place.sheet, fault.place.row, fault.place.column) == ("Variables", 4, column)
    assert marked(fault).rstrip(")") == mark
    assert advice in fault.message


@pytest.mark.parametrize("sdtm", [SDTM, None], ids=["with data", "without"])
def test_one_run_lists_every_fault_once(tmp_path, sdtm):
    found = faults(
        tmp_path,
        variable("A", "TRTSTD - TRTSDTT"),
        variable("B", "A + 1", Length="x"),
        variable("C", "D"),
        variable("D", "C"),
        variable("E", "1 +"),
        sdtm=sdtm,
        Datasets="Dataset | Key Variables | Rows\nADSL | USUBJD | DM",
        Records="Dataset | Method\nADSL | cpy",
    )
    assert [(fault.place.sheet, fault.place.row, fault.code) for fault in found] == [
        ("Datasets", 2, "unknown-name"),
        ("Records", 2, "bad-value"),
        ("Variables", 4, "unknown-name"),
        ("Variables", 4, "unknown-name"),
        ("Variables", 5, "bad-value"),
        ("Variables", 7, "cycle"),
        ("Variables", 8, "syntax"),
    ]


def test_the_mark_stands_under_the_text(tmp_path):
    (fault,) = faults(tmp_path, variable(derivation="CASE WHEN AGE > 1\nTHEN TRTSTD END"))
    assert str(fault).splitlines()[2:] == ["    THEN TRTSTD END", "         ^^^^^^"]


def test_without_data_a_name_that_may_be_a_qualifier_is_a_warning(tmp_path):
    spec = write_spec(
        tmp_path, Datasets="Dataset | Rows\nADSL | DM", Variables=[HEADER, *GOOD, ["ADSL", "A", "COMPLT8"]]
    )
    with planning(Request(spec)) as planned:
        assert [(doubt.code, marked(doubt)) for doubt in planned.plan.doubts] == [("unchecked-name", "COMPLT8")]


@pytest.mark.parametrize(
    ("sheets", "message"),
    [
        (
            {"Variables": "Dataset | Variable | Derivaton\nADSL | AGE | 1"},
            "Derivaton is unknown; did you mean Derivation",
        ),
        ({"Variables": "Dataset | Variable | Label | label\nADSL | AGE"}, "label stands twice"),
        ({"Variables": [["Dataset", "Variable", "Derivation"], ["ADSL", "AGE", "round(AGE", "1)"]]}, "double quotes"),
        ({"Variables": "Dataset | Variable"}, "needs a sheet Variables"),
        ({"Record": "Dataset | Method\nADSL | copy"}, "Record is unknown; did you mean Records"),
        ({"Datasets": "Dataset | Label\nADSL | Subjects"}, "Say where the records of ADSL come from"),
        ({"Datasets": "Dataset | Rows\nADSL | DN"}, "DN is neither an input"),
        ({"Study": "Attribute | Value\nFormat Version | 2"}, "needs a newer adam-builder"),
        ({"Study": "Attribute | Value\nInclude | libary"}, "did you mean library"),
        ({"Study": "Attribute | Value\nInclued | library"}, "did you mean Include"),
        ({"Study": "Attribute | Value\nCUTOFF | 2023-02-30"}, "no such date"),
        ({"Datasets": "Dataset | Rows\nADSL | Sites", "Sites": "OPENDT\n45355"}, "SAS's dates or Excel's"),
        ({"DM": "USUBJID\nZ"}, "both a sheet and a table of the input"),
        ({"Records": "Dataset | Method | Filter | Notes\nADSL | copy | AGE > 1"}, "column Filter is unknown"),
        ({"Variables": "Dataset | Variable | Derivation Rule\nADSL | AGE | 1"}, "did you mean Derivation"),
        ({"Codelists": "ID | Term\nNY | Y\nNY | Y"}, "already stands in row 2"),
        ({"Methods": "ID | Parameters | Expression Code\nround | x | x"}, "library function"),
    ],
)
def test_faults_of_a_whole_sheet(tmp_path, sheets, message):
    assert message in "".join(fault.message for fault in faults(tmp_path, **sheets))


def test_a_missing_domain_of_an_inherited_dataset_says_how_to_remove_it(tmp_path):
    spec = write_spec(tmp_path, Study="Attribute | Value\nInclude | library")
    with pytest.raises(adam.AdamError, match="If the study has no ADQS, add a Datasets row for it with Remove = Yes"):
        adam.build(spec, SDTM)


def test_files_that_are_no_spec(tmp_path):
    (tmp_path / "spec.xlsx").write_text("not a workbook")
    folder = write_spec(tmp_path / "spec", Datasets="Dataset | Rows\nADSL | DM")
    (folder / "Variables.csv").write_text('Dataset,Variable,Derivation\nADSL,A,"round(1\nADSL,B,2\n')
    for path, message in [("spec.xlsx", "not a workbook"), ("spec", "row 2.*\n.*quotes"), ("nowhere", "no such file")]:
        with pytest.raises(adam.AdamError, match=message):
            adam.load_spec(tmp_path / path)
