"""Windows over whole partitions, which are run as joins. The oracle is plain Python over each record's partition."""

import datetime as dt
import math
import random
import statistics

import pandas as pd
import pytest

from adam import AdamError
from tests.studies import derive, derive_all, values


def drawn(seed):
    draw = random.Random(seed).choice
    rows = [
        (draw("ABCDEF"), draw(["p", "q", None]), draw([0.0, -0.0, 0.3, 0.1 + 0.2, None]), draw([1, 2, 4, 8, None]))
        for _ in range(150)
    ]
    return rows, pd.DataFrame(rows, columns=["USUBJID", "P", "N", "X"]).astype({"N": float, "X": float})


ORACLES = {
    "count(X)": len,
    "count(DISTINCT X)": lambda xs: len(set(xs)),
    "count_if(X > 2)": lambda xs: sum(x > 2 for x in xs),
    "min(X)": lambda xs: min(xs, default=None),
    "sum(X)": lambda xs: sum(xs) if xs else None,
    "product(X)": lambda xs: math.prod(xs) if xs else None,
    "median(X)": lambda xs: statistics.median(xs) if xs else None,
    "arg_max(X, XXSEQ)": lambda xs: xs[-1] if xs else None,
    "string_agg(X, '+' ORDER BY XXSEQ)": lambda xs: "+".join(map(str, xs)) or None,
}


@pytest.mark.parametrize("call", ORACLES)
@pytest.mark.parametrize("least", [0, 8, 9])
def test_missing_keys_are_a_partition_and_a_filter_may_leave_it_empty(call, least):
    rows, table = drawn(least)

    def key(row):
        return row[0], row[1], row[2] and round(row[2], 9)

    counted = [[x for *_, x in (r for r in rows if key(r) == key(row)) if x and x >= least] for row in rows]
    window = f"{call} {f'FILTER (WHERE X >= {least})' * bool(least)} OVER (PARTITION BY P, N)"
    assert derive(window, table) == [ORACLES[call](xs) for xs in counted]


def test_windows_with_other_filters_and_partitions_share_a_cell():
    table = "USUBJID | P | X\nA | p | 1\nA | p | 2\nA | q | 40\nB | p | 5"
    low, high = (f"sum(X) FILTER (WHERE X {test} 2) OVER (PARTITION BY P)" for test in ("<", ">="))
    assert derive(f"coalesce({low}, 0) * 100 + {high} + count(*) OVER () / 10", table) == [102.3, 102.3, 40.3, 5.1]
    assert derive("max(X - min(X) OVER (PARTITION BY P)) OVER ()", table) == [1, 1, 1, 0]


@pytest.mark.parametrize(
    ("order", "first", "last"),
    [("X", 2, 1), ("X DESC", 1, 2), ("X NULLS FIRST", 3, 1), ("T", 1, 3), ("T IS NULL, X", 1, 2), ("D", 3, 2)],
)
def test_the_first_and_the_last_by_each_type_of_key(order, first, last):
    days = [dt.date(1970, 1, 1), dt.date(2024, 1, 1), dt.date(1959, 1, 1)]
    table = pd.DataFrame({"USUBJID": "A", "X": [10, -9, None], "T": ["a", None, "ab"], "D": days})
    for function, expected in (("is_first", first), ("is_last", last)):
        found = derive(f"flag({function}() OVER (ORDER BY {order}))", table)
        assert found == ["Y" if number == expected else None for number in (1, 2, 3)]


@pytest.mark.parametrize("keys", [[0.0, -0.0], [0.3, 0.1 + 0.2], [None, None]])
def test_keys_that_are_the_same_number_tie(keys):
    table = pd.DataFrame({"USUBJID": "S7", "K": keys}).astype({"K": float})
    with pytest.raises(AdamError, match=r"(?s)Records tie.*XXSEQ 1.*XXSEQ 2"):
        derive("flag(is_first() OVER (ORDER BY K))", table)


@pytest.mark.parametrize("key", ["iso_date(DTC)", "(SELECT iso_date(this.DTC))"])
def test_a_key_reports_nothing_for_a_subject_that_never_takes_the_branch(key):
    table = "USUBJID | X | DTC\nA | 1 | 2023-02-03\nA | 0 | 2023-02-03\nA | 0 | 2023-02-04\nB | 0 | 2023-02-30"
    built = derive_all(f"CASE WHEN X = 1 THEN count(*) OVER (PARTITION BY {key}) END", table)
    assert values(built["ADXX"], "RESULT") == [2, None, None, None]
    assert "invalid-date" not in [finding.rule for finding in built.findings]


def test_a_record_is_reported_once_although_it_is_read_twice():
    built = derive_all("count(*) OVER (PARTITION BY iso_date(DTC))", "USUBJID | DTC\nA | 2023-02-30\nA | 2023-02-03")
    assert [finding.count for finding in built.findings if finding.rule == "invalid-date"] == [1]


def test_a_python_function_in_a_key_is_called_once_a_record():
    calls = []

    def parity(x: float | None) -> float:
        calls.append(x)
        return x % 2

    table = "USUBJID | X\nA | 1\nA | 2\nA | 3"
    assert derive("sum(X) OVER (PARTITION BY parity(X))", table, functions={"parity": parity}) == [4, 2, 4]
    assert sorted(calls) == [1, 2, 3]
