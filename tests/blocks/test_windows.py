"""Expected values are model-labelled."""

import pytest

import adam
from tests.studies import build, records


def run(windows, days, **sheets):
    rows = "\n".join(f"A | {number} | {day}" for number, day in enumerate(days))
    return build(
        {"LB": f"USUBJID | LBSEQ | LBDY | VISIT\n{rows}"},
        Datasets="Dataset | Key Variables | Rows\nADLB | LBSEQ, AVISITN | LB",
        Variables="Dataset | Variable | Label | Derivation\nADLB | USUBJID\nADLB | LBSEQ | Seq\nADLB | ADY | | LBDY",
        Windows="Dataset | AVISIT | AVISITN | AWLO | AWHI | AWTARGET | VISIT | Where | Day | AWU\n"
        + "\n".join(f"ADLB | {window}" for window in windows),
        **sheets,
    )["ADLB"]


def test_day_ranges_include_both_ends():
    frame = run(["Base | 0 | | 1 | 1", "It's 2 | 2 | 2 | 21 | 15", "Late | 4 | 23 | | 29"], [-3, 1, 2, 21, 22, 99, ""])
    assert records(frame, "AVISIT AVISITN AWLO AWHI AWTDIFF AWU")[1:] == [
        ("Base", 0, None, 1, 0, "DAYS"),
        ("It's 2", 2, 2, 21, 13, "DAYS"),
        ("It's 2", 2, 2, 21, 6, "DAYS"),
        (None,) * 6,
        ("Late", 4, 23, None, 70, "DAYS"),
        (None,) * 6,
    ]


def test_the_distance_to_the_target_skips_day_zero():
    assert records(run(["Base | 0 | | 1 | 1"], [-1]), "AWTDIFF") == [(1,)]


def test_a_record_takes_the_first_row_that_it_matches_in_everything():
    windows = ["One | 1 | | | | v1, Visit 1 | LBDY < 50", "Two | 2 | 10 | 20 | | V2", "Rest | 3 | | | | | LBDY > 0"]
    frame = run(windows, ["5 | VISIT 1", "60 | V1", "15 | v2", "25 | V2", "-1 | V9"])
    assert records(frame, "AVISITN") == [(1,), (3,), (2,), (3,), (None,)]


@pytest.mark.parametrize("where", ["", "AVISITN = 2 AND AWTDIFF = 5"])
def test_a_visit_that_a_step_sets_is_looked_up(where):
    step = f"Dataset | Method | Set | Where\nADLB | copy | AVISIT = 'End' | {where}"
    frame = run(["Two | 2 | 2 | 21 | 15", "End | 99"], [10], Records=step)
    assert records(frame, "AVISIT AVISITN AWTARGET") == [("Two", 2, 15), ("End", 99, None)]


def test_another_day_and_unit():
    frame = run(["Early | 1 | 0 | 24 | 12 | | | LBDY * 24 | HOURS", "Late | 2 | 25 | 48 | 40"], [1, 2])
    assert records(frame, "AVISIT AWTDIFF AWU") == [("Early", 12, "HOURS"), ("Late", 8, "HOURS")]


def test_one_visit_by_name_or_else_by_range():
    frame = run(["Two | 2 | | | | V2", "Two | 2 | 2 | 30"], ["40 | V2", "25 | EXTRA"])
    assert records(frame, "AVISIT AWHI") == [("Two", None), ("Two", 30)]


def test_one_visit_with_a_range_for_each_kind_of_record():
    frame = run(["Two | 2 | 2 | 21 | 15 | | LBSEQ = 0", "Two | 2 | 2 | 30 | 20 | | LBSEQ > 0"], [10, 25])
    assert records(frame, "AVISIT AWHI AWTDIFF") == [("Two", 21, 5), ("Two", 30, 5)]


@pytest.mark.parametrize(
    ("window", "column"),
    [
        ("Two | 2 | 7 | 14", "AW(LO|HI)"),
        ("Two | 2 | 14 | 8", "AW(LO|HI)"),
        ("Two | two | 8 | 14", "AVISITN"),
        ("Two | 1 | 8 | 14", "AVISIT"),
        ("One | 2 | 8 | 14", "AVISIT"),
        ("Two | 2 | | | | | NOPE = 1", "Where"),
    ],
)
def test_faults_name_their_cell(window, column):
    with pytest.raises(adam.AdamError, match=f"sheet Windows, row 3, column {column}"):
        run(["One | 1 | 1 | 7", window], [1])
