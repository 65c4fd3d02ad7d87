"""Partial dates, ages and the edges of treatment. Expected values are model-labelled."""

import pytest

from tests.studies import derive, derive_all, values


def each(derivation, *texts):
    return derive(derivation, "USUBJID | DTC\n" + "\n".join(f"A | {text}" for text in texts))


def test_a_bound_applies_inside_the_partial_date():
    date, texts = "impute_date(DTC, earliest := DATE '2023-04-18')", ("2023-04", "2023-03", "2023-04-02")
    assert each(date, *texts) == ["2023-04-18", "2023-03-01", "2023-04-02"]
    assert each(f"impute_date_flag(DTC, {date})", *texts) == ["D", "D", None]


def test_a_start_is_not_put_after_its_end():
    table = "USUBJID | S | E | D\nA | 2023-04 | 2023-04-09 | 2023-04-18\nB | 2022 | 2022-03 | 2022-07-11"
    start = "impute_date(S, earliest := iso_date(D), latest := impute_date(E, fill := 'last'))"
    assert derive(start, table) == ["2023-04-01", "2022-01-01"]


def test_month_ends():
    found = each("impute_date(DTC, fill := 'last')", "2024-02", "2023-02", "1900-02", "2023")
    assert found == ["2024-02-29", "2023-02-28", "1900-02-28", "2023-12-31"]


@pytest.mark.parametrize("function", ["iso_date", "impute_date", "impute_datetime"])
@pytest.mark.parametrize("text", ["2023-02-30", "2023-13", "31APR2023"])
def test_an_impossible_date_is_reported(function, text):
    built = derive_all(f"{function}(DTC)", f"USUBJID | DTC\nS7 | {text}")
    assert values(built["ADXX"], "RESULT") == [None]
    [finding] = [finding for finding in built.findings if finding.rule == "invalid-date"]
    assert "S7" in repr(finding)
    assert text in repr(finding)


def test_the_flag_names_the_largest_part():
    assert each("impute_date_flag(DTC, impute_date(DTC))", "2023", "2023---14", "") == ["M", "M", None]
    assert each("impute_date_flag(DTC, impute_date(DTC, earliest := DATE '2023-04-18', highest := 'Y'))", "") == ["Y"]
    times = ("2023-06-07", "2023-06-07T14", "2023-06-07T14:25", "2023-06-07T14:25:01")
    assert each("impute_time_flag(DTC, impute_datetime(DTC))", *times) == ["H", "M", "S", None]
    assert each("impute_time_flag(DTC, seconds := false)", *times) == ["H", "M", None, None]


def test_age_on_the_birthday():
    assert each("age_years(DATE '1957-05-20', iso_date(DTC))", "2022-05-20", "2022-05-19", "") == [65, 64, None]
    assert each("age_by_days(DATE '1957-05-20', iso_date(DTC))", "2022-05-20") == [64]
    assert each("age_years(DATE '2000-02-29', iso_date(DTC))", "2023-02-28", "2023-03-01") == [22, 23]


def test_treatment_still_running():
    assert each("yn(on_treatment(DATE '2024-09-12', iso_date(DTC), NULL))", "2024-02-05", "") == ["Y", "N"]


def test_emergence_at_the_edges():
    emergent = "yn(treatment_emergent({}, {}, DATE '2024-02-05', DATE '2024-06-03', 28))"
    onsets = ("2024-07-01T23:10", "2024-07-02", "2024-02-05", "2024-02-04T23:59")
    assert each(emergent.format("impute_datetime(DTC)", "NULL"), *onsets) == ["Y", "N", "Y", "N"]
    assert each(emergent.format("NULL", "iso_date(DTC)"), "2024-01-30", "") == ["N", "Y"]


def test_there_is_no_day_zero():
    days = each("study_day(iso_datetime(DTC), DATE '2024-03-01')", "2024-02-29T23:59", "2024-03-01T00:00", "")
    assert days == [-1, 1, None]
