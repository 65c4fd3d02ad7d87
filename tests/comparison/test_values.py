"""Which values are equal. Each case was worked out by a model from the rules in docs/compare.md."""

from datetime import date, datetime, time

import pandas as pd
import pytest

import adam
from validation import compare

INF = float("inf")


def frame(*values, name="X"):
    return pd.DataFrame({"USUBJID": [f"S{n}" for n in range(len(values))], name: pd.Series(values, dtype=object)})


def differs(base, other, **options):
    return len(compare(frame(base), frame(other), **options).cells) == 1


def csv(path, name, *values):
    path.write_text(f"USUBJID,{name}\n" + "".join(f"S{n},{value}\n" for n, value in enumerate(values)))
    return path


def test_rows_match_by_key_and_missing_equals_only_missing():
    base = pd.DataFrame(
        {
            "USUBJID": ["A", "B", "C", "D"],
            "AVAL": [None, None, 0.3, 2e-9],
            "ADT": [None, date(2024, 3, 9), None, date(2024, 3, 9)],
        }
    )
    other = pd.DataFrame(
        {
            "USUBJID": ["D", "C", "B", "A"],
            "AVAL": [4e-9, 0.1 + 0.2, 0, None],
            "ADT": [date(2024, 3, 9), date(1960, 1, 1), date(2024, 3, 9), None],
        }
    )
    result = compare(base, other)
    assert result.cells[["USUBJID", "variable"]].to_numpy().tolist() == [["B", "AVAL"], ["D", "AVAL"], ["C", "ADT"]]
    assert not result.equal and not result
    assert result.summary.within_tolerance.tolist() == [1]
    assert "relative 1e-12, absolute 0" in repr(result)


@pytest.mark.parametrize(
    ("base", "other", "options", "expected"),
    [
        (0.3, 0.1 + 0.2, {"rel_tol": 0}, True),
        (0.0, -0.0, {"rel_tol": 0}, False),
        (0.0, 1e-300, {}, True),
        (1234567890123, 1234567890124, {}, True),
        (1.0, 1.1, {"abs_tol": 0.1}, False),
        (1.0, 1.1001, {"abs_tol": 0.1}, True),
        (1000, 1005, {"rel_tol": 0.01}, False),
        (1000, 1011, {"rel_tol": 0.01}, True),
        (100, 101.5, {"rel_tol": 0.01, "abs_tol": 1}, True),
        (None, 0, {"abs_tol": 1e9}, True),
        (INF, INF, {}, False),
        (INF, -INF, {}, True),
        (INF, 1e308, {"rel_tol": 0.5}, True),
        (date(2024, 3, 9), date(2024, 3, 10), {"abs_tol": 5}, True),
        (datetime(2024, 3, 9), datetime(2024, 3, 9, 0, 0, 0, 1), {}, True),
        ("a", "A", {}, True),
        (" a", "a", {}, True),
        ("007", "7", {}, True),
        ("1.0", "1", {}, True),
        ("", None, {}, False),
        (".", None, {}, True),
    ],
)
def test_one_value_against_another(base, other, options, expected):
    assert differs(base, other, **options) == differs(other, base, **options) == expected


def test_a_full_stop_is_text_beside_an_empty_column_of_numbers():
    assert not compare(frame("."), frame(None).astype({"X": float})).equal


# 1960 to 2024 is 64 years with 16 leap days, 23,376 days; 9 March is 31 + 29 + 8 days on.
@pytest.mark.parametrize(
    ("base", "same", "different"),
    [
        (date(2024, 3, 9), 23444, 23444.5),
        (date(2024, 3, 9), "23444", "23445"),
        (date(2024, 3, 9), "2024-03-09", "2024-03-09T00:01"),
        (date(2024, 3, 9), "09mar2024", "09MAY2024"),
        (date(2024, 3, 1), "2024-03-01", "2024-02-30"),
        (date(2024, 3, 1), "2024-03-01", "2024-03"),
        (date(2024, 3, 9), datetime(2024, 3, 9), datetime(2024, 3, 9, 8)),
        (date(1960, 1, 1), 0, 1e300),
        (23444, "2024-03-09", "2024-03-10"),
        (datetime(1960, 1, 2, 0, 1), 86460, 86461),
        (datetime(2024, 3, 9, 8, 30, 0, 500000), "2024-03-09 08:30:00.5", "2024-03-09T08:30:00.05"),
        (datetime(2024, 3, 9, 8, 30), "09MAR2024:08:30:00", "2024-03-09T08:30:00+02:00"),
        (time(8, 30), "8:30:00", "08:31"),
        (time(0, 0), 0, date(1970, 1, 1)),
        (5, "5.0", "<5"),
        (5, "5e0", "1e999"),
    ],
)
def test_two_types_compare_by_value_and_the_type_is_metadata(base, same, different):
    for result in (compare(frame(base), frame(same)), compare(frame(same), frame(base))):
        assert result.cells.empty and not result.equal
        assert result.metadata.attribute.tolist() == ["type"]
    assert differs(base, different) and differs(different, base)


@pytest.mark.parametrize("value", [1, date(2024, 3, 9), time(8)])
def test_text_that_cannot_be_read_is_not_missing(value):
    assert compare(frame(value, None), frame(None, "unknown")).cells.USUBJID.tolist() == ["S0", "S1"]


def test_csv_against_xpt_is_equal_and_says_what_was_not_compared(tmp_path):
    adam.write_xpt(frame(70.5, None, 3, name="WEIGHT"), tmp_path / "a.xpt", label="Subjects", labels={"WEIGHT": "kg"})
    result = compare(tmp_path / "a.xpt", csv(tmp_path / "b.csv", "weight", "70.50", ".", "3"))
    assert result.equal
    assert "Not compared: type, label, length, format, dataset label (absent from the CSV file in OTHER)" in str(result)


@pytest.mark.parametrize(
    ("name", "base", "other", "equal"),
    [
        ("BMIBL", "0.3", "0.30000000000000004", True),
        ("BMIBL", "1.0", "1", True),
        ("BMIBL", "2e-09", "4e-09", False),
        ("ADT", "2024-03-09", "23444", True),
        ("ADT", "2024-03-09", "10MAR2024", False),
        ("ADT", "2024-03", "2024-03", True),
        ("ZIP", "007", "7", False),
        ("AVALC", "1.0", "1", False),
        ("KIT", "12345678901234567", "12345678901234568", False),
    ],
)
def test_two_csv_files(tmp_path, name, base, other, equal):
    assert compare(csv(tmp_path / "a.csv", name, base), csv(tmp_path / "b.csv", name, other)).equal == equal


def test_counts_are_full_and_the_largest_may_lie_beyond_the_sample():
    result = compare(frame(*[0] * 9), frame(1, 1, 1, 1, 1, 1, None, -7, 0), max_listed=2)
    assert result.variables.to_numpy().tolist() == [["DATA", "X", 8, -7, ""]]
    assert result.cells.USUBJID.tolist() == ["S0", "S1"]
    assert "largest -7 at USUBJID S7" in repr(result)
    dates = compare(frame(date(2024, 2, 28)), frame(date(2024, 3, 1))).variables
    assert dates[["largest", "unit"]].to_numpy().tolist() == [[2, "days"]]


@pytest.mark.parametrize("options", [{"abs_tol": -1}, {"abs_tol": INF}, {"rel_tol": float("nan")}, {"rel_tol": 5}])
def test_a_tolerance_that_means_nothing_is_refused(options):
    with pytest.raises(adam.AdamError, match="tolerance"):
        compare(frame(1), frame(2), **options)


def test_every_kind_of_metadata(tmp_path):
    base = pd.DataFrame({"USUBJID": ["A"], "N": [1], "T": ["x"], "K": [2], "OLD": [1], "LAST": [1]})
    other = pd.DataFrame({"LAST": [1], "USUBJID": ["A"], "N": [1], "T": ["x"], "K": ["2"], "NEW": [1]})
    adam.write_xpt(base, tmp_path / "a.xpt", label="One", labels={"N": "n"}, formats={"N": "8.1"})
    adam.write_xpt(other, tmp_path / "b.xpt", label="Two", labels={"N": "N"}, lengths={"T": 9, "K": 8})
    result = compare(tmp_path / "a.xpt", tmp_path / "b.xpt")
    assert result.metadata.drop(columns="dataset").to_numpy().tolist() == [
        ["", "dataset label", "One", "Two"],
        ["K", "type", "number", "text"],
        ["N", "label", "n", "N"],
        ["T", "length", "1", "9"],
        ["N", "format", "8.1", ""],
        ["LAST", "order", "6", "1"],
    ]
    assert result.one_sided.to_numpy().tolist() == [["A", "OLD", "BASE"], ["A", "NEW", "OTHER"]]
    base.to_parquet(tmp_path / "a.parquet")
    assert compare(tmp_path / "a.xpt", tmp_path / "a.parquet").equal
    assert compare(tmp_path / "a.xpt", base).equal
    assert not compare(base, base.drop(columns="OLD")).equal
