"""Rule 5. Expected values are model-labelled."""

import pandas as pd
import pytest

from tests.studies import derive

XX = "USUBJID | X | Y | T\nA | 1 | 1 | a\nA | | 2 |\nA | 3 | | c\nA | | |"


def truth(condition):
    return "".join(derive(f"yn({condition})", XX))


@pytest.mark.parametrize(
    ("condition", "expected"),
    [
        ("T = ''", "NYNY"),
        ("'  ' = T", "NYNY"),
        ("T IN ('', 'a')", "YYNY"),
        ("substr(T, 2) IS NULL", "YYYY"),
        ("replace(T, 'a', ' ') = ''", "YYNY"),
        ("concat(T, '') IS NULL", "NYNY"),
        ("CASE T WHEN '' THEN true ELSE false END", "NYNY"),
        ("T || '  ' = 'a'", "YNNN"),
    ],
)
def test_rule5_blank_text_is_missing(condition, expected):
    assert truth(condition) == expected


CONDITIONS = [
    ("X = Y", "YNNN"),
    ("T = T", "YNYN"),
    ("X < 2", "YNNN"),
    ("X >= Y", "YNNN"),
    ("T < 'b'", "YNNN"),
    ("X BETWEEN 0 AND Y", "YNNN"),
    ("X IN (1, Y)", "YNNN"),
    ("X IN (SELECT Y FROM XX)", "YNNN"),
    ("T LIKE 'a%'", "YNNN"),
    ("contains(T, 'a')", "YNNN"),
    ("X > 0 AND Y > 0", "YNNN"),
    ("X > 2 OR Y > 1", "NYYN"),
]


@pytest.mark.parametrize(("condition", "expected"), CONDITIONS)
def test_rule5_missing_equals_nothing_and_is_never_less_or_greater(condition, expected):
    assert truth(condition) == expected


@pytest.mark.parametrize(
    ("condition", "expected"),
    [
        *((f"NOT ({condition})", expected.translate(str.maketrans("YN", "NY"))) for condition, expected in CONDITIONS),
        ("X <> Y", "NYYY"),
        ("T != ''", "YNYN"),
        ("T NOT IN ('a', 'b')", "NYYY"),
        ("X NOT IN (SELECT Y FROM XX)", "NYYY"),
        ("T NOT LIKE 'a%'", "NYYY"),
        ("X NOT BETWEEN 0 AND 2", "NYYY"),
        ("(X > 2) = false", "YYNY"),
        ("X IS DISTINCT FROM Y", "NYYN"),
    ],
)
def test_rule5_negations_are_exact(condition, expected):
    assert truth(condition) == expected


@pytest.mark.parametrize(
    ("derivation", "expected"),
    [
        ("least(X, Y)", [1, 2, 3, None]),
        ("greatest(T, 'b')", ["b", "b", "c", "b"]),
        ("avg(X) OVER ()", [2] * 4),
        ("SELECT count(T) FROM XX", [2] * 4),
        ("SELECT min(substr(T, 1, 1)) FROM XX", ["a"] * 4),
        ("SELECT single(T) FROM XX WHERE Y > 0", ["a"] * 4),
        ("SELECT last(T ORDER BY XXSEQ) FROM XX", ["c"] * 4),
        ("SELECT len(list(X ORDER BY X)) FROM XX", [2] * 4),
        ("yn(bool_and(X > 0) OVER ())", ["N"] * 4),
        ("SELECT count_if(X > 9) FROM XX WHERE X IS NULL", [0] * 4),
        ("last_value(X IGNORE NULLS) OVER (ORDER BY XXSEQ)", [1, 1, 3, 3]),
    ],
)
def test_rule5_aggregates_skip_missing_values(derivation, expected):
    assert derive(derivation, XX) == expected


@pytest.mark.parametrize(
    ("derivation", "expected"),
    [
        ("SELECT XXSEQ FROM XX ORDER BY iso_date(DTC) LIMIT 1", [1] * 3),
        ("SELECT XXSEQ FROM XX ORDER BY DTC DESC LIMIT 1", [3] * 3),
        ("SELECT first(XXSEQ ORDER BY DTC) * 10 + last(XXSEQ ORDER BY DTC) FROM XX", [13] * 3),
        ("SELECT arg_min(XXSEQ, DTC) * 10 + arg_max(XXSEQ, DTC) FROM XX", [13] * 3),
        ("flag(is_first() OVER (ORDER BY DTC))", ["Y", None, None]),
        ("flag(is_last() OVER (ORDER BY DTC))", [None, None, "Y"]),
        ("flag(is_last() OVER (ORDER BY DTC DESC))", ["Y", None, None]),
        ("row_number() OVER (ORDER BY DTC DESC)", [2, 3, 1]),
        ("last_value(XXSEQ) OVER (ORDER BY DTC ROWS BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING)", [3] * 3),
    ],
)
def test_rule5_a_missing_key_never_wins(derivation, expected):
    assert derive(derivation, "USUBJID | DTC\nA | 2023-05-02\nA |\nA | 2023-05-16") == expected


def test_blank_text_is_one_value():
    table = pd.DataFrame({"USUBJID": "A", "T": ["", "  ", None, "LOCF", "AVERAGE"]})
    assert derive("yn(T <> 'AVERAGE') || yn(T = '') || yn(T IS NULL)", table) == ["YYY"] * 3 + ["YNN", "NNN"]


def test_one_sided_ranges():
    table = "USUBJID | X | Y | Z\nA | 12 | | 40\nA | 40 | | 40\nA | 41 | | 40\nA | 12 | |\nA | | 1 | 40\nA | 0 | 1 |"
    assert derive("range_indicator(X, Y, Z)", table) == ["NORMAL", "NORMAL", "HIGH", None, None, "LOW"]


@pytest.mark.parametrize("derivation", ["X + 1", "upper(T)", "iso_date(T)", "impute_date(T)", "avg(X) OVER ()", "NULL"])
def test_a_column_without_any_value(derivation):
    assert derive(derivation, "USUBJID | X | T\nA | |\nB | |") == [None, None]
