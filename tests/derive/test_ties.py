"""Rule 7: no silent pick. The oracle evaluates each derivation in plain Python over every order of the rows."""

from itertools import permutations

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from adam import AdamError
from tests.studies import derive

TIED = "USUBJID | K | X\nS1 | 1 | 5\nS1 | 2 | 6\nS7 | 1 | 4\nS7 | 1 | 9"


@pytest.mark.parametrize(
    "derivation",
    [
        "SELECT K FROM XX WHERE K = 1",
        "SELECT X FROM XX WHERE K = 1 LIMIT 1",
        "SELECT single(X) FROM XX WHERE K = 1",
        "SELECT any_value(X) FROM XX WHERE K = 1",
        "SELECT string_agg(concat(X), ',' ORDER BY K) FROM XX",
        "ntile(2) OVER (ORDER BY K)",
        "nth_value(X, 2) OVER (ORDER BY K)",
        "coalesce(NULL, (SELECT X FROM XX ORDER BY K LIMIT 1))",
        "yn((SELECT X FROM XX ORDER BY K LIMIT 1) > 5)",
        "yn(4 IN (SELECT X FROM XX ORDER BY K LIMIT 1))",
        "yn(EXISTS (FROM (FROM XX ORDER BY K LIMIT 1) WHERE X = 9))",
        "yn(EXISTS (FROM (FROM XX ORDER BY K LIMIT 1) WHERE X = 4))",
        "SELECT count(*) FROM XX WHERE X > (SELECT X FROM XX WHERE K = 1)",
        "sum(CASE WHEN is_first() OVER (ORDER BY K) THEN X END) OVER ()",
    ],
)
def test_rule7_two_rows_or_a_tie_name_the_subject(derivation):
    with pytest.raises(AdamError, match=r"(?s)ADXX\.RESULT.*S7") as raised:
        derive(derivation, TIED)
    assert "S1" not in str(raised.value)


@pytest.mark.parametrize(
    ("derivation", "expected"),
    [
        ("CASE WHEN USUBJID = 'S1' THEN (SELECT X FROM XX WHERE K = 1) END", [5, 5, None, None]),
        ("if(USUBJID = 'S7', 0, lag(X) OVER (ORDER BY K))", [None, 5, 0, 0]),
        ("coalesce(CASE USUBJID WHEN 'S7' THEN 0 END, (SELECT X FROM XX ORDER BY K LIMIT 1))", [5, 5, 0, 0]),
        ("yn(USUBJID = 'S1' AND is_first() OVER (ORDER BY K))", ["Y", "N", "N", "N"]),
        ("yn(USUBJID = 'S7' OR (SELECT X FROM XX WHERE K = 1) > 5)", ["N", "N", "Y", "Y"]),
        ("CASE WHEN X > 0 THEN X ELSE error('no') END", [5, 6, 4, 9]),
        ("CASE WHEN X > 0 THEN 1 ELSE (SELECT if(count(*) = 0, error('no'), 2) FROM XX) END", [1] * 4),
        ("CASE WHEN X > 0 THEN 1 ELSE (SELECT v FROM unnest([1, 2]) t(v) LIMIT 1) END", [1] * 4),
        ("CASE WHEN X > 0 THEN 1 ELSE (SELECT v FROM (VALUES (1), (2)) t(v) LIMIT 1) END", [1] * 4),
        ("CASE WHEN X < 0 THEN (SELECT max(CAST(USUBJID AS DOUBLE)) FROM XX) END", [None] * 4),
        ("CASE WHEN X = 5 THEN max(X - min(60 / X) OVER ()) OVER () END", [-4, None, None, None]),
        ("CASE WHEN X = 5 THEN sum(X - max(if(X = 9, error('no'), 1)) OVER ()) OVER () END", [9, None, None, None]),
        ("CASE WHEN X = 5 THEN count(*) OVER (PARTITION BY if(X = 9, error('no'), 1)) END", [2, None, None, None]),
        ("SELECT max(CASE WHEN X < 0 THEN error('no') ELSE X END) FROM XX", [6, 6, 9, 9]),
    ],
)
def test_rule7_an_error_arises_only_in_the_branch_taken(derivation, expected):
    assert derive(derivation, TIED) == expected


def test_ties_for_first():
    table = "USUBJID | DTC | AESEQ\nS7 | 2023-08-14 | 9\nS7 | 2023-08-14 | 4"
    assert derive("flag(is_first() OVER (ORDER BY DTC, AESEQ))", table) == [None, "Y"]
    with pytest.raises(AdamError, match="S7"):
        derive("flag(is_first() OVER (ORDER BY DTC))", table)


def total(xs):
    return sum(x for x in xs if x is not None) if any(x is not None for x in xs) else None


def at(xs, index):
    return xs[index] if 0 <= index < len(xs) else None


def present(xs):
    return [x for x in xs if x is not None]


# Each oracle takes a subject's X in one order that agrees with K, and the place of the record in that order.
WINDOWS = {
    "row_number() OVER (ORDER BY K)": lambda xs, i: i + 1,
    "lag(X) OVER (ORDER BY K)": lambda xs, i: at(xs, i - 1),
    "lead(X, 2) OVER (ORDER BY K)": lambda xs, i: at(xs, i + 2),
    "lag(X IGNORE NULLS) OVER (ORDER BY K)": lambda xs, i: at(present(xs[:i])[::-1], 0),
    "first_value(X) OVER (ORDER BY K)": lambda xs, i: xs[0],
    "if(is_first() OVER (ORDER BY K), 1, 0)": lambda xs, i: int(i == 0),
    "if(is_last() FILTER (WHERE X > 0) OVER (ORDER BY K), 1, 0)": lambda xs, i: int(
        len(present(xs[i:])) == 1 and bool(xs[i])
    ),
    "sum(X) OVER (ORDER BY K ROWS UNBOUNDED PRECEDING)": lambda xs, i: total(xs[: i + 1]),
    "sum(X) OVER (ORDER BY K ROWS BETWEEN 1 PRECEDING AND 1 FOLLOWING)": lambda xs, i: total(xs[max(i - 1, 0) : i + 2]),
    "last_value(X IGNORE NULLS) OVER (ORDER BY K ROWS UNBOUNDED PRECEDING)": lambda xs, i: at(
        present(xs[: i + 1])[::-1], 0
    ),
    "count(*) OVER (ORDER BY K ROWS 1 PRECEDING)": lambda xs, i: min(i + 1, 2),
}
QUERIES = {
    "SELECT X FROM XX ORDER BY K LIMIT 1": lambda xs, i: xs[0],
    "SELECT X FROM XX ORDER BY K LIMIT 1 OFFSET 1": lambda xs, i: at(xs, 1),
    "SELECT sum(X) FROM (FROM XX ORDER BY K LIMIT 2)": lambda xs, i: total(xs[:2]),
    "SELECT arg_max(X, K) FROM XX": lambda xs, i: at(present(xs)[::-1], 0),
    "arg_min(X, K) OVER ()": lambda xs, i: at(present(xs), 0),
    "SELECT X FROM XX QUALIFY row_number() OVER (ORDER BY K) = 2": lambda xs, i: at(xs, 1),
    "SELECT X FROM XX QUALIFY is_last() OVER (ORDER BY K)": lambda xs, i: xs[-1],
    "SELECT DISTINCT ON (USUBJID) X FROM XX ORDER BY USUBJID, K": lambda xs, i: xs[0],
    "SELECT sum(X * n) FROM (SELECT X, row_number() OVER (ORDER BY K) n FROM XX)": lambda xs, i: total(
        [x and x * (n + 1) for n, x in enumerate(xs)]
    ),
    "SELECT sum(p) FROM (SELECT lag(X) OVER (ORDER BY K) p FROM XX)": lambda xs, i: total(xs[:-1]),
}
ORACLES = WINDOWS | QUERIES
SUBJECTS = st.lists(st.tuples(st.integers(1, 3), st.sampled_from([1, 2, None])), min_size=1, max_size=4)


def outcomes(oracle, rows):
    orders = [o for o in permutations(range(len(rows))) if [rows[i][0] for i in o] == sorted(k for k, _ in rows)]
    return {tuple(oracle([rows[i][1] for i in o], o.index(row)) for row in range(len(rows))) for o in orders}


def table(subjects):
    cells = [(name, *row) for name, rows in subjects.items() for row in rows]
    return pd.DataFrame(cells, columns=["USUBJID", "K", "X"]).astype({"K": float, "X": float})


@pytest.mark.parametrize("derivation", ORACLES)
@settings(max_examples=8)
@given(st.lists(SUBJECTS, min_size=4, max_size=4))
def test_rule7_ties_against_every_order(derivation, drawn):
    """A subject with two outcomes must be named. One that is not named must get its only outcome."""
    subjects = {f"SUBJ{n}": rows for n, rows in enumerate([*drawn, [(2, 1), (1, 2), (3, None)]])}
    possible = {name: outcomes(ORACLES[derivation], rows) for name, rows in subjects.items()}
    found = None
    while found is None:
        try:
            found = derive(derivation, table(subjects))
        except AdamError as error:
            named = [name for name in subjects if name in str(error)]
            assert named, error
            for name in named:
                rows = subjects.pop(name)
                assert len({k for k, _ in rows}) < len(rows), "a subject without a tie was refused"
    assert {name: possible[name] for name in subjects if len(possible[name]) > 1} == {}
    assert found == [value for name in subjects for value in next(iter(possible[name]))]


@pytest.mark.parametrize(
    ("derivation", "expected"),
    [
        ("SELECT X FROM XX ORDER BY K LIMIT 1", 5),
        ("SELECT arg_min(X, K) FROM XX", 5),
        ("first_value(X) OVER (ORDER BY K)", 5),
        ("SELECT X FROM XX ORDER BY K LIMIT 1 OFFSET 2", 7),
        ("SELECT sum(X) FROM (SELECT X FROM XX ORDER BY K LIMIT 3)", 17),
        ("SELECT X FROM XX QUALIFY row_number() OVER (ORDER BY K) = 3", 7),
        ("SELECT X FROM (SELECT X, row_number() OVER (ORDER BY K) N FROM XX) WHERE N = 3", 7),
        ("WITH r AS (SELECT X, row_number() OVER (ORDER BY K) N FROM XX) SELECT X FROM r WHERE N = 3", 7),
        ("nth_value(X, 2) OVER (ORDER BY K)", 5),
        ("SELECT DISTINCT ON (USUBJID) X FROM XX ORDER BY USUBJID, K", 5),
    ],
)
def test_rule7_a_tie_that_changes_nothing_is_no_error(derivation, expected):
    assert (
        derive(derivation, "USUBJID | K | X\nA | 1 | 5\nA | 1 | 5\nA | 2 | 7\nA | 3 | 8\nA | 3 | 9") == [expected] * 5
    )


@pytest.mark.parametrize(
    ("derivation", "rows"),
    [
        ("sum(X) OVER (ORDER BY K ROWS BETWEEN 1 PRECEDING AND 1 FOLLOWING)", [(1, 1), (1, 1), (1, 1)]),
        ("sum(X) OVER (ORDER BY K ROWS BETWEEN 1 PRECEDING AND 1 FOLLOWING)", [(1, 1), (1, 2), (1, 3)]),
        (
            "if(K = 2, sum(X) OVER (ORDER BY K ROWS BETWEEN 1 PRECEDING AND 1 FOLLOWING), 0)",
            [(1, 1), (1, 2), (2, 0), (3, 1), (3, 2)],
        ),
        ("if(K = 2, lag(X, 2) OVER (ORDER BY K), 0)", [(1, 1), (1, 2), (1, 3), (2, 0)]),
        ("if(K = 2, lag(X, 2 IGNORE NULLS) OVER (ORDER BY K), 0)", [(1, 1), (1, 2), (1, 3), (2, 0)]),
        ("lead(X, 2) OVER (ORDER BY K)", [(1, 1), (1, 1), (2, 1), (2, 2)]),
        (
            "nth_value(X, 2) OVER (ORDER BY K ROWS BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING)",
            [(1, 1), (1, 2), (1, 3)],
        ),
    ],
)
def test_rule7_a_tie_that_reads_the_same_backwards_is_still_a_tie(derivation, rows):
    with pytest.raises(AdamError, match="S7"):
        derive(derivation, table({"S7": rows}))


@pytest.mark.parametrize(
    "derivation",
    [
        "CASE WHEN X = 9 THEN error('stop') END",
        "SELECT error('stop') FROM XX WHERE X = 9",
        "SELECT CASE WHEN max(X) = 9 THEN error('stop') END FROM XX",
        "X + CASE WHEN X = 9 THEN error('stop') END",
    ],
)
def test_an_error_that_stands_alone_is_still_raised(derivation):
    with pytest.raises(AdamError, match=r"(?s)stop.*S7"):
        derive(derivation, TIED)


@pytest.mark.parametrize(
    ("window", "expected"),
    [
        ("last_value(X IGNORE NULLS) OVER (ORDER BY K ROWS UNBOUNDED PRECEDING)", [1, 1, 4, 3]),
        ("first(X) OVER (ORDER BY K DESC ROWS BETWEEN CURRENT ROW AND UNBOUNDED FOLLOWING)", [1, 1, 4, 3]),
    ],
)
def test_rule7_tied_records_with_values_of_their_own_need_none_carried(window, expected):
    assert derive(window, table({"A": [(1, 1), (2, None), (3, 4), (3, 3)]})) == expected
