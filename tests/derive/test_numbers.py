"""Rule 6. Expected values are model-labelled."""

import pytest

from adam import AdamError
from tests.studies import derive, derive_all, values

XX = "USUBJID | X | Y | Z\nA | 3.6 | 1.2 | 0"


@pytest.mark.parametrize(
    "condition",
    [
        "NOT X > 3 * Y",
        "X = 3 * Y",
        "X <= 3 * Y",
        "X BETWEEN 0 AND 3 * Y",
        "3 * Y IN (3.6, 7)",
        "X IN (SELECT 3 * Y FROM XX)",
        "X IS NOT DISTINCT FROM 3 * Y",
        "nullif(X, 3 * Y) IS NULL",
        "CASE 3 * Y WHEN 3.6 THEN true END",
        "X - 3 * Y = 0",
        "sign(X - 3 * Y) = 0",
        "range_indicator(X, 0, 3 * Y) = 'NORMAL'",
        "list_contains([X], 3 * Y)",
        "EXISTS (FROM (SELECT X AS V FROM XX) JOIN (SELECT 3 * Y AS V FROM XX) USING (V))",
        "(SELECT count(DISTINCT v) FROM unnest([this.X, 3 * this.Y]) t(v)) = 1",
        "(SELECT single(v) FROM unnest([this.X, 3 * this.Y]) t(v)) = 3.6",
        "(SELECT count(*) FROM (SELECT DISTINCT v FROM unnest([this.X, 3 * this.Y]) t(v))) = 1",
        "(SELECT count(*) FROM (SELECT v FROM unnest([this.X, 3 * this.Y]) t(v) GROUP BY v)) = 1",
        "(SELECT count(*) FROM (SELECT X FROM XX UNION SELECT 3 * Y FROM XX)) = 1",
        "(SELECT count(*) FROM (SELECT X FROM XX EXCEPT SELECT 3 * Y FROM XX)) = 0",
        "(SELECT X FROM XX INTERSECT SELECT 3 * Y FROM XX) = 3.6",
        "list_position([1, NULL], X / Z) IS NULL",
        "(SELECT sum(DISTINCT v) FROM unnest([this.X, 3 * this.Y]) t(v)) = 3.6",
        "(SELECT len(list(DISTINCT v)) FROM unnest([this.X, 3 * this.Y]) t(v)) = 1",
        "(SELECT string_agg(DISTINCT v) FROM unnest([0.1, 1000.1 - 1000, 2]) t(v)) = '0.1,2'",
        "row_number() OVER () = 4.6 - X",
        "row_number() OVER () <= 4.6 - X",
        "NOT 4.6 - X < row_number() OVER ()",
        "X < 3.600001",
        "1234567890123 <> 1234567890124",
    ],
)
def test_rule6_comparisons_ignore_noise(condition):
    assert derive(f"yn({condition})", XX) == ["Y"]


@pytest.mark.parametrize(
    ("window", "expected"),
    [
        ("X RANGE 0.1 PRECEDING", [1, 2, 2, 1]),
        ("X RANGE BETWEEN CURRENT ROW AND 0.1 FOLLOWING", [2, 2, 1, 1]),
        ("X RANGE BETWEEN 0.1 FOLLOWING AND 0.1 FOLLOWING", [1, 1, 0, 0]),
        ("X DESC RANGE BETWEEN 0.2 PRECEDING AND 0.2 PRECEDING", [1, 0, 0, 0]),
        ("X RANGE BETWEEN 0 PRECEDING AND 0 FOLLOWING", [1, 1, 1, 1]),
        # These keys are 2/3, 5/3, 8/3 and a little over 11/3.
        ("10 * X - 19 / 3 RANGE 1 PRECEDING", [1, 2, 2, 1]),
    ],
)
def test_rule6_a_key_on_the_edge_of_a_range_is_inside(window, expected):
    table = "USUBJID | X\nA | 0.7\nA | 0.8\nA | 0.9\nA | 1.000001"
    count = f"count(*) OVER (ORDER BY {window})"
    assert derive(count, table) == expected
    assert derive(f"SELECT n FROM (SELECT X, {count} n FROM XX) WHERE X = this.X", table) == expected


def test_percent_change_on_its_threshold():
    assert derive("yn(percent_change(X, Y) <= -30)", "USUBJID | X | Y\nA | 4.9 | 7\nA | 4.91 | 7") == ["Y", "N"]


@pytest.mark.parametrize(
    ("derivation", "expected"),
    [
        ("round(2.5 + Z)", 3),
        ("round(-2.5 + Z)", -3),
        ("round(1.005 + Z, 2)", 1.01),
        ("round(2.675 + Z, 2)", 2.68),
        ("round(1250 + Z, -2)", 1300),
        ("round(1250, -2)", 1300),
        ("round(0.4999 + Z)", 0),
        ("round(123456789012.4 + Z, 1)", 123456789012.4),
        ("ceil((0.1 + Z + 0.2) * 10)", 3),
        ("trunc(0.3 / (0.1 + Z))", 3),
        ("CAST(2.5 + Z AS INTEGER)", 3),
        ("CAST(2.5 + Z AS DECIMAL(5))", 3),
        ("CAST(2.25 + Z AS DECIMAL(5, 1))", 2.3),
        ("concat(round(Z - 0.04, 1))", "0"),
        ("CAST(3 * Y AS VARCHAR)", "3.6"),
        ("7 / 2", 3.5),
        ("100000 * 100000", 10**10),
    ],
)
def test_rule6_halves_round_away_from_zero(derivation, expected):
    assert derive(derivation, XX) == [expected]


@pytest.mark.parametrize(
    "derivation", ["X / Z", "Z / Z", "ln(Z)", "sqrt(-X)", "exp(X * 1000)", "X % Z", "pow(-X, 0.5)"]
)
def test_rule6_nan_and_infinity_become_missing_with_a_finding(derivation):
    built = derive_all(f"coalesce({derivation}, -1)", XX)
    assert values(built["ADXX"], "RESULT") == [-1]
    assert "not-finite" in [finding.rule for finding in built.findings]


@pytest.mark.parametrize(
    ("derivation", "expected"),
    [
        ("DATE '2024-02-28' + (Z + 2)", "2024-03-01"),
        ("2 + DATE '2024-02-28'", "2024-03-01"),
        ("DATE '2024-03-01' - X / Y", "2024-02-27"),
        ("DATE '2024-03-01' - DATE '2024-02-01'", 29),
    ],
)
def test_rule6_a_date_plus_a_whole_number_is_a_date(derivation, expected):
    assert derive(derivation, XX) == [expected]


def test_rule6_a_join_matches_a_datetime_with_its_day():
    day, moment = "SELECT DATE '2024-07-01' D", "SELECT TIMESTAMP '2024-07-01 23:10' D"
    assert derive(f"SELECT count(*) FROM ({day}) JOIN ({moment}) USING (D)") == [1]


@pytest.mark.parametrize(
    "derivation",
    [
        "DATE '2024-02-28' + X",
        "X = USUBJID",
        "USUBJID + 1",
        "coalesce(X, USUBJID)",
        "DATE '2024-02-28' + INTERVAL '--5' DAY",
        "CAST('24:00' AS TIME)",
    ],
)
def test_nothing_is_converted_in_silence(derivation):
    with pytest.raises(AdamError, match="RESULT"):
        derive(derivation, XX)


@pytest.mark.parametrize("derivation", ["X * 1e308", "X / 1e-308"])
def test_rule6_an_overflow_is_never_stored(derivation):
    built = derive_all(derivation, XX)
    assert values(built["ADXX"], "RESULT") == [None]
    assert "not-finite" in [finding.rule for finding in built.findings]


@pytest.mark.parametrize("derivation", ["log(X)", "LOG(10, X)"])
def test_rule6_log_is_refused(derivation):
    with pytest.raises(AdamError, match=r"ln.*log10"):
        derive(derivation, XX)


def test_change_from_baseline():
    table = "USUBJID | X | Y\nA | 6 | 0\nA | 6 |\nA | -6 | -8"
    assert derive("X - Y", table) == [6, None, 2]
    assert derive("percent_change(X, Y)", table) == [None, None, -25]
