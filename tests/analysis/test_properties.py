"""Random tiny studies, against a recount in plain Python."""

import statistics
from decimal import ROUND_HALF_UP, Decimal

import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import analysis
from analysis.layouts.pages import Number
from tests.analysis.reading import found, laid_out

GRADES = ["MILD", "MODERATE", "SEVERE"]
SUBJECT = st.fixed_dictionaries(
    {
        "TRT01A": st.sampled_from(["A", "B", None]),
        "SAFFL": st.sampled_from(["Y", "Y", "N"]),
        "SEX": st.sampled_from(["F", "M", None]),
        "AGE": st.integers(-999, 999).map(lambda n: n / 10),
    }
)
EVENT = st.fixed_dictionaries(
    {
        "USUBJID": st.sampled_from("12345678"),
        "AEBODSYS": st.sampled_from(["Gut", "Skin"]),
        "AEDECOD": st.sampled_from(["Pain", "Rash", None]),
        "AESEV": st.sampled_from([*GRADES, None]),
    }
)
FIRST = {"TRT01A": "A", "SAFFL": "Y", "SEX": "F", "AGE": 0.1}
subjects = st.lists(SUBJECT, min_size=7, max_size=7).map(
    lambda rows: [{"USUBJID": str(n), **row} for n, row in enumerate([FIRST, *rows], 1)]
)
events = st.lists(EVENT, min_size=5, max_size=20).map(
    lambda rows: [{"USUBJID": "1", "AEBODSYS": "Gut", "AEDECOD": "Pain", "AESEV": "MILD"}, *rows]
)
few = settings(max_examples=6, suppress_health_check=[HealthCheck.function_scoped_fixture])
SPLIT = {"population": "SAFFL", "treatment": "TRT01A", "subgroups": ["SEX"]}


def members(adsl, row):
    return {
        subject["USUBJID"]: subject
        for subject in adsl
        if subject["SAFFL"] == "Y"
        and row.treatment in ("Total", subject["TRT01A"] or "No arm")
        and row.subgroup_level in ("", subject["SEX"])
    }


def both(study):
    terms = analysis.hierarchy(study, "ADAE", variables=["AEBODSYS", "AEDECOD"], worst="AESEV", **SPLIT)
    return terms, analysis.summary(study, variables=["AGE"], filter="AGE > -50", **SPLIT)


@few
@given(subjects, events, st.randoms())
def test_results_agree_with_a_recount_in_any_order(opened, adsl, adae, random):
    terms, ages = both(opened(ADSL=pd.DataFrame(adsl), ADAE=pd.DataFrame(adae)))
    for row in terms[terms.statistic.isin(["count", "denominator"])].itertuples():
        among, worst = members(adsl, row), {}
        for event in adae:
            if row.category1 in ("Any", event["AEBODSYS"]) and row.category2 in ("", event["AEDECOD"] or "Uncoded"):
                rank = GRADES.index(event["AESEV"]) if event["AESEV"] else -1
                worst[event["USUBJID"]] = max(rank, worst.get(event["USUBJID"], -1))
        count = sum(row.grade in ("", [*GRADES, "Missing"][rank]) for who, rank in worst.items() if who in among)
        assert row.value == (count if row.statistic == "count" else len(among))
    for row in ages[ages.statistic.isin(["mean", "median"])].itertuples():
        numbers = [subject["AGE"] for subject in members(adsl, row).values() if subject["AGE"] > -50]
        expected = getattr(statistics, row.statistic)(numbers) if numbers else float("nan")
        assert row.value == pytest.approx(expected, nan_ok=True)
    for results in (terms, ages):
        sizes, used, dropped = (
            found(results[(results.statistic != "N") | (results.treatment != "Total")], name, keys)
            for name, keys in [
                ("N", "subgroup_level treatment"),
                ("subjects_used", "subgroup_level"),
                ("subjects_dropped", "subgroup_level"),
            ]
        )
        assert used.keys() == {level for level, _ in sizes}
        for level in used:
            assert used[level] + dropped[level] == sum(size for (own, _), size in sizes.items() if own == level)
    shuffled = opened(**{n: pd.DataFrame(random.sample(r, len(r))) for n, r in (("ADSL", adsl), ("ADAE", adae))})
    for again, first in zip(both(shuffled), (terms, ages), strict=True):
        pd.testing.assert_frame_equal(again, first, check_exact=True)


@few
@given(subjects, events, st.sampled_from(["table", "wide", "crosstab"]))
def test_each_printed_number_is_its_row_rounded(opened, adsl, adae, layout):
    page, results = laid_out(
        opened(ADSL=pd.DataFrame(adsl), ADAE=pd.DataFrame(adae)),
        """ID | Method    | Dataset | Population | Treatment | Variables         | Subgroups | Options
           a  | hierarchy | ADAE    | SAFFL      | TRT01A    | AEBODSYS, AEDECOD | SEX       | worst = AESEV
           b  | summary   | ADSL    | SAFFL      | TRT01A    | AGE, SEX          | SEX""",
        f"ID | Title | Layout | Analyses\nt | T | {layout} | a, b",
    )
    printed = {
        part.row: part.text
        for table in page.tables
        for cells in [*table.header, *(row.cells for row in table.rows)]
        for cell in cells
        for part in cell.parts
        if isinstance(part, Number)
    }
    for row, text in printed.items():
        if pd.notna(value := results.value[row]):
            assert Decimal(text) == Decimal(f"{value:.10f}").quantize(Decimal(text), ROUND_HALF_UP)
    # None has overwritten another.
    assert set(results.index[results.statistic.isin(["count", "mean"]) & (results.value > 0)]) <= set(printed)
