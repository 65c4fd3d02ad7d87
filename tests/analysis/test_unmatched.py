"""A condition that matches nothing is said to, unless none is an ordinary finding."""

import pandas as pd
import pytest

from analysis.publish import analyze
from tests.analysis.trials import ADAE, ADSL
from tests.studies import write_spec

COLUMNS = "ID | Method | Dataset | Treatment | Filter | Variables | Formula | Parameters | Subsets | Population\n"
EMPTY = "No record of ADVS meets the Filter"
CASE = "AVISIT has 'Week 12', which 'WEEK 12' does not match: letter case counts."


@pytest.fixture
def said(opened, tmp_path):
    """The footnotes of one row's output, and what the console is told."""
    visits = [("SYSBP", "Week 4"), ("SYSBP", "Week 12"), ("DIABP", "Week 4")]
    subjects = pd.DataFrame({"USUBJID": list("123456"), "AVAL": [1.0, 2, 4, 8, 3, 5]})
    advs = pd.concat([subjects.assign(PARAMCD=code, AVISIT=visit) for code, visit in visits], ignore_index=True)
    study = opened(ADSL=ADSL.replace("| B     ", "| Placebo"), ADAE=ADAE, ADVS=advs)

    def run(row, outputs="ID | Title | Analyses\nt | T | a"):
        sheets = {"Analyses": f"{COLUMNS}a | {row}", "Outputs": outputs, "Study": "Attribute | Value\nLAST | WEEK 12"}
        analysed = analyze(write_spec(tmp_path, **sheets), study, [], lambda *_: None)
        assert not analysed.failures
        return " ".join(analysed.pages[0].footnotes), " ".join(analysed.remarks)

    return run


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("summary | ADVS | TRT01A | AVISIT = 'WEEK 12'", [f"{EMPTY} AVISIT = 'WEEK 12'.", CASE]),
        ("summary | ADVS | TRT01A | AVISIT = LAST", [EMPTY, CASE]),
        ("summary | ADVS | TRT01A | AVAL > 100", [EMPTY]),
        ("summary | ADVS | TRT01A | AVISIT = 'Week 12' | | | SYSBP, DIABP", ["No DIABP record of ADVS meets"]),
        ("summary | ADVS | TRT01A | AVISIT IN ('Week 4', 'WEEK 12') | | | SYSBP", [CASE]),
        ("summary | ADSL | TRT01A | SEX = 'Female' | TRTDURD", ["No record of ADSL meets the Filter"]),
        ("subjects | ADVS | TRT01A | AVISIT = 'Wk 12' | AVAL > 3", [EMPTY]),
        ("hierarchy | ADAE | TRT01A | 'Severe' = AESEV | AEDECOD", ["AESEV has 'SEVERE', which 'Severe'"]),
        ("subjects | ADAE | TRT01A | | AESER = 'y'", ["AESER has 'Y', which 'y'"]),
        ("subjects | ADAE | TRT01A | | | | | | SEX <> 'f'", ["SEX has 'F', which 'f'"]),
    ],
)
def test_a_slip_is_in_the_footnotes_and_on_the_console(said, row, words):
    footnotes, console = said(row)
    assert console.startswith("Analysis a: ")
    assert [each for each in words if each not in footnotes or each not in console] == []


@pytest.mark.parametrize(
    ("cells", "reason"),
    [
        ("AVISIT = 'WEEK 12' | | AVAL ~ TRT01A | SYSBP", "The Filter leaves no record."),
        ("AVISIT = 'Week 12' | | AVAL ~ TRT01A | SYSBP, DIABP", "The Filter leaves no record."),
        ("AVISIT = 'Week 12' | | AVAL ~ TRT01A | SYSBP | AVAL > 100", "The subset has no record."),
    ],
)
def test_a_model_with_no_record_blames_no_variable(said, cells, reason):
    footnotes, _ = said(f"ancova | ADVS | TRT01A | {cells}")
    assert footnotes.endswith(f"NE: not estimable. {reason}")


@pytest.mark.parametrize(
    "row",
    [
        "hierarchy | ADAE | TRT01A | AESEV = 'FATAL' | AEDECOD",
        "subjects | ADVS | TRT01A | AVISIT = 'Week 4' AND AVAL > 100",
        "subjects | ADAE | TRT01A | AESER IN ('Y', 'y') AND upper(AEDECOD) = 'RASH'",
        "summary | ADVS | TRT01A | AVISIT = 'Week 12'",
    ],
)
def test_an_ordinary_finding_of_none_is_not_remarked(said, row):
    assert said(row) == ("", "")


def test_a_summary_of_events_that_nobody_had_has_only_a_footnote(said):
    footnotes, console = said("summary | ADAE | TRT01A | AESEV = 'FATAL' | ASTDY")
    assert "No record of ADAE meets the Filter" in footnotes and not console


@pytest.mark.parametrize(("filter", "hint"), [("AVISIT = 'WEEK 12'", CASE), ("AVAL > 100", "")])
def test_a_listing_is_told_of_letter_case_alone(said, filter, hint):
    listing = f"ID | Title | Layout | Dataset | Columns | Filter\nl | L | listing | ADVS | AVAL | {filter}"
    assert said("subjects | ADAE", listing) == (hint, f"Listing l: {hint}" * bool(hint))
