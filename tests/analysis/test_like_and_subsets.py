"""The columns Like and Subsets, and the options sum and missing. Expected values are worked out on paper."""

import pytest
from lxml import etree

import adam
import analysis
from tests.analysis.reading import found, laid_out, lines
from tests.define.metadata import dangling_or_unused
from tests.studies import domain, schema_rules_only, write_spec

pytestmark = pytest.mark.usefixtures("tiny_specs")

SDTM = {
    "DM": "USUBJID | ARM | AGE | SEX\n1 | A | 30 | F\n2 | A | 41 | M\n3 | A | 50 | M\n4 | B | 60 | F\n5 | B | | F",
    "AE": """USUBJID | AESEQ | AEDECOD | AESER | X
        1 | 1 | Rash  | Y | 1
        1 | 2 | Cough | N | 5
        2 | 1 | Rash  |   |
        3 | 1 | Cough | Y | 7
        4 | 1 | Rash  | N | 9""",
}
SHEETS = {
    "Datasets": """Dataset | Class | Key Variables | Rows
        ADSL | SUBJECT LEVEL ANALYSIS DATASET | USUBJID | DM
        ADAE | OCCURRENCE DATA STRUCTURE | USUBJID, AESEQ | AE""",
    "Variables": "Dataset | Variable | Label | Derivation\nADSL | TRT01P | Arm | ARM\n"
    + "\n".join(f"ADSL | {name} | {name.title()}" for name in ("USUBJID", "AGE", "SEX"))
    + "".join(f"\nADAE | {name} | {name.title()}" for name in ("USUBJID", "AESEQ", "AEDECOD", "AESER", "X")),
    "Queries": "Dataset | Variable | Name | Term\nADAE | CQ01NAM | Skin | Rash",
}
HEADER = "ID | Like | Method | Dataset | Treatment | Filter | Variables | Options | Subsets\n"
AGE = "age | | summary | | TRT01P | AGE > 30 | AGE | sum = true, total = true, percentiles = [10, 90]\n"
SUBSETS = """AESER = 'Y' AS "Serious", X > 4 AS "Long", CQ01NAM"""
EVENTS = f'ae | | subjects | ADAE | TRT01P | | AESEQ > 0 AS "Any" | total = false | {SUBSETS}\n'


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    with schema_rules_only():
        adam.build(write_spec(folder / "spec", **SHEETS), {n: domain(t) for n, t in SDTM.items()}, folder / "out")
    return analysis.open_study(folder / "out")


@pytest.fixture
def run(study, tmp_path):
    return lambda rows, **sheets: analysis.run(write_spec(tmp_path, Analyses=HEADER + rows, **SHEETS, **sheets), study)


@pytest.mark.parametrize(
    ("rows", "sums"),
    [
        ("it | AGE", {"A": 91, "B": 60, "Total": 151}),
        ("it | age | | | | None", {"A": 121, "B": 60, "Total": 181}),
        ("it | age | Summary | | | SEX = 'F' | | TOTAL = false", {"A": 30, "B": 60}),
        ("it | age | | | | | | none", {}),
        ("it | next | | | | | | total = false\nnext | age | | | | none", {"A": 121, "B": 60}),
        (
            "it | next | | none | | | AGE\nnext | age | | ADAE | | ADSL.AGE > 30 | X | total = false, per = record",
            {"A": 91, "B": 60},
        ),
    ],
)
def test_a_row_takes_the_cells_that_it_does_not_fill(run, rows, sums):
    results = run(AGE + rows)
    assert found(results, "sum", analysis="it") == sums
    assert found(results, "mean", analysis="it")["B"] == 60


def test_another_method_takes_only_the_data(run):
    results = run(AGE + "it | age | subjects | | | | SEX = 'F' | total = false")
    assert found(results, "count", analysis="it") == {"A": 0, "B": 1}


@pytest.mark.parametrize(
    ("rows", "told"),
    [
        ("a | agee\nb | a", [(3, "Like", "did you mean age?")]),
        ("a | a", [(3, "Like", "back to a")]),
        ("a | b\nb | a\nc | a", [(3, "Like", "back to a"), (4, "Like", "back to b")]),
        ("a\nb | a", [(3, "Method", "Give a Method")]),
        ("a | age | | | | | | sun = true", [(3, "Options", "sum")]),
        ("a | age | | | | | | sum = ", [(3, "Options", "A value")]),
        ("a | age | | | | | | | AGE", [(3, "Subsets", "condition")]),
        ("a | age | | | | | | | AEG > 1", [(3, "Subsets", "AEG")]),
        ('a | age | | | | | | | AGE > 1 AS "x", AGE > 2 AS "X"', [(3, "Subsets", "same label")]),
        ('a | age | | | | | | | AGE > 1 AS ""', [(3, "Subsets", "label")]),
    ],
)
def test_a_fault_is_told_once_at_its_cell(run, rows, told):
    with pytest.raises(adam.AdamError) as raised:
        run(AGE + rows)
    faults = sorted(raised.value.faults, key=lambda fault: fault.place.row)
    assert [(fault.place.row, fault.place.column) for fault in faults] == [each[:2] for each in told]
    assert all(words in fault.message for fault, (*_, words) in zip(faults, told, strict=True))


def test_subsets_overlap_and_change_no_denominator(run):
    results = run(EVENTS + "it | ae | | | | AEDECOD = 'Rash' OR X = 7")
    keys = [(subset, arm) for subset in ("Serious", "Long", "Skin") for arm in "AB"]
    for name, counts in (("ae", [2, 0, 2, 1, 2, 1]), ("it", [2, 0, 1, 1, 2, 1])):
        assert found(results, "count", "subset treatment", analysis=name) == dict(zip(keys, counts, strict=True))
    assert found(results, "percent", analysis="it", subset="Long") == pytest.approx({"A": 100 / 3, "B": 50})
    assert set(results.query("analysis == 'it' and subset == 'Long'")["filter"]) == {
        "(AEDECOD = 'Rash' OR X = 7) AND (X > 4)"
    }


def test_a_query_is_a_line_under_its_name_or_a_label(run):
    rows = 'a | | subjects | ADAE | TRT01P | | CQ01NAM | total = false\nb | a | | | | | CQ01NAM AS "Dermal"'
    results = run(rows)
    assert found(results, "count", "variable_label treatment") == {
        ("Skin", "A"): 2,
        ("Skin", "B"): 1,
        ("Dermal", "A"): 2,
        ("Dermal", "B"): 1,
    }


@pytest.mark.parametrize("layout", ["table", "bar"])
@pytest.mark.parametrize(
    ("chosen", "pages"), [("", ["Serious", "Long"]), ("long, SERIOUS", ["Serious", "Long"]), ("Long", [])]
)
def test_each_subset_has_its_own_pages(study, layout, chosen, pages):
    outputs = f"ID | Title | Layout | Analyses | Subsets\nt | T | {layout} | ae | {chosen}"
    page, _ = laid_out(study, HEADER + EVENTS.replace(", CQ01NAM", ""), outputs)
    parts = page.tables or page.pictures
    assert [part.subtitles for part in parts] == ([[each] for each in pages] or [[]])
    if layout == "table":
        assert lines(parts[-1]) == ["Any: 2 (66.7%) | 1 (50.0%)"]


def test_a_label_may_hold_a_comma(study):
    analyses = HEADER + EVENTS.replace('"Long", CQ01NAM', '"Long, late"')
    page, _ = laid_out(study, analyses, 'ID | Title | Analyses | Subsets\nt | T | ae | "Long, late"')
    assert [lines(table) for table in page.tables] == [["Any: 2 (66.7%) | 1 (50.0%)"]]


def test_an_output_names_only_subsets_that_there_are(run):
    with pytest.raises(adam.AdamError, match="no subset Lnog; did you mean Long"):
        run(EVENTS, Outputs="ID | Title | Analyses | Subsets\nt | T | ae | Lnog")
    with pytest.raises(adam.AdamError, match="other has none of these subsets"):
        run(
            EVENTS + "other | ae | | | | | | | X > 1",
            Outputs="ID | Title | Analyses | Subsets\nt | T | ae, other | Long",
        )


def test_define_has_a_result_for_each_subset_shown(tmp_path):
    analyses = """ID | Method | Dataset | Filter | Variables | Subsets | Purpose
        ae | hierarchy | ADAE | AESEQ = 1 | AEDECOD | AESER = 'Y' AS "Serious", X > 4 AS "Long", CQ01NAM | primary"""
    spec = write_spec(
        tmp_path / "spec",
        Analyses=analyses,
        Outputs="ID | Title | Analyses | Subsets\nt | T | ae | Skin, Long",
        **SHEETS,
    )
    adam.build(spec, {name: domain(text) for name, text in SDTM.items()}, tmp_path / "out")
    root = etree.parse(tmp_path / "out" / "datasets" / "define.xml").getroot()
    results = list(root.iter("{*}AnalysisResult"))
    assert [each.findtext("{*}Description/{*}TranslatedText").split(", ")[-1] for each in results] == ["Long", "Skin"]
    clauses = {each.get("OID"): each for each in root.iter("{*}WhereClauseDef")}
    checks = [
        [(each.get("Comparator"), each.findtext("{*}CheckValue")) for each in clauses[reference.get("WhereClauseOID")]]
        for result in results
        for reference in result.iter("{*}WhereClauseRef")
    ]
    assert checks == [[("EQ", "1"), ("GT", "4")], [("EQ", "1"), ("NE", "")]]
    assert not dangling_or_unused(root)


def test_no_values_have_no_sum(study):
    results = analysis.summary(study, treatment="TRT01P", variables="AGE", filter="USUBJID <> '4'", sum=True)
    assert found(results, "sum") == {"A": 121, "B": None, "Total": 121}


ADSL = "USUBJID | TRT01P\n1 | A\n2 | A\n3 | A\n4 | A\n5 | A"
ADLB = "USUBJID | BNRIND | ANRIND\n1 | NORMAL | NORMAL\n1 | NORMAL |\n2 | LOW |\n2 | |\n3 | | NORMAL\n4 | NORMAL |"


def test_a_shift_table_can_hold_the_whole_population(opened):
    results = analysis.shift(opened(ADSL=ADSL, ADLB=ADLB), dataset="ADLB", missing=True)
    counts = found(results, "count", "category1 category2")
    assert list(counts.items()) == [
        *((("LOW", "NORMAL"), 0), (("LOW", "Missing"), 1)),
        *((("NORMAL", "NORMAL"), 1), (("NORMAL", "Missing"), 1)),
        *((("Missing", "NORMAL"), 1), (("Missing", "Missing"), 1)),
    ]
    assert set(found(results, "percent", "category1 category2").values()) == {0, 20}


def test_a_shift_table_with_no_second_category_at_all(opened):
    results = analysis.shift(opened(ADSL=ADSL, ADLB=ADLB), dataset="ADLB", filter="ANRIND = ''", missing=True)
    counts = {key: n for key, n in found(results, "count", "category1 category2").items() if n}
    assert counts == {("LOW", "Missing"): 1, ("NORMAL", "Missing"): 2, ("Missing", "Missing"): 2}


def test_a_shift_table_does_not_pick_one_of_two_baselines(opened):
    with pytest.raises(adam.AdamError, match="Subject 4 has more than one BNRIND"):
        analysis.shift(opened(ADSL=ADSL, ADLB=f"{ADLB}\n4 | HIGH |"), dataset="ADLB", missing=True)
