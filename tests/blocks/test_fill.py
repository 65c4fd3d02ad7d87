"""Expected values are model-labelled."""

import pytest

import adam
from tests.studies import build, records

HEADER = "USUBJID | QSSEQ | QSTESTCD | VISITNUM | QSSTRESN | QSDTC\n"
WINDOWS = """Dataset | AVISIT | AVISITN | VISIT | AWTARGET | Where
    ADQS | Baseline | 0 | V0 | 1
    ADQS | Week 2 | 2 | V2 | 15
    ADQS | Week 4 | 4 | V4 | 29
    ADQS | Week 8 | 8 | V8 | 57 | PARAMCD = 'P'
    ADQS | Week 12 | 12 | V12 | 85"""


def filled(qs, names, windows=WINDOWS, **cells):
    step = {"Dataset": "ADQS", "Method": "fill"} | {name.replace("_", " "): cell for name, cell in cells.items()}
    frame = build(
        {"QS": HEADER + qs, "DM": "USUBJID | DTHDY\nA | 40\nB"},
        Datasets="Dataset | Key Variables | Rows\n"
        "ADQS | USUBJID, PARAMCD, AVISITN, DTYPE, QSSEQ | SELECT *, concat('V', VISITNUM) AS VISIT FROM QS",
        Variables="""Dataset | Variable | Derivation | Label
            ADQS | USUBJID
            ADQS | PARAMCD | QSTESTCD
            ADQS | ADT | iso_date(QSDTC)
            ADQS | ADY | study_day(ADT, DATE '2024-01-01')
            ADQS | AVAL | QSSTRESN
            ADQS | DTYPE
            ADQS | ABLFL | flag(VISITNUM = 0)
            ADQS | BASE | baseline(AVAL)
            ADQS | QSSEQ | | Sequence""",
        Windows=windows,
        Records=[list(step), list(step.values())],
    )["ADQS"]
    return records(frame[frame.DTYPE.notna()], names)


def test_the_last_value_is_carried_to_each_visit_without_one():
    qs = """A | 1 | P | 0 | 20 | 2024-01-01
        A | 2 | P | 2 | 18 | 2024-01-15
        A | 3 | P | 4 | | 2024-01-29
        A | 4 | P | 8 | 15 | 2024-02-26
        A | 5 | Q | 0 | 7 | 2024-01-01
        B | 1 | P | 12 | 9 | 2024-03-25"""
    assert filled(qs, "USUBJID PARAMCD AVISIT AWTARGET AVAL BASE ADT QSSEQ DTYPE") == [
        ("A", "P", "Week 4", 29, 18, 20, "2024-01-15", 2, "LOCF"),
        ("A", "P", "Week 12", 85, 15, 20, "2024-02-26", 4, "LOCF"),
    ]


def test_from_baseline_and_a_visit_planned_for_one_parameter():
    qs = "A | 1 | P | 0 | 20 | 2024-01-01\nA | 2 | Q | 0 | 7 | 2024-01-01"
    assert filled(qs, "PARAMCD AVISITN AVAL ABLFL", From_Baseline="Yes") == [
        *(("P", visit, 20, None) for visit in (2, 4, 8, 12)),
        *(("Q", visit, 7, None) for visit in (2, 4, 12)),
    ]


def test_the_later_of_two_records_at_a_visit_is_carried():
    qs = "A | 1 | P | 2 | 5 | 2024-01-16\nA | 2 | P | 2 | 6 | 2024-01-15"
    assert filled(qs, "AVAL", Visits="Week 4") == [(5,)]
    assert filled(qs, "AVAL", Visits="4", Order_By="QSSEQ") == [(6,)]
    with pytest.raises(adam.AdamError, match="USUBJID A"):
        filled(qs.replace("16", "15"), "AVAL")


def test_a_visit_with_its_own_name():
    assert filled("A | 1 | P | 2 | 5 | 2024-01-16", "AVISITN AVISIT", Visits="6 = Week 6") == [(6, "Week 6")]


def test_zero_after_death_has_no_donor():
    qs = "A | 1 | P | 0 | 20 | 2024-01-01\nB | 1 | P | 0 | 30 | 2024-01-01"
    found = filled(
        qs, "USUBJID AVISITN AVAL BASE ADT QSSEQ ABLFL", When="planned.AWTARGET > DM.DTHDY", Set="AVAL = 0, DTYPE = 'Z'"
    )
    assert found == [("A", 8, 0, 20, None, None, None), ("A", 12, 0, 20, None, None, None)]


def test_where_chooses_the_donors_and_what_counts_as_present():
    qs = "A | 1 | P | 2 | 5 | 2024-01-15\nA | 2 | P | 4 | 99 | 2024-01-29"
    assert filled(qs, "AVISITN AVAL", Where="AVAL < 99", Visits="4, 8") == [(4, 5), (8, 5)]


def test_a_visit_listed_twice_is_filled_once():
    assert filled("A | 1 | P | 2 | 5 | 2024-01-15", "AVAL", Visits="4, Week 4") == [(5,)]


def test_the_window_is_the_planned_one_even_if_where_has_read_the_donors():
    found = filled("A | 1 | P | 2 | 5 | 2024-01-16", "AWTARGET AWTDIFF", Where="AWTDIFF < 5", Visits="4")
    assert found == [(29, 13)]


def test_a_visit_with_a_target_for_each_parameter():
    windows = WINDOWS + "\nADQS | Week 8 | 8 | V8 | 30"
    qs = "A | 1 | P | 0 | 20 | 2024-01-01\nA | 2 | Q | 0 | 7 | 2024-01-01"
    cells = {"Visits": "8 = Week 8", "Set": "AVAL = planned.AWTARGET, DTYPE = 'Z'"}
    assert filled(qs, "PARAMCD AVAL AWTARGET", windows, **cells) == [("P", 57, 57), ("Q", 30, 30)]
