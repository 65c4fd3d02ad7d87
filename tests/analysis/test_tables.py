"""Each number under its own heading, column and N, rounded as the manual says."""

import pandas as pd
import pytest
from typer.testing import CliRunner

from adam.cli.commands import app
from tests.analysis.reading import header, laid_out, lines, page
from tests.analysis.trials import ADAE, ADSL
from tests.studies import write_spec


@pytest.fixture
def study(opened):
    return opened(ADSL=ADSL, ADAE=ADAE)


def test_denominators_come_from_the_population(opened):
    study = opened(ADSL=ADSL, ADAE="USUBJID | AEDECOD" + "\n1 | Headache" * 3)
    (table,) = page(study, "a | hierarchy | ADAE | SAFFL | TRT01A | AEDECOD | | | any = ''").tables
    assert header(table) == ["A (N=4)", "B (N=2)", "Total (N=6)"]
    assert lines(table) == ["Headache: 1 (25.0%) | 0 | 1 (16.7%)"]


def test_halves_go_away_from_zero(opened):
    adsl = pd.DataFrame({"USUBJID": [str(n) for n in range(80)], "K": range(80), "X": -4.5, "Y": -0.04})
    (table,) = page(
        opened(ADSL=adsl),
        "a | subjects | | | | K < 5, K < 23",
        "b | summary | | | | X, Y | | | decimals = 0",
        statistics="count, median, range",
    ).tables
    assert [line.split(": ")[1] for line in lines(table)] == ["5 (6.3%)", "23 (28.8%)", "-4.5", "-5, -5", "0.0", "0, 0"]


def test_no_event_has_no_percentage(opened):
    adtte = pd.DataFrame({"USUBJID": list("AB"), "PARAMCD": "X", "AVAL": [1.0, 2], "CNSR": 1.0})
    study = opened(ADSL=adtte[["USUBJID"]], ADTTE=adtte)
    (table,) = page(study, "a | kaplan_meier | ADTTE", statistics="events, censored").tables
    assert [line.split(": ")[1] for line in lines(table)] == ["0", "2 (100.0%)"]


def test_a_percentage_never_rounds_to_none_or_all(opened):
    adsl = pd.DataFrame({"USUBJID": [str(n) for n in range(3000)], "K": range(3000)})
    (table,) = page(opened(ADSL=adsl), "a | subjects | | | | K < 1, K > 0, K >= 0").tables
    assert [line.split(": ")[1] for line in lines(table)] == ["1 (<0.1%)", "2999 (>99.9%)", "3000 (100.0%)"]


def test_decimals_follow_the_data(opened):
    adlb = "USUBJID | PARAMCD | AVAL | CHG\n1 | K | 1.25 | 1\n2 | K | 1.75 | 2\n1 | NA | 140 | 1\n2 | NA | 141 | 1"
    (table,) = page(opened(ADSL=ADSL, ADLB=adlb), "a | summary | ADLB | | | AVAL, CHG", statistics="mean").tables
    printed = [line.split(": ")[1] for line in lines(table)]
    assert printed == ["1.500 (0.3536)", "1.500 (0.7071)", "140.5 (0.71)", "1.0 (0.00)"]


ANY = "subjects | ADAE | SAFFL | TRT01A"


def test_two_items_with_one_label_keep_their_own_numbers(study):
    (table,) = page(study, f"a | {ANY} | AESER = 'Y' AS Kind, AESER = 'N' AS Kind | | | total = false").tables
    assert lines(table) == ["Kind (AESER = 'Y'): 1 (25.0%) | 0", "Kind (AESER = 'N'): 3 (75.0%) | 2 (100.0%)"]


def test_two_populations_or_subgroups_with_one_label_keep_their_own_n(study):
    tables = page(
        study, "a | subjects | ADAE | SAFFL AS P, true AS P | | | | SEX = 'F' AS G, USUBJID = '1' AS G"
    ).tables
    assert [header(table) for table in tables] == [[f"Total (N={n})"] for n in (6, 3, 3, 1, 5, 7, 3, 4, 1, 6)]
    assert tables[3].subtitles == ["P (SAFFL)", "G (USUBJID = '1'): Yes"]


@pytest.mark.parametrize(
    ("layout", "printed"),
    [
        ("table", ["a > Subjects: 1 (25.0%) | 0", "b > Subjects: 3 (75.0%) | 2 (100.0%)"]),
        (
            "wide",
            [
                "a > Subjects > A: 1 (25.0%)",
                "a > Subjects > B: 0",
                "b > Subjects > A: 3 (75.0%)",
                "b > Subjects > B: 2 (100.0%)",
            ],
        ),
    ],
)
def test_analyses_that_differ_only_in_their_filters_are_told_apart(study, layout, printed):
    rows = f"a | {ANY} | | | | | AESER = 'Y'", f"b | {ANY} | | | | | AESER = 'N'"
    assert lines(page(study, *rows, layout=layout, options="total = false").tables[0]) == printed


def test_two_methods_that_share_a_line_of_a_wide_table_have_a_column_each(study):
    rows = "a | hierarchy | ADAE | SAFFL | | AESER | | | any = Subjects, at_least = 100", "b | subjects | ADSL | SAFFL"
    (table,) = page(study, *rows, layout="wide").tables
    assert header(table) == ["Total (N=6) / n (%) (a)", "Total (N=6) / n (%) (b)"]
    assert lines(table) == ["Subjects: 5 (83.3%) | 6 (100.0%)"]


@pytest.mark.parametrize(
    ("kept", "counts"),
    [("", ["1/4 (25.0%) | 1/2 (50.0%)"]), ("USUBJID <> '1'", ["1/4 (25.0%) | 1/2 (50.0%)", "0/4 | 1/2 (50.0%)"])],
)
def test_a_line_that_two_methods_share_is_printed_once_unless_they_differ(opened, kept, counts):
    adsl = "USUBJID | TRT01A | X\n1 | A | 1\n2 | A | 0\n3 | A | 0\n4 | A | 0\n5 | B | 1\n6 | B | 0"
    rows = "a | proportion | ADSL | | TRT01A | X", f"b | cmh | ADSL | | TRT01A | X | | | reference = B | {kept}"
    (table,) = page(opened(ADSL=adsl), *rows, statistics="count", options="total = false").tables
    assert [line.split(": ")[1] for line in lines(table)] == counts


@pytest.mark.parametrize(("option", "is_tested"), [("", True), (", interaction = false", False)])
def test_subgroups_of_cmh_may_go_without_a_test(study, option, is_tested):
    row = f"a | cmh | ADSL | SAFFL | TRT01A | TRTDURD > 200 | | TRTDURD > 400 | reference = B{option}"
    assert any("Interaction" in heading for heading in header(page(study, row, layout="wide").tables[0])) == is_tested


def worded(study, footnote):
    outputs = f"ID | Title | Analyses | Footnotes\nt | To {{STUDY.CUTOFF}} | a | {footnote}"
    constants = "Attribute | Value\nCUTOFF | 2024-03-09\nMEDDRA | 21.0\nWHODRUG |"
    return laid_out(study, "ID | Method\na | subjects", outputs, Study=constants)[0]


def test_titles_and_footnotes_print_study_constants(study):
    shown = worded(study, "MedDRA {study.meddra}, {MEDDRA}")
    assert (shown.titles, shown.footnotes) == (["To 2024-03-09"], ["MedDRA 21.0, {MEDDRA}"])


@pytest.mark.parametrize(("name", "fault"), [("MEDRA", "did you mean MEDDRA"), ("WHODRUG", "WHODRUG is blank")])
def test_a_constant_that_cannot_be_printed_is_a_fault(tmp_path, name, fault):
    outputs = f"ID | Title | Analyses | Footnotes\nt | T | a | {{STUDY.{name}}}"
    constants = "Attribute | Value\nInclude | library\nMEDDRA | 21.0\nWHODRUG |"
    spec = write_spec(tmp_path, Study=constants, Analyses="ID | Method\na | subjects", Outputs=outputs)
    run = CliRunner().invoke(app, ["check", str(spec)])
    assert fault in str(run.exception)
    assert "row 2, column Footnotes" in str(run.exception)


def test_one_criterion_under_two_names_keeps_both_counts(opened):
    adlb = "USUBJID | CRIT1 | CRIT1FL | CRIT2 | CRIT2FL\n1 | High | Y | High | N"
    (table,) = page(opened(ADSL=ADSL, ADLB=adlb), "a | criteria | ADLB | SAFFL | | CRIT1, CRIT2").tables
    assert lines(table) == ["High: 1 (16.7%)", "High: 0"]


def test_a_rate_is_not_headed_as_a_percentage(study):
    shown = page(study, "a | rates | ADAE | SAFFL", layout="wide")
    assert (header(shown.tables[0]), lines(shown.tables[0])) == (["Total (N=6) / n (rate)"], ["Any: 9 (150.0)"])
    assert shown.footnotes == ["Rates are of events per 100 years at risk."]


def test_each_population_and_subgroup_has_a_page_with_its_own_n(study):
    tables = page(study, f"a | {ANY} | | | TRTDURD > 400", "b | subjects | ADAE | | TRT01A").tables
    assert [(table.subtitles, header(table)[:2], lines(table)) for table in tables] == [
        (["SAFFL"], ["A (N=4)", "B (N=2)"], ["Subjects: 3 (75.0%) | 2 (100.0%) | 5 (83.3%)"]),
        (["SAFFL", "TRTDURD > 400: Yes"], ["A (N=1)", "B (N=0)"], ["Subjects: 1 (100.0%) | 0 | 1 (100.0%)"]),
        (["SAFFL", "TRTDURD > 400: No"], ["A (N=3)", "B (N=2)"], ["Subjects: 2 (66.7%) | 2 (100.0%) | 4 (80.0%)"]),
        (["All Subjects"], ["A (N=4)", "B (N=3)"], ["Subjects: 3 (75.0%) | 3 (100.0%) | 6 (85.7%)"]),
    ]


@pytest.mark.parametrize(
    ("cells", "printed"),
    [
        (
            "| | SEX",
            [
                "Overall > Subjects: 6 | 5 (83.3%)",
                "SEX > F > Subjects: 3 | 3 (100.0%)",
                "SEX > M > Subjects: 3 | 2 (66.7%)",
            ],
        ),
        ("| SEX", ["SEX: F > Subjects: 3 | 3 (100.0%)", "SEX: M > Subjects: 3 | 2 (66.7%)"]),
    ],
)
def test_a_wide_table_has_each_groups_n_on_its_line(study, cells, printed):
    (table,) = page(study, f"a | subjects | ADAE | SAFFL | | {cells}", layout="wide").tables
    assert (header(table), lines(table)) == (["Total (N=6) / N", "Total (N=6) / n (%)"], printed)


def test_an_arm_of_two_sizes_fails(opened):
    study = opened(ADSL="USUBJID | TRT01P | TRT01A\n1 | A | A\n2 | A | B\n3 | B | B")
    shown = page(study, "a | subjects | | | TRT01P", "b | subjects | | | TRT01A")
    assert not shown.tables
    assert "same Treatment" in shown.failures[0]


def test_leaving_out_the_total_keeps_an_analysis_that_has_nothing_else(study):
    (table,) = page(study, f"a | {ANY}", "b | subjects | ADSL | SAFFL", options="total = false").tables
    assert lines(table) == ["a > Subjects: 3 (75.0%) | 2 (100.0%) | ", "b > Subjects:  |  | 6 (100.0%)"]


def test_a_visit_that_only_the_second_analysis_has_is_in_its_place(opened):
    adlb = "USUBJID | AVISIT | AVAL | CHG\n1 | Week 2 | 1 | 1\n1 | Week 4 | 2 | 2\n1 | Week 12 | 3 | 3"
    rows = "a | summary | ADLB | | | CHG | AVISIT | | | AVAL <> 2", "b | summary | ADLB | | | AVAL | AVISIT"
    (table,) = page(opened(ADSL=ADSL, ADLB=adlb), *rows, statistics="median").tables
    assert [line.replace(" > Median", "") for line in lines(table)] == [
        "Week 2 > CHG: 1.0", "Week 2 > AVAL: 1.0", "Week 4 > AVAL: 2.0", "Week 12 > CHG: 3.0", "Week 12 > AVAL: 3.0",
    ]  # fmt: skip


def test_a_crosstab_of_grades(study):
    row = "a | hierarchy | ADAE | SAFFL | TRT01A | AEBODSYS | | | worst = AESEV, any = '' | AEBODSYS <> 'Gut'"
    (table,) = page(study, row, layout="crosstab", options="total = false").tables
    grades = ["MILD", "MODERATE", "SEVERE", "Missing", "All"]
    assert header(table) == [f"{arm} / {grade}" for arm in ("A (N=4)", "B (N=2)") for grade in grades]
    assert lines(table) == [
        "Skin: 1 (25.0%) | 0 | 0 | 0 | 1 (25.0%) | 2 (100.0%) | 0 | 0 | 0 | 2 (100.0%)",
        "Nerves: 0 | 0 | 1 (25.0%) | 1 (25.0%) | 2 (50.0%) | 0 | 0 | 0 | 0 | 0",
    ]


def test_the_n_of_a_group_is_under_no_category_of_a_shift(opened):
    study = opened(ADSL=ADSL, ADLB="USUBJID | BNRIND | ANRIND\n1 | LOW | HIGH\n5 | LOW | LOW")
    (table,) = page(study, "a | shift | ADLB | SAFFL | TRT01A | | SEX | | total = false", layout="crosstab").tables
    assert header(table) == ["A (N=4) / LOW", "A (N=4) / HIGH", "B (N=2) / LOW", "B (N=2) / HIGH"]
    assert lines(table)[:2] == ["SEX: F > N: 2 | 1", "SEX: F > LOW: 0 | 1 (50.0%) | 1 (100.0%) | 0"]
    assert [cell.span for cell in table.rows[1].cells] == [2, 2]


def test_a_listing(opened):
    study = opened(
        ADSL="USUBJID | TRT01A | TRT01AN | SAFFL\n1 | High | 2 | Y\n2 | Low | 1 | Y\n3 | Low | 1 | N",
        ADLB="USUBJID | AVAL\n1 | 0.1\n2 |\n2 | 7\n3 | 1\n2 | 10.25",
    )
    outputs = """
        ID | Title | Layout  | Dataset | Population | Columns                    | Order By          | Options
        l  | L     | listing | ADLB    | SAFFL      | TRT01A, AVAL + 0.2 AS More | TRT01A, AVAL DESC | repeat_blank = 1
        """
    listing = laid_out(study, "ID | Method", outputs)[0].listing
    assert listing.headers == ["TRT01A", "More"]
    assert list(listing.text.to_pydict().values()) == [["Low", "", "", "High"], ["10.45", "7.2", "", "0.3"]]


@pytest.mark.parametrize("method", ["chi_square", "fisher"])
def test_a_test_of_categories_stands_under_its_counts(opened, method):
    adsl = pd.DataFrame({"USUBJID": list("1234"), "TRT01A": list("AABB"), "X": list("uvuv"), "Z": list("ppqq")})
    rows = "a | summary | | | TRT01A | X, Z | | | total = false", f"b | {method} | | | TRT01A | X, Z"
    (table,) = page(opened(ADSL=adsl), *rows).tables
    assert [row.label.split()[0] for row in table.rows] == ["X", "u", "v", "p-value", "Z", "p", "q", "p-value"]
