"""What SAS and R programmers type, and what they are told. Expected values are model-labelled."""

import pytest

from adam.errors import SpecError
from tests.studies import derive

TABLE = "USUBJID | AGE | SEX | XXDTC\nA | 70 | F | 2024-03-09T14:05"
DAY = "iso_date(XXDTC)"


@pytest.mark.parametrize(
    ("typed", "advice"),
    [
        ("max(AGE, 1)", "greatest(A, B)"),
        ("SELECT min(AGE, 1) FROM XX", "least(A, B)"),
        ("max(AGE, 1) OVER ()", "greatest(A, B)"),
        ("sum(AGE, 1)", "A + B"),
        ("mean(AGE, 1, 2)", "(SELECT mean(V) FROM unnest([A, B]) AS T(V))"),
        ("impute_date(XXDTC, fill = 'first')", "fill := 'first'"),
        ("round(AGE, digits = 1)", "digits := 1"),
        (f"available(yn(on_treatment({DAY}, {DAY}, {DAY}, days_after = 30)))", "days_after := 30"),
        ("flag(18 <= AGE <= 65)", "AGE BETWEEN 18 AND 65"),
        ("flag(18 <= AGE < 65)", "18 <= AGE AND AGE < 65"),
        ("flag(65 > AGE >= 18)", "65 > AGE AND AGE >= 18"),
        ("flag(AGE > 60 & SEX = 'F')", "AND for &"),
        ("flag((AGE > 60) & (SEX = 'F'))", "AND for &"),
        ("flag(AGE > 60 && SEX = 'F')", "AND for &&"),
        ("flag(SEX = 'F' | AGE > 60)", "OR for |"),
        ("flag(SEX = 'F' || SEX = 'M')", "OR between"),
        ("(AGE > 60) || (SEX = 'F')", "OR between"),
        ("SELECT min(AGE) FROM SDTM.XX", "without a libref, a schema or a file's ending: write XX"),
        ("flag(SEX IN ('F' 'M'))", "comma is missing"),
        ("flag(AGE IN (1 2))", "comma is missing"),
        ("flag(SEX %in% c('F'))", "IN ('A', 'B')"),
        ("ifelse(AGE > 65, 'Y', 'N')", "if(condition, A, B)"),
        ("if_else(AGE > 65, 'Y', 'N')", "if(condition, A, B)"),
        ("if AGE > 65 then 'Y' else 'N'", "CASE WHEN"),
        ("case_when(AGE < 65 ~ 'a', TRUE ~ 'b')", "CASE WHEN"),
        ("case_when(AGE < 65 ~ 'a', .default = 'b')", "CASE WHEN"),
        ("flag(is.na(AGE))", "IS NULL"),
        ("flag(!is.na(AGE))", "IS NULL"),
        ("flag(AGE = .)", "IS NULL"),
        ("flag(AGE > .Z)", "IS NULL"),
        ("flag(AGE = NA)", "IS NULL"),
        ("flag(AGE ^= 65)", "<>"),
        ("flag(SEX ~= 'F')", "<>"),
        ("flag(SEX = 'a ^= . b' 7)", "missing operator"),
        (f"intck('month', {DAY}, {DAY})", "date_diff('month', A, B)"),
        (f"intnx('month', {DAY}, 3)", "INTERVAL 3 MONTH"),
        ("input(XXDTC, yymmdd10.)", "iso_date(X)"),
        ("input(SEX, best.)", "CAST(X AS DOUBLE)"),
        ("date(iso_datetime(XXDTC))", "CAST(X AS DATE)"),
        ("datepart(iso_datetime(XXDTC))", "CAST(X AS DATE)"),
        ("as.Date(XXDTC)", "iso_date(X)"),
        (f"flag({DAY} > '01JAN2024'd)", "DATE '2024-01-31'"),
        ("flag(first.SEX)", "is_first() OVER (PARTITION BY SEX"),
        (f"strftime({DAY}, 'DATE9.')", "upper(strftime(X, '%d%b%Y'))"),
        (f"strftime('yymmdd10.', {DAY})", "Write strftime(X, '%Y-%m-%d')"),
        (f"strftime({DAY}, 'DD/MM/YYYY hh:mm')", "Write strftime(X, '%d/%m/%Y %H:%M')"),
        (f"strftime({DAY}, 'WORDDATE.')", "no % code"),
        ("strptime(XXDTC, 'DATE9.')", "Write strptime(X, '%d%b%Y')"),
        ("try_strptime(XXDTC, 'E8601DA.')", "Write try_strptime(X, '%Y-%m-%d')"),
        ("printf('8.2', AGE)", "printf('%.2f', X)"),
        ("printf('Z3.')", "printf('%03.0f', X)"),
    ],
)
def test_a_habit_is_one_fault_that_says_what_to_write(typed, advice):
    with pytest.raises(SpecError) as raised:
        derive(typed, TABLE)
    (fault,) = raised.value.faults
    assert advice in fault.message


@pytest.mark.parametrize(
    ("advised", "expected"),
    [
        (f"upper(strftime({DAY}, '%d%b%Y'))", "09MAR2024"),
        ("printf('%03.0f', AGE)", "070"),
        ("SELECT mean(V) FROM unnest([this.AGE, NULL, 10]) AS T(V)", 40),
        (f"date_diff('month', DATE '2024-02-29', {DAY})", 1),
        (f"date_trunc('month', {DAY} + INTERVAL 3 MONTH)", "2024-06-01"),
    ],
)
def test_the_advice_works(advised, expected):
    assert derive(advised, TABLE) == [expected]


def test_a_column_with_a_parameters_name_can_still_be_compared():
    method = [("ID", "Parameters", "Expression Code"), ("as_flag", "sex", "yn(sex)")]
    assert derive("as_flag(SEX = 'F')", TABLE, Methods=method) == ["Y"]
    assert derive("available(flag(CONDITION = 'F'))", TABLE) == [None]
