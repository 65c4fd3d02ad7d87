"""One subject's values. Each case was worked out by a model from the rules in the manual."""

import pytest

from adam.errors import AdamError
from tests.explain.asking import explain, has, lines

SDTM = {
    "DM": """USUBJID | SUBJID | ARMCD | AGE | RFSTDTC | RFENDTC
        S-1-01 | 01 | X | 50 | 2024-01-01 | 2024-03-01
        S-1-02 | 02 | X | 70 | 2024-01-01 | 2024-03-01
        S-2-02 | 02 | X | 90 | 2024-01-01 | 2024-03-01
        S-2-03 | 03 | NONE | 10 | |""",
    "LB": """USUBJID | LBSEQ | LBTESTCD | LBSTRESN | LBDTC | VISITNUM
        S-1-01 | 1 | ALT | 20 | 2023-12-20 | 0
        S-1-01 | 2 | ALT | 30 | 2024-01-01 | 0
        S-1-01 | 3 | ALT | 87 | 2024-01-15 | 2
        S-1-01 | 4 | AST | 11 | 2024-01-01 | 0
        S-1-02 | 1 | ALT | 40 | 2024-01-01 | 0
        S-1-02 | 2 | ALT | 41 | 2024-01-01 | 0
        S-1-02 | 3 | ALT | 50 | 2024-01-15 | 2
        S-2-03 | 1 | ALT | 60 | 2024-01-15 | 2""",
    "AE": """USUBJID | AESEQ | AETERM | AESTDTC
        S-1-01 | 1 | Rash | 2023-12-30
        S-1-01 | 2 | Rash | 2024-02-26
        S-1-01 | 3 | [red]Cough[/red] \x1b[2J | 2024-01-05
        S-1-01 | 4 | Rash | 2024-02-28""",
}
SHEETS = {
    "Datasets": """Dataset | Key Variables | Rows
        ADSL | USUBJID | FROM DM WHERE AGE IS NOT NULL AND ARMCD NOT IN ('NONE')
        ADLB | USUBJID, PARAMCD, AVISITN, LBSEQ | FROM LB WHERE EXISTS (FROM ADSL)
        ADTTE | USUBJID, PARAMCD""",
    "Variables": """Dataset | Variable | Label | Derivation
        ADSL, ADLB | USUBJID
        ADSL | TRTSDT | | iso_date(RFSTDTC)
        ADSL | AGEDIF | L | AGE - all_subjects(median(AGE))
        ADSL | LASTAE | L | SELECT AETERM FROM AE WHERE AESTDTC < '2024-02' ORDER BY AESTDTC DESC LIMIT 1
        ADSL | EITHER | L | CASE WHEN AGE < 60 THEN 1 + (SELECT count(*) FROM AE) ELSE (SELECT count(*) FROM LB) END
        ADSL | ONLY | L | SELECT LBSTRESN FROM LB WHERE LBTESTCD = 'ALT' AND VISITNUM = 0
        ADLB | PARAMCD | | LBTESTCD
        ADLB | LBSEQ
        ADLB | AVISITN | | VISITNUM
        ADLB | ADT | | iso_date(LBDTC)
        ADLB | AVAL | | LBSTRESN
        ADLB | DTYPE | | NULL
        ADLB | NAES | L | SELECT count(*) FROM AE WHERE iso_date(AESTDTC) <= this.ADT
        ADLB | ABLFL | | flag(is_last() FILTER (WHERE ADT <= ADSL.TRTSDT) OVER (PARTITION BY PARAMCD ORDER BY ADT))
        ADLB | BASE | | baseline(AVAL)
        ADLB | CHG | | AVAL - BASE""",
    "Records": "Dataset | Method | Where | Visits\nADLB | fill | PARAMCD = 'ALT' | 2, 4",
    "Endpoints": """Dataset | PARAMCD | PARAM | Role | Source | Where | Date
        ADTTE | RASH | Rash | start | | | TRTSDT
        ADTTE | RASH | | event | AE | AETERM = 'Rash' | iso_date(AESTDTC)
        ADTTE | RASH | | censor | DM | | iso_date(RFENDTC)""",
}


def ask(name, subject, *flags, width=200, **sheets):
    return explain(name, "--subject", subject, *flags, sdtm=SDTM, width=width, **SHEETS | sheets)


def test_a_carried_change_shows_its_donor_and_its_baseline_record():
    output = ask("ADLB.CHG", "01", "--where", "PARAMCD = 'ALT' AND AVISITN = 4")
    assert lines(output)[0] == "ADLB.CHG = 57 for subject S-1-01, 1 of 5 records"
    assert has(output, "The build fails for other subjects, in ADLB.ABLFL")
    assert has(output, "Added by the fill step of ADLB", "> ALT 2 3 ", "ADLB.AVAL = 87 from its donor LBSEQ 3")
    assert has(
        output, "ADLB.BASE = 30", "single() over 4 records, 1 passes", "* ALT 0 2 ", "LB.LBSTRESN = 30 on LBSEQ 2"
    )


def test_a_subquery_marks_what_its_where_and_its_limit_let_through():
    output = ask("ADSL.LASTAE", "S-1-01")
    assert lines(output)[0] == r"ADSL.LASTAE = '[red]Cough[/red] \x1b[2J' for subject S-1-01"
    assert has(output, "AE: 4 rows of this subject, 2 pass", "* 1 2023-12-30", "2 2024-02-26", ">* 3 2024-01-05", "4 ")
    assert "\x1b" not in output


def test_a_subquery_is_marked_for_the_record_that_is_asked_about():
    assert has(ask("ADLB.NAES", "01", "--where", "LBSEQ = 2"), "ADLB.NAES = 1", "* 1 ", "2 ", "3 ", "4 ")
    assert has(ask("ADLB.NAES", "01", "--where", "AVISITN = 2"), "ADLB.NAES = 2", "* 1 ", "2 ", "* 3 ", "4 ")


def test_only_the_branch_that_was_taken_is_followed():
    young, old = ask("ADSL.EITHER", "S-1-01"), ask("ADSL.EITHER", "S-1-02")
    assert has(young, "ADSL.EITHER = 5", "AE: 4 rows", "The subquery gives 4.") and "LB:" not in young
    assert has(old, "ADSL.EITHER = 3", "LB: 3 rows") and "AE:" not in old


def test_value_level_shows_the_rule_that_applied():
    levels = "Dataset | Variable | Where Clause | Derivation\nADLB | AVAL | PARAMCD EQ AST | LBSEQ * 100"
    special = ask("ADLB.AVAL", "01", "--where", "LBSEQ = 4", ValueLevel=levels)
    assert has(special, "ADLB.AVAL = 400", "Where PARAMCD EQ AST", "LBSEQ * 100") and "LBSTRESN" not in special
    plain = ask("ADLB.AVAL", "01", "--where", "LBSEQ = 1", ValueLevel=levels)
    assert has(plain, "ADLB.AVAL = 20", "1 other rule", "LB.LBSTRESN = 20") and "* 100" not in plain


def test_all_subjects_sees_everyone_in_the_dataset():
    assert has(ask("ADSL.AGEDIF", "S-1-01"), "ADSL.AGEDIF = -20", "median() over 3 records = 70")


def test_the_candidate_dates_and_the_one_that_won():
    output = ask("ADTTE.AVAL", "01")
    assert has(
        output,
        "ADTTE.AVAL = 57",
        "2023-12-30 event 3 AE.AESTDTC 1 before the start",
        "2024-01-01 start 2 ADSL.TRTSDT",
        "> 2024-02-26 event 3 AE.AESTDTC 2 the first",
        "2024-02-28 event 3 AE.AESTDTC 4 not the first",
        "2024-03-01 censor 4 DM.RFENDTC",
        "Row 3, event, from AE: 4 rows of this subject, 3 pass",
    )
    assert "_DATES" not in output


def test_a_tie_shows_the_records_that_tie_and_no_value():
    output = ask("ADLB.CHG", "S-1-02", "--where", "AVISITN = 2")
    assert has(
        output, "ADLB.ABLFL FAILS for subject S-1-02", "Records tie", "!>* ALT 0 1 ", "!* ALT 0 2 ", "ADLB.CHG = ?"
    )
    assert not has(output, "ADLB.BASE = 4")


def test_two_rows_for_one_value_are_both_shown():
    assert has(ask("ADSL.ONLY", "01"), "ADSL.ONLY FAILS", "LB: 4 rows of this subject, 2 pass", "* 1 ", "* 2 ", "3 ")


def test_a_subject_who_is_left_out_is_told_by_which_condition():
    output = ask("ADLB.CHG", "03")
    assert has(output, "Subject S-2-03 has no record in ADLB", "1 row left out by: EXISTS (FROM ADSL)")
    assert has(output, "ADSL has no record", "1 row left out by: ARMCD NOT IN ('NONE')", "10 NONE")
    assert "left out by: AGE" not in output
    assert has(ask("ADTTE.AVAL", "03"), "Subject S-2-03 has no record", "The subject has no start date")


def test_many_records_are_cut_with_a_count_and_fit_the_width():
    output = ask("ADLB.CHG", "01", "--rows", "2", width=60)
    assert has(output, "ADLB.CHG for subject S-1-01, 5 records", "ALT 0 1 -10 20 30", "Not shown: 3 other rows")
    assert max(map(len, output.splitlines())) <= 60
    assert has(ask("ADLB.CHG", "01", "--where", "AVAL > 1000"), "Subject S-1-01 has 5 records in ADLB, none of them")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["02"], "Give the USUBJID: S-1-02, S-2-02"),
        (["S-2-30"], "did you mean S-2-03"),
        (["01", "--where", "PARMCD = 'ALT'"], "did you mean PARAMCD"),
        (["01", "--where", "AVAL"], "A condition is wanted"),
        (["01", "--where", "is_first() OVER (ORDER BY AVISITN)"], "Records tie"),
    ],
)
def test_what_cannot_be_answered(arguments, message):
    with pytest.raises(AdamError, match=message):
        ask("ADLB.AVAL", *arguments)


def test_only_what_the_variable_needs_is_run():
    called = "Dataset | Variable | Label | Derivation\nADSL | USUBJID\nADSL | AGE\nADSL | BAD | L | error('Never.')"
    output = explain("ADSL.AGE", "--subject", "01", sdtm=SDTM, Datasets="Dataset | Rows\nADSL | DM", Variables=called)
    assert lines(output)[0] == "ADSL.AGE = 50 for subject S-1-01" and "Never" not in output
