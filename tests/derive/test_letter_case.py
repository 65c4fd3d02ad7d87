"""Fixed text that misses the data by its letter case alone. Expected values are model-labelled."""

import pandas as pd
import pytest

from tests.studies import derive_all

TABLE = "USUBJID | TERM | FL\nA | Headache | Y\nA | Übelkeit | N\nA | |"
DM = {"DM": "USUBJID | SEX\nA | F"}
MISS = "'HEADACHE' does not match 'Headache'"


def missed(derivation, table=TABLE, **sheets):
    findings = derive_all(derivation, table, DM, **sheets).findings
    return [record for finding in findings if finding.rule == "letter-case" for record in finding.records]


@pytest.mark.parametrize(
    ("derivation", "expected"),
    [
        ("flag(TERM = 'HEADACHE')", MISS),
        ("flag('HEADACHE ' <> TERM)", MISS),
        ("flag(TERM NOT IN ('HEADACHE', 'RASH', 'Übelkeit'))", MISS),
        ("CASE TERM WHEN 'HEADACHE' THEN 1 END", MISS),
        ("nullif(TERM, 'HEADACHE')", MISS),
        ("SELECT count(*) FROM (SELECT TERM AS T FROM XX) WHERE T = 'HEADACHE'", MISS),
        ("flag(TERM = WANTED)", MISS),
        ("flag(TERM = 'übelkeit')", "'übelkeit' does not match 'Übelkeit'"),
        ("flag(DM.SEX = 'f')", "'f' does not match 'F'"),
        ("flag(TERM LIKE 'HEAD%')", "'HEAD%' does not match 'Headache'"),
        ("flag(contains(TERM, 'ACHE'))", "'ACHE' does not match 'Headache'"),
    ],
)
def test_text_in_the_wrong_case_is_a_warning(derivation, expected):
    assert missed(derivation, Study="Attribute | Value\nWANTED | HEADACHE") == [expected]


@pytest.mark.parametrize(
    "derivation",
    [
        "flag(TERM = 'Headache')",
        "flag(TERM = 'RASH')",
        "flag(FL IN ('Y', 'y'))",
        "flag(FL = 'y' OR FL = 'Y')",
        "flag(upper(TERM) = 'HEADACHE')",
        "flag(TERM ILIKE 'HEAD%')",
    ],
)
def test_text_that_is_met_or_simply_absent_is_no_warning(derivation):
    assert missed(derivation) == []


@pytest.mark.parametrize(("last", "expected"), [(["Headache"], [MISS]), (["Headache", "HEADACHE"], [])])
def test_the_last_of_many_records_counts(last, expected):
    table = pd.DataFrame({"USUBJID": "A", "TERM": ["Rash"] * 25_000 + last})
    assert missed("flag(TERM = 'HEADACHE')", table) == expected
