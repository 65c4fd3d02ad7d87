"""`adam check` and `adam analyze` on the two sheets, as a user runs them."""

import pandas as pd
import pytest
from lxml import etree

import adam
import analysis
from adam.formats.define_xml import schema_file
from tests.analysis.reading import run, written
from tests.analysis.trials import SHEETS
from tests.define.metadata import dangling_or_unused
from tests.studies import domain, write_spec

pytestmark = pytest.mark.usefixtures("tiny_specs")

DM = """
USUBJID | ARM     | AGE | SEX
1       | Placebo | 30  | F
2       | Placebo | 41  | =1+1
3       | Placebo | 50  | M
4       | Drug    | 60  | M
"""


@pytest.fixture
def spec(tmp_path):
    return lambda **sheets: write_spec(tmp_path / "spec", **(SHEETS | sheets))


@pytest.fixture
def out(tmp_path, spec):
    (tmp_path / "sdtm").mkdir()
    domain(DM).to_parquet(tmp_path / "sdtm" / "dm.parquet")
    status, said = run("build", spec(), "--sdtm", tmp_path / "sdtm", "--out", tmp_path / "out")
    assert status == 0, said
    return tmp_path / "out"


def one_row(**cells):
    cells = {"ID": "age", "Method": "summary", "Treatment": "TRT01P", "Variables": "AGE"} | cells
    return {"Analyses": [list(cells), list(cells.values())], "Outputs": "ID | Title | Analyses\nt_age | Age | age"}


@pytest.mark.parametrize(
    ("column", "cell", "word"),
    [
        ("Method", "sumary", "summary"),
        ("Options", "geometrik = true", "geometrik"),
        ("Options", "alpha = 5", "alpha"),
        ("Options", "total = true, total = false", "total"),
        ("Options", "percentiles = [101]", "percentiles"),
        ("Options", "decimals = -1", "decimals"),
        ("Variables", "AEG", "AEG"),
        ("Dataset", "ADXX", "ADXX"),
        ("Population", "ITTFL", "ITTFL"),
        ("Filter", "AGE >", "Filter"),
        ("Filter", "read_csv('x') IS NULL", "read_csv"),
        ("Treatment", "TRT02P", "TRT02P"),
        ("By", "SEX, AGE, SAFFL, TRT01P", "By"),
        ("Subgroups", "RACE", "RACE"),
        ("Subgroups", "SEX, sex", "twice"),
        ("Population", "SAFFL, SAFFL", "twice"),
        ("Variables", 'AGE AS "One", AGE AS "Two"', "twice"),
        ("Formula", "AGE ~ SEX", "Formula"),
    ],
)
def test_check_names_the_cell_of_a_wrong_analysis(spec, column, cell, word):
    status, said = run("check", spec(**one_row(**{column: cell})))
    assert status == 2, said
    assert all(part in said for part in ("Analyses", "row 2", column, word)), said


@pytest.mark.parametrize(
    ("column", "cell"),
    [("Analyses", "agee"), ("Layout", "tabel"), ("Statistics", "meen"), ("Options", "paper = a5"), ("ID", "../t")],
)
def test_check_names_the_cell_of_a_wrong_output(spec, column, cell):
    cells = {"ID": "t", "Title": "T", "Analyses": "age", column: cell}
    status, said = run("check", spec(Outputs=[list(cells), list(cells.values())]))
    assert status == 2, said
    assert all(part in said for part in ("Outputs", "row 2", column)), said


def test_optional_rows_and_items_are_left_out(spec, out):
    analyses = """
        ID   | Method  | Variables | Filter       | Optional | Population
        age  | summary | AGE, BMI  |              | Yes      | ITTFL, SAFFL
        sex  | summary | SEX       | RACE = 'X'   | Yes
        idle | summary | SEX       |              | Yes
        """
    outputs = "ID | Title | Analyses | Optional\nt_age | Age | age | Yes\nt_sex | Sex | sex | Yes"
    results = analysis.run(spec(Analyses=analyses, Outputs=outputs), out)
    assert (set(results.analysis), set(results.variable)) == ({"age"}, {"", "AGE"})
    assert [file.name for file in out.glob("results/*.rtf")] == ["t_age.rtf"]


@pytest.mark.parametrize(("inherit", "made"), [("Yes", {"age", "sex", "own"}), ("No", {"own"})])
def test_inherit_outputs(spec, out, tmp_path, inherit, made):
    study = write_spec(
        tmp_path / "child",
        Study=f"Attribute | Value\nInclude | {spec()}\nInherit Outputs | {inherit}",
        Analyses="ID | Method\nown | subjects",
    )
    assert set(analysis.run(study, out).analysis) == made


def test_draft_and_rejected_data_are_refused(spec, out, tmp_path):
    too_short = SHEETS["Variables"].replace("Derivation", "Derivation | Length").replace("| ARM", "| ARM | 2")
    run("build", spec(Variables=too_short), "--sdtm", tmp_path / "sdtm", "--out", tmp_path / "rejected")
    run("build", spec(), "--sdtm", tmp_path / "sdtm", "--out", out, "--draft")
    for folder, reason in [(out, "holds a draft"), (tmp_path / "rejected", "only a rejected build")]:
        status, said = run("analyze", spec(), "--adam", folder)
        assert (status, reason in said) == (2, True), said
        with pytest.raises(adam.AdamError, match=reason):
            analysis.run(spec(), folder)


def test_edited_data_are_refused(spec, out):
    file = out / "datasets" / "adsl.xpt"
    file.write_bytes(file.read_bytes().replace(b"Drug", b"Drag"))
    status, said = run("analyze", spec(), "--adam", out)
    assert (status, "adsl.xpt" in said) == (2, True)
    with pytest.raises(adam.AdamError, match=r"adsl\.xpt"):
        analysis.run(spec(), out)
    assert not (out / "results").exists()


def test_frames_are_refused(spec):
    for call in (analysis.summary, lambda frames: analysis.run(spec(), frames)):
        with pytest.raises((TypeError, adam.AdamError), match="open_study"):
            call({"ADSL": domain(DM)})


def test_one_failure_leaves_the_others(spec, out):
    analyses = "ID | Method | Variables | Options\nage | summary | AGE\nsex | hierarchy | TRT01P | worst = SEX"
    status, said = run("analyze", spec(Analyses=analyses), "--adam", out)
    assert (status, "sex" in said) == (1, True)
    assert "45.3" in (out / "results" / "t_age.rtf").read_text()
    assert "failed" in (out / "results" / "t_sex.rtf").read_text()
    assert list(written(out).query("statistic == 'failed'").analysis) == ["sex"]
    with pytest.raises(adam.AdamError, match="sex"):
        analysis.run(spec(Analyses=analyses), out)


def test_only_leaves_the_other_outputs(spec, out):
    analysis.run(spec(), out)
    before, rows = (out / "results" / "t_sex.rtf").read_bytes(), written(out).query("analysis == 'sex'")
    changed = spec(Analyses=SHEETS["Analyses"].replace("< 99", "< 45"))
    assert run("analyze", changed, "--adam", out, "--only", "t_age")[0] == 0
    assert (out / "results" / "t_sex.rtf").read_bytes() == before
    assert "35.5" in (out / "results" / "t_age.rtf").read_text()
    after = written(out).query("analysis == 'sex'")
    pd.testing.assert_frame_equal(after.reset_index(drop=True), rows.reset_index(drop=True))
    assert run("analyze", changed, "--adam", out, "--only", "t_agee")[0] == 2
    analysis.run(spec(**one_row()), out, only="age")
    assert set(written(out).analysis) == {"age"}


def test_outdated_results_go(spec, out, tmp_path):
    analysis.run(spec(), out)
    analysis.run(spec(Outputs="ID | Title | Analyses\nt_age | Age | age"), out)
    assert [file.name for file in out.glob("results/*.rtf")] == ["t_age.rtf"]
    domain(DM).iloc[1:].to_parquet(tmp_path / "sdtm" / "dm.parquet")
    assert run("build", spec(), "--sdtm", tmp_path / "sdtm", "--out", out)[0] == 0
    assert not list(out.glob("results/*"))


def test_two_sheets_are_enough_for_datasets_made_elsewhere(out, tmp_path):
    assert run("validate", out / "datasets", "--out", tmp_path / "theirs")[0] == 0
    status, said = run("analyze", write_spec(tmp_path / "two", **one_row()), "--adam", tmp_path / "theirs")
    assert status == 0, said
    assert list(written(tmp_path / "theirs").query("statistic == 'max'").value) == [60, 50, 60]


def test_the_file_keeps_every_double_and_no_formula(spec, out):
    results = analysis.run(spec(), out)
    pd.testing.assert_series_equal(written(out).value, results.value, check_exact=True)
    assert 121 / 3 in set(written(out).value)
    assert "'=1+1" in set(written(out).category1)


def test_results_metadata(out):
    root = etree.parse(out / "datasets" / "define.xml").getroot()
    etree.XMLSchema(etree.parse(schema_file())).assertValid(root)
    assert not dangling_or_unused(root)
    (display,) = root.iter("{*}ResultDisplay")
    (result,) = display.iter("{*}AnalysisResult")
    assert "Age <&>" in display.findtext("{*}Description/{*}TranslatedText")
    assert (result.get("AnalysisPurpose"), result.get("AnalysisReason")) == (
        "PRIMARY OUTCOME MEASURE",
        "SPECIFIED IN SAP",
    )
    assert [variable.get("ItemOID").split(".")[-1] for variable in result.iter("{*}AnalysisVariable")] == ["AGE"]
    (clause,) = root.iter("{*}WhereClauseDef")
    checks = {(c.get("Comparator"), c.findtext("{*}CheckValue")) for c in clause}
    assert checks == {("EQ", "Y"), ("LT", "99"), ("NE", "&")}


@pytest.mark.parametrize(("settings", "name"), [("", "S<1>"), ("StudyName | Own", "Own")])
def test_a_study_with_no_name_goes_by_its_studyid(tmp_path, spec, settings, name):
    sheets = {"Variables": f"{SHEETS['Variables']}ADSL | STUDYID | Study", "Study": f"Attribute | Value\n{settings}"}
    adam.build(spec(**sheets), {"DM": domain(DM).assign(STUDYID="S<1>")}, out := tmp_path / "out")
    analysis.run(spec(**sheets), out)
    page = etree.parse(out / "results" / "index.html", etree.HTMLParser())
    assert (page.findtext(".//h1"), page.findtext(".//title").partition(":")[0]) == (name, name)
    assert etree.parse(next(out.rglob("define.xml"))).findtext(".//{*}StudyName") == name
