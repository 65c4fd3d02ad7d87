"""Seeded properties: imputation stays within the partial date, and input order changes no bit."""

import calendar
import datetime as dt

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.studies import build, derive, records

MOMENTS = st.datetimes(dt.datetime(2023, 1, 1), dt.datetime(2024, 12, 31)).map(lambda m: m.replace(microsecond=0))
NEARBY = st.none() | st.integers(-90, 90) | st.integers(-90_000, 90_000) | st.integers(-(10**7), 10**7)
PARTIALS = st.lists(
    st.tuples(MOMENTS, st.sampled_from([4, 7, 10, 13, 16, 19]), NEARBY, NEARBY), min_size=25, max_size=25
)


@pytest.mark.parametrize("fill", ["first", "mid", "last"])
@pytest.mark.parametrize(("kind", "width"), [("date", 10), ("datetime", 19)])
@pytest.mark.parametrize("bound", ["date", "datetime"])
@settings(max_examples=4)
@given(PARTIALS)
def test_imputation_stays_within_the_partial_date(kind, width, fill, bound, partials):
    rows = [
        (
            moment.isoformat()[:known],
            *(None if s is None else (moment + dt.timedelta(seconds=s)).isoformat() for s in shifts),
        )
        for moment, known, *shifts in partials
    ]
    table = pd.DataFrame(rows, columns=["DTC", "LO", "HI"], dtype=object).assign(USUBJID="A")
    call = f"impute_{kind}(DTC, fill := '{fill}', earliest := iso_{bound}(LO), latest := iso_{bound}(HI))"
    found = derive(f"strftime({call}, '%Y-%m-%dT%H:%M:%S')", table)
    for (text, _, latest), imputed in zip(rows, found, strict=True):
        assert imputed.startswith(text[:width])
        if latest and latest.startswith(text):
            shared = width if bound == "datetime" else 10
            assert imputed[:shared] <= latest[:shared]


def test_every_month_ends_where_the_calendar_says():
    months = [(year, month) for year in (1900, 2000, 2023, 2024) for month in range(1, 13)]
    table = pd.DataFrame({"USUBJID": "A", "DTC": [f"{year}-{month:02}" for year, month in months]})
    assert derive("day(impute_date(DTC, 'last'))", table) == [calendar.monthrange(*month)[1] for month in months]


def test_a_date_is_read_if_the_calendar_has_it():
    days = [(year, month, day) for year in (1900, 2023, 2024) for month in range(14) for day in range(33)]
    real = [0 < month < 13 and 0 < day <= calendar.monthrange(year, month)[1] for year, month, day in days]
    for clock, is_a_time in {"T23:59": True, "T00:00:59": True, "T24:00": False, "T10:60": False, "T10": False}.items():
        texts = [f"{year}-{month:02}-{day:02}{clock}" for year, month, day in days]
        found = derive("strftime(iso_datetime(DTC), '%Y-%m-%dT%H:%M:%S')", pd.DataFrame({"USUBJID": "A", "DTC": texts}))
        assert found == [f"{t}:00"[:19] if is_a_time and ok else None for t, ok in zip(texts, real, strict=True)]


SUMS = [
    "avg(X) OVER ()",
    "sum(X) OVER (ORDER BY K)",
    "sum(X) OVER (ORDER BY XXSEQ ROWS 3 PRECEDING)",
    "stddev(X) OVER (PARTITION BY K)",
    "product(X) OVER ()",
    "all_subjects(avg(X))",
    "all_subjects(median(X))",
    "SELECT avg(X) FROM XX WHERE K <= this.K",
    "SELECT sum(DISTINCT X) FROM XX",
    "SELECT regr_slope(X, K) FROM XX",
    "SELECT geomean(abs(X)) FROM XX",
    "SELECT variance(s) FROM (SELECT sum(X) s FROM XX GROUP BY K)",
    "all_subjects((SELECT corr(X, XXSEQ) FROM XX))",
]


@settings(max_examples=4)
@given(st.randoms(use_true_random=True))
def test_rule7_input_order_changes_no_bit(random):
    rows = [(f"S{n % 3}", n, n % 4, random.uniform(-1, 1) * 10 ** random.randint(-4, 6)) for n in range(60)]
    names = [f"V{n}" for n in range(len(SUMS))]
    variables = [("USUBJID", ""), ("XXSEQ", ""), *zip(names, SUMS, strict=True)]

    def bits():
        built = build(
            {"XX": pd.DataFrame(rows, columns=["USUBJID", "XXSEQ", "K", "X"])},
            Datasets="Dataset | Key Variables | Rows\nADXX | XXSEQ | XX",
            Variables=[("Dataset", "Label", "Variable", "Derivation"), *(("ADXX", "L", *row) for row in variables)],
        )
        return [[value.hex() for value in record] for record in records(built["ADXX"], " ".join(names))]

    before = bits()
    random.shuffle(rows)
    assert bits() == before
