"""Reading a spec from a workbook or a folder, and what it includes."""

import datetime as dt
from pathlib import Path

import pytest
import xlsxwriter

import adam
from adam.spec.load import read_spec
from adam.spec.sheets import read_sheets
from tests.saving import workbook
from tests.studies import build, domain, grid, records, values, write_spec

pytestmark = pytest.mark.usefixtures("tiny_specs")

DM = "USUBJID | SITEID | AGE | REGION\nA | 007 | 60 | NA\nB | 701 | 70 | None"
ADSL = "Dataset | Label | Rows\nADSL | Subjects | DM"
LB = """USUBJID | LBSEQ | LBTESTCD | VISIT | LBSTRESN
        A | 1 | GLUC | Week 6 | 1
        A | 2 | GLUC | Week 8 | 2
        A | 3 | ALT  | Week 6 | 3"""


def test_a_workbook_and_a_folder_load_to_the_same_model(tmp_path):
    library = Path(adam.load_spec("library").path)
    sheets = {sheet.name: [cells for _, cells in sheet.rows] for sheet in read_sheets(library)}

    def content(spec):
        dump = spec.model_dump(exclude={"path", "digest"})
        return {
            name: [{k: v for k, v in row.items() if k not in ("place", "cells")} for row in rows]
            for name, rows in dump.items()
            if isinstance(rows, tuple)
        }

    from_workbook = adam.load_spec(workbook(tmp_path / "library.xlsx", **sheets))
    assert len(from_workbook.variables) > 100
    assert content(from_workbook) == content(adam.load_spec(library))


def test_a_workbooks_numbers_dates_titles_and_empty_rows(tmp_path):
    path = workbook(
        tmp_path / "spec.xlsx",
        Define=[["Attribute", "Value"], ["CUTOFF", dt.date(2024, 3, 9)], ["Format Version", 1]],
        datasets=[["The datasets"], [], [" dataset ", "Description", "ROWS"], [], ["adsl", "Subjects", "dm"]],
        Variables=[
            ["Order", "Dataset", "Variable", "Length", "Derivation", "Developer Notes"],
            [2, "ADSL", "CUTDT", "8", "CUTOFF + 1", "ignored"],
            ["1", "ADSL", "USUBJID", 12.0],
        ],
    )
    adsl = adam.build(path, {"dm": domain(DM)})["ADSL"]
    assert list(adsl) == ["USUBJID", "CUTDT"]
    assert values(adsl, "CUTDT") == ["2024-03-10"] * 2
    assert (adsl.attrs["label"], adsl.attrs["lengths"]) == ("Subjects", {"USUBJID": 12})


@pytest.mark.parametrize("as_workbook", [False, True])
def test_na_and_leading_zeros_are_text_in_a_spec(tmp_path, as_workbook):
    sheets = {
        "Datasets": ADSL,
        "Variables": """Dataset | Variable | Codelist | Assigned Value | Derivation
            ADSL | USUBJID
            ADSL | REGION | AREA
            ADSL | AREA   | | | decode(REGION, 'AREA')
            ADSL | NOTE   | | N/A
            ADSL | TOWN   | | | SELECT TOWN FROM Sites WHERE SITE = this.SITEID""",
        "Codelists": "ID | Term | Decoded Value\nAREA | NA | North America\nAREA | None | NULL",
        "Sites": "SITE | TOWN\n007 | NA\n7 | wrong\n701 | None",
    }
    spec = workbook(tmp_path / "spec.xlsx", **sheets) if as_workbook else write_spec(tmp_path, **sheets)
    assert records(adam.build(spec, {"DM": domain(DM)})["ADSL"], "REGION AREA NOTE TOWN") == [
        ("NA", "North America", "N/A", "NA"),
        ("None", "NULL", "N/A", "None"),
    ]


def value_level(clause, **sheets):
    return build(
        {"LB": LB},
        Datasets="Dataset | Key Variables | Rows\nADLB | LBSEQ | LB",
        Variables="""Dataset | Variable | Derivation
            ADLB | LBSEQ
            ADLB | PARAMCD | LBTESTCD
            ADLB | AVISIT  | VISIT
            ADLB | AVAL    | LBSTRESN""",
        ValueLevel=[["Dataset", "Variable", "Where Clause", "Derivation"]]
        + [["ADLB", "AVAL", each, "LBSTRESN * 10"] for each in clause.split(" & ")],
        **sheets,
    )["ADLB"]


def test_rows_with_one_id_are_one_condition_and_a_readme_changes_nothing():
    adlb = value_level(
        "WC.1",
        WhereClauses="""ID | Dataset | Variable | Comparator | Value
            WC.1 | ADLB | PARAMCD | EQ | GLUC
            WC.1 | ADLB | AVISIT  | EQ | Week 6""",
        README=[["Read me", "Read me"], ["first", "it's", "ragged", '"']],
    )
    assert values(adlb, "AVAL") == [10, 2, 3]


@pytest.mark.parametrize(
    ("clause", "expected"),
    [
        ("PARAMCD EQ GLUC", [10, 20, 3]),
        ("PARAMCD EQ GLUC and AVISIT EQ Week 6", [10, 2, 3]),
        ('PARAMCD EQ ALT or AVISIT EQ "Week 8"', [1, 20, 30]),
        ("PARAMCD NOTIN (GLUC, AST)", [1, 2, 30]),
        ("AVISIT IN Week 8, Week 10", [1, 20, 3]),
        ("LBSEQ GE 2", [1, 20, 30]),
        ("PARAMCD IN ('GLUC') AND LBSTRESN > 1", [1, 20, 3]),
        ("PARAMCD EQ it's", [1, 2, 3]),
    ],
)
def test_inline_where_clauses(clause, expected):
    assert values(value_level(clause), "AVAL") == expected


def test_a_record_that_meets_two_where_clauses_is_an_error():
    with pytest.raises(adam.AdamError, match=r"(?s)ADLB\.AVAL: Two conditions.*USUBJID A, LBSEQ 1$"):
        value_level("PARAMCD EQ GLUC & AVISIT EQ Week 6")


def test_a_blank_derivation_falls_back_in_order():
    adsl = build(
        {"DM": DM},
        Datasets=ADSL,
        Variables="""Dataset | Variable | Derivation | Predecessor | Assigned Value | Method | Data Type
            ADSL | USUBJID
            ADSL | FIRST   | 1 | DM.AGE | 3 | MT.4  | float
            ADSL | SECOND  |   | DM.AGE | 3 | MT.4  | float
            ADSL | THIRD   |   |        | 3 | MT.4  | float
            ADSL | FOURTH  |   |        |   | MT.4  | float
            ADSL | AGE     |   |        |   | MT.R  | float""",
        Methods="ID | Expression Context | Expression Code\nMT.4 | | 2 + 2\nMT.R | R 4.4 | AGE %>% floor()",
    )["ADSL"]
    assert records(adsl, "FIRST SECOND THIRD FOURTH AGE")[0] == (1, 60, 3, 4, 60)


def test_blank_labels_come_from_the_guide_or_the_source():
    dm = domain(DM)
    dm.attrs = {"labels": {"REGION": "Sales Region"}}
    variables = "Dataset | Variable | Derivation\nADSL | REGION\nADSL | TRT02P | 'A'\nADSL | ANL03FL | 'Y'"
    assert build({"DM": dm}, Datasets=ADSL, Variables=variables)["ADSL"].attrs["labels"] == {
        "REGION": "Sales Region",
        "TRT02P": "Planned Treatment for Period 02",
        "ANL03FL": "Analysis Flag 03",
    }


@pytest.fixture
def company(tmp_path):
    return write_spec(
        tmp_path / "company",
        Study="Attribute | Value\nOLD | 65",
        Datasets=ADSL + "\nADLB | Labs | LB",
        Variables="""Order | Dataset | Variable | Label | Derivation | Description
            10 | ADSL, ADLB | USUBJID
            20 | ADSL | OLDFL | Old | yn(AGE >= OLD) | At least OLD years.
            30 | ADSL | TWICE | Twice | twice(AGE) | Two ages.
            40 | ADSL | GONE  | Gone | 1""",
        Methods="ID | Parameters | Expression Code\ntwice | x | 2 * x",
    )


def test_a_study_inherits_overrides_and_removes(company, tmp_path):
    study = write_spec(
        tmp_path / "study",
        Study="Attribute | Value\nInclude | ..\\company\nOLD | 55",
        Datasets="Dataset | Remove\nADLB | Yes",
        Variables="""Order | Dataset | Variable | Label | Derivation | Remove
            | ADSL | LAST  | Last | 0
            | ADSL | OLDFL | Older
            | ADSL | TWICE | | twice(AGE) + 1
            15 | ADSL | AGE
            | ADSL | SITEID
            | ADSL | GONE  | | | Yes""",
    )
    datasets = adam.build(study, {"DM": domain(DM)})
    assert list(datasets) == ["ADSL"]
    adsl = datasets["ADSL"]
    assert list(adsl) == ["USUBJID", "AGE", "SITEID", "OLDFL", "TWICE", "LAST"]
    assert records(adsl, "OLDFL TWICE") == [("Y", 121), ("Y", 141)]
    assert (adsl.attrs["labels"]["OLDFL"], adsl.attrs["labels"]["TWICE"]) == ("Older", "Twice")
    descriptions = {row.variable: row.description for row in adam.load_spec(study).variables}
    assert (descriptions["OLDFL"], descriptions["TWICE"]) == ("At least OLD years.", "")


def test_the_specs_hash_covers_what_it_includes(company, tmp_path):
    study = write_spec(tmp_path / "study", Study="Attribute | Value\nInclude | ../company")
    before = adam.load_spec(study).digest
    write_spec(company, Study="Attribute | Value\nOLD | 66")
    assert adam.load_spec(study).digest != before


def test_specs_that_include_each_other_are_refused(company, tmp_path):
    study = write_spec(tmp_path / "study", Study="Attribute | Value\nInclude | ../company")
    write_spec(company, Study="Attribute | Value\nInclude | ../study")
    with pytest.raises(adam.AdamError, match="study -> company -> study"):
        adam.load_spec(study)


@pytest.mark.parametrize(
    ("name", "datasets", "variables"),
    [("pilot3/adam-pilot-3.xlsx", 5, 216), ("specs/pharmaverseadam-adams-specs.xlsx", 30, 2378)],
)
def test_pinnacle_21_workbooks_are_read(public, name, datasets, variables):

    spec, _ = read_spec(public / name)
    assert (len(spec.datasets), len(spec.variables)) == (datasets, variables)


@pytest.mark.parametrize(
    ("result", "problem"), [(0, "a formula that was never calculated"), ("#NAME?", "the error #NAME")]
)
def test_a_cell_with_no_sound_value_is_not_read_as_blank_or_zero(tmp_path, result, problem):
    with xlsxwriter.Workbook(tmp_path / "spec.xlsx") as book:
        for name, text in (("Datasets", ADSL), ("Variables", "Dataset | Variable | Derivation\nADSL | AGE")):
            sheet = book.add_worksheet(name)
            for number, row in enumerate(grid(text)):
                sheet.write_row(number, 0, row)
        sheet.write_formula("C2", "=AGE*12", None, result)
    with pytest.raises(adam.AdamError, match=f"sheet Variables.*\n.*The cell C2 holds {problem}"):
        adam.load_spec(tmp_path / "spec.xlsx")


def test_a_where_clause_that_no_record_meets_is_a_warning():
    built = build(
        {"LB": LB},
        Datasets="Dataset | Rows\nADLB | LB",
        Variables="Dataset | Variable\nADLB | LBTESTCD\nADLB | LBSTRESN",
        ValueLevel="Dataset | Variable | Where Clause | Derivation\nADLB | LBSTRESN | LBTESTCD EQ GLU | 0",
    )
    assert [(f.rule, f.severity, f.message) for f in built.findings] == [
        ("SPEC03", "warning", "No record meets LBTESTCD EQ GLU.")
    ]


def test_a_removed_dataset_takes_its_analyses_and_their_outputs_with_it(tmp_path):
    write_spec(
        tmp_path / "company",
        Datasets=f"{ADSL}\nADLB | Labs | LB",
        Variables="Dataset | Variable\nADSL | USUBJID",
        Analyses="ID | Like | Method | Dataset\nages | | summary | ADSL\nlabs | | summary | ADLB\nlate | labs",
        Outputs="ID | Title | Analyses\nt_ages | Ages | ages\nt_labs | Labs | labs, LATE\nt_both | Both | ages, labs",
    )
    study = write_spec(
        tmp_path / "study", Study="Attribute | Value\nInclude | ../company", Datasets="Dataset | Remove\nADLB | Yes"
    )
    spec = read_spec(study)[0]
    assert [row.id for row in spec.analyses] == ["ages"]
    # Half a table is not passed off as the whole: planning refuses t_both.
    assert [row.id for row in spec.outputs] == ["t_ages", "t_both"]
