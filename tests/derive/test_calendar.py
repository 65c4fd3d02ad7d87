"""Dates and times that no dataset can hold. Expected values are model-labelled."""

import pytest

from adam.errors import DerivationError
from tests.studies import build, derive

TABLE = "USUBJID | N | X | XXDTC\nA | 1 | 1 | 2024-01-01\nB | 24 | 3000000 | 9999-12-31"
DAY = "iso_date(XXDTC)"


@pytest.mark.parametrize(
    "derivation",
    [
        "make_time(N, 0, 0)",
        "make_time(23, 59, N + 36)",
        "make_timestamp(2024, 1, 1, N, 0, 0)",
        "make_date(9976 + N, 1, 1)",
        "make_date(24 - N, 1, 1)",
        "DATE '2024-01-01' + X",
        "year(DATE '2024-01-01' - X)",
        "DATE '2024-01-01' + X * X",
        "DATE '2024-01-01' + INTERVAL (N * 400) YEAR",
        f"{DAY} + 1",
        f"{DAY} + INTERVAL 24 HOUR",
        f"CAST({DAY} + 1 AS TEXT)",
        f"strftime({DAY} + 1, '%Y')",
        f"concat('On ', {DAY} + 1)",
        "CAST(XXDTC || if(N = 24, ' (BC)', '') AS DATE)",
        "CAST(XXDTC || ' 10:00:00' || if(N = 24, ' PM', '') AS TIMESTAMP)",
        "strptime(if(N = 24, 'infinity', XXDTC), '%Y-%m-%d')",
        "strptime(if(N = 24, 'epoch', XXDTC), '%Y-%m-%d')",
    ],
)
def test_an_impossible_moment_fails_and_names_its_subject(derivation):
    with pytest.raises(DerivationError) as raised:
        derive(derivation, TABLE)
    (fault,) = raised.value.faults
    assert [record[:9] for record in fault.records] == ["USUBJID B"]


@pytest.mark.parametrize(
    ("derivation", "expected"),
    [
        ("TRY_CAST('2024-01-01 (BC)' AS DATE)", None),
        ("TRY_CAST('0000-01-01' AS DATE)", None),
        ("try_strptime('infinity', '%Y-%m-%d')", None),
        ("CAST(DATE '9999-12-30' + N AS TEXT)", "9999-12-31"),
        ("CAST(DATE '0001-01-02' - N AS TEXT)", "0001-01-01"),
        ("make_time(23, 59, 59)", "23:59:59"),
        ("CAST(XXDTC || ' 9:05:00+02:00' AS TIMESTAMP)", "2024-01-01T09:05:00"),
        ("yn(DATE '9999-12-31' + 30 > DATE '2024-01-01')", "Y"),
    ],
)
def test_the_edges_of_the_calendar(derivation, expected):
    assert derive(derivation, "USUBJID | N | XXDTC\nA | 1 | 2024-01-01") == [expected]


def test_a_rows_query_is_held_to_the_calendar_too():
    with pytest.raises(DerivationError, match=r"years 1 to 9999\.\s+USUBJID B$"):
        build(
            {"XX": TABLE},
            Datasets=f"Dataset | Key Variables | Rows\nADXX | USUBJID | SELECT USUBJID, {DAY} + 1 AS ADT FROM XX",
            Variables="Dataset | Variable\nADXX | USUBJID\nADXX | ADT",
        )
