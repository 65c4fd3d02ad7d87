"""Expected values are model-labelled."""

import pytest

import adam
from tests.studies import build, records

HEADER = "Dataset | Scale | Items | PARAMCD | PARAM | Score | Minimum | Response | Value | Where"


def run(answers, *rows, dataset="ADQS", extra=""):
    """Each subject's answers to Q1, Q2 and so on, where - is a record with no answer."""
    lines = ["USUBJID | QSTESTCD | VISITNUM | QSORRES | QSSTRESN"]
    for subject, given in answers.items():
        for number, answer in enumerate(given.split(), 1):
            lines.append(f"{subject} | Q{number} | 1 | {answer.strip('-')} | {answer if answer.isdigit() else ''}")
    frame = build(
        {"QS": "\n".join([*lines, extra])},
        Datasets="Dataset | Key Variables | Rows\nADQS | USUBJID, PARAMCD, AVISITN | QS",
        Variables="Dataset | Variable | Derivation\nADQS | USUBJID\nADQS | PARAMCD | QSTESTCD\n"
        "ADQS | PARAM | QSTESTCD\nADQS | AVISITN | VISITNUM\nADQS | AVAL | QSSTRESN",
        Scales="\n".join([HEADER, *(f"{dataset} | S | {row}" for row in rows), "" if dataset else "ADQS | S"]),
    )["ADQS"]
    return records(frame[~frame.PARAMCD.str.startswith("Q")], "USUBJID PARAMCD AVAL")


def test_a_prorated_score_passes_over_unanswered_items():
    answers = {"A": "3 1 2 4 -", "B": "3 1 2 4", "C": "3 1 2 - -", "D": "- - - - -"}
    assert run(answers, "Q1, Q2, Q3, Q4, Q5 | T | Total | prorated | 4") == [("A", "T", 12.5), ("B", "T", 12.5)]


def test_a_sum_needs_every_item_by_default_and_visits_stay_apart():
    found = run({"A": "1 2", "B": "1 -"}, "Q1, Q2 | T | Total", dataset="", extra="B | Q2 | 2 | 5 | 5")
    assert found == [("A", "T", 3)]


def test_a_score_of_scores_in_any_row_order():
    rows = [
        "PHYS, SYMP | CSS | Clinical Summary | mean | 1",
        "Q1, Q2, Q3 | PHYS | Physical | 100 * (avg(AVAL) - 1) / 4 | 2",
        "Q4, Q5 | SYMP | Symptoms | 10 * param('Q4') + coalesce(param('Q5'), 0) | 1",
        "Q1, Q2, Q3 | | | | | Much | 1",
        "Q1, Q2, Q3 | | | | | None | 10 / 2",
        "Q1, Q2, Q3 | | | | | Other",
    ]
    assert run({"A": "much NONE other 7 2", "B": "None Other - 4"}, *rows) == [
        ("A", "CSS", 61),
        ("A", "PHYS", 50),
        ("A", "SYMP", 72),
        ("B", "CSS", 40),
        ("B", "SYMP", 40),
    ]


def test_a_score_of_a_later_scale_is_a_fault():
    with pytest.raises(adam.AdamError, match="sheet Scales, row 2, column Items"):
        run({"A": "1 2"}, "Q1, U | T | Total | sum | 1\nADQS | LATER | Q2 | U | Other")


def test_where_chooses_the_records_of_the_scale():
    assert run({"A": "1 2", "B": "3 4"}, "Q1, Q2 | T | Total | | | | | USUBJID = 'B'") == [("B", "T", 7)]


def test_an_unlisted_answer_is_an_error():
    with pytest.raises(adam.AdamError, match="USUBJID B"):
        run({"A": "Yes", "B": "Maybe"}, "Q1 | T | Total", "Q1 | | | | | Yes | 1")


@pytest.mark.parametrize("answers", ["1 2", "1"])
def test_two_answers_to_one_item_are_an_error(answers):
    with pytest.raises(adam.AdamError, match="USUBJID A"):
        run({"A": answers}, "Q1, Q2 | T | Total", extra="A | Q1 | 1 | 1 | 1")


@pytest.mark.parametrize(
    ("row", "column"),
    [
        ("Q1, Q2 | U | Other | sum | 3", "Minimum"),
        ("Q1, Q2 | U | Other | sum | 0", "Minimum"),
        ("Q1, Q2 | U | Other | total", "Score"),
        ("Q1, Q1 | U | Other", "Items"),
        ("Q1, U | U | Other", "Items"),
        ("| U | Other", "Items"),
        ("Q1, Q2 | T | Again", "PARAMCD"),
        ("Q1 | U | Other | param('Q2')", "(Score|Items)"),
        ("Q1 | | | | | Yes | 'one'", "Value"),
    ],
)
def test_faults_name_their_cell(row, column):
    with pytest.raises(adam.AdamError, match=f"sheet Scales, row 3, column {column}"):
        run({"A": "1 2"}, "Q1, Q2 | T | Total", row)
