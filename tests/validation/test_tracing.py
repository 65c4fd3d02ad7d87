"""Records lead back to their sources, and every row is accounted for. Expected values are model-labelled."""

import random

import pandas as pd
import pyarrow as pa
import pytest

import adam
import validation
from adam.pipeline import Request, run_build
from tests.studies import records
from validation.rules.tracing import _positions


def traces(report):
    return [(f.rule, f.severity, f.target, f.count) for f in report.findings if f.rule.startswith("TRACE")]


def statuses(report):
    return {result.rule: result.status for result in report.rules if result.rule.startswith("TRACE")}


def test_a_build_traces_cleanly(study):
    report = validation.validate(adam.build("spec", "sdtm"), spec="spec", sdtm="sdtm")
    assert set(statuses(report).values()) == {"passed"}


@pytest.mark.parametrize(
    ("dataset", "variable", "value", "expected"),
    [
        ("ADTTE", "SRCSEQ", 2, ("TRACE01", "ADTTE.SRCDOM")),
        ("ADTTE", "SRCSEQ", 9, ("TRACE01", "ADTTE.SRCDOM")),
        ("ADTTE", "SRCVAR", "NOSUCH", ("TRACE01", "ADTTE.SRCDOM")),
        ("ADTTE", "SRCDOM", "CM", ("TRACE01", "ADTTE.SRCDOM")),
        ("ADTTE", "ADT", pd.Timestamp("2024-02-06"), ("TRACE01", "ADTTE.SRCDOM")),
        ("ADLB", "LBSEQ", 9, ("TRACE02", "ADLB.LBSEQ")),
        ("ADLB", "VISIT", "DAY 2", ("TRACE03", "ADLB.VISIT")),
        ("ADAE", "AETERM", None, ("TRACE03", "ADAE.AETERM")),
        ("ADLB", "AGE", 59, ("TRACE04", "ADLB.AGE")),
        ("ADAE", "TRTSDT", None, ("TRACE04", "ADAE.TRTSDT")),
        ("ADLB", "AVAL", 20.001, ("TRACE05", "ADLB.AVAL")),
        ("ADLB", "TRTP", "Placebo", ("TRACE05", "ADLB.TRTP")),
    ],
)
def test_a_record_that_is_changed_no_longer_traces(study, dataset, variable, value, expected):
    datasets = adam.build("spec", "sdtm")
    datasets[dataset].loc[0, variable] = value
    report = validation.validate(datasets, spec="spec", sdtm="sdtm")
    assert traces(report) == [(expected[0], "error", expected[1], 1)]
    assert next(f for f in report.findings if f.rule == expected[0]).records[0].startswith("USUBJID A")


@pytest.mark.parametrize(
    ("date", "expected"), [("2024-02-29", []), ("2024-03-01", [("TRACE01", "error", "ADTTE.SRCDOM", 1)])]
)
def test_an_imputed_date_traces_to_the_partial_one_that_allows_it(study, date, expected):
    datasets = adam.build("spec", "sdtm")
    datasets["ADTTE"].loc[0, ["SRCDOM", "SRCVAR", "ADT"]] = ["AE", "AESTDTC", pd.Timestamp(date)]
    assert traces(validation.validate(datasets, sdtm="sdtm")) == expected


def test_a_copy_from_dm_is_traced_outside_adsl_too(study):
    datasets = adam.build("spec", "sdtm")
    datasets["ADLB"]["ARMCD"] = ["X", "X", "X"]
    assert traces(validation.validate(datasets, sdtm="sdtm")) == [("TRACE03", "error", "ADLB.ARMCD", 1)]


def test_what_cannot_be_followed_is_not_run_rather_than_passed(study):
    datasets = adam.build("spec", "sdtm")
    del datasets["ADAE"]
    assert statuses(validation.validate(datasets)) == {
        **dict.fromkeys(("TRACE01", "TRACE02", "TRACE03", "TRACE05"), "not run"),
        "TRACE04": "passed",
    }


def test_a_copy_that_the_spec_changes_on_purpose_is_a_warning(study):
    study(Variables="Dataset | Variable | Derivation\nADAE | AEDECOD | upper(AEDECOD)")
    assert traces(adam.build("spec", "sdtm")) == [("TRACE03", "warning", "ADAE.AEDECOD", 2)]


def test_helpers_are_not_named_as_a_source(study):
    itch = "SELECT *, 'AE' AS SRCDOM, 'AESTDTC' AS SRCVAR, AESEQ AS SRCSEQ FROM AE WHERE AESEQ = 2"
    study(
        Datasets=f"Dataset | Remove | Class | Rows\nADVS | Yes\nADQS | Yes\nITCH | | WORK | {itch}",
        Variables="Dataset | Variable | Keep | Derivation\nADSL | LASTSEEN | No | TRTEDT + 1",
        Endpoints="""Dataset | PARAMCD | PARAM | Role | Source | Date
            ADTTE | TTAE | Itch | start | ADSL | TRTSDT
            ADTTE | TTAE | | event | ITCH | iso_date(AESTDTC)
            ADTTE | TTAE | | censor | ADSL | LASTSEEN""",
    )
    adtte = adam.build("spec", "sdtm")["ADTTE"]
    assert records(adtte, "SRCDOM SRCVAR SRCSEQ") == [("AE", "AESTDTC", 2), ("ADSL", None, None)]


def test_rows_are_accounted_for_and_a_cut_off_is_no_lost_event(study):
    study(
        Inputs="Source | Where\nAE | AESTDTC < '2024-04'",
        Records="""Dataset | Method | Where | Set
            ADLB | copy | AVISITN = 2 | AVISITN = 99, AVISIT = 'Last', DTYPE = 'LOV'""",
    )
    report = run_build(Request("spec", "sdtm"), None, draft=False)
    assert report.passed
    assert [(a.dataset, a.source, a.rows_in, a.filtered_out, [n for _, n in a.added]) for a in report.accounts] == [
        ("ADSL", "DM", 3, 1, []),
        ("ADAE", "AE", 3, 2, []),
        ("ADLB", "LB", 3, 0, [1]),
        ("ADTTE", "", 2, 0, []),
    ]
    assert [account.rows_out for account in report.accounts] == [d.table.num_rows for d in report.datasets]


@pytest.mark.parametrize("seed", range(20))
def test_records_are_traced_by_their_keys_as_a_plain_search_finds_them(seed):
    chance = random.Random(seed)
    subjects, numbers = [*"ABCDEFGHIJKL"[: 2 + seed], None], [*range(2 + 3 * seed), None]
    theirs = [(chance.choice(subjects), chance.choice(numbers)) for _ in range(seed)]
    theirs += theirs[:2]
    ours = theirs + [(chance.choice(subjects), chance.choice(numbers)) for _ in range(30)]
    found = [[at for at, other in enumerate(theirs) if other == keys and None not in keys] for keys in ours]
    sides = (
        [pa.array([keys[at] for keys in side], type_) for at, type_ in enumerate((pa.string(), pa.float64()))]
        for side in (ours, theirs)
    )
    assert list(_positions(*sides)) == [rows[0] if len(rows) == 1 else -2 if rows else -1 for rows in found]
