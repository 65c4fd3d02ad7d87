"""Interaction tests, selection and fall-backs. R's values are from tests/reference/around.R."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import adam
import analysis
from analysis.errors import FitFailed
from analysis.methods import all_methods
from tests.analysis.reading import laid_out

REFERENCE = Path(__file__).parent.parent / "reference"
R = json.loads((REFERENCE / "around.json").read_text())
ALL = "NHOSP ~ TRT01P + AGE + STRATUM + RESP + BMIBL + FUDAYS"


@pytest.fixture
def trial(opened):
    adsl = pd.read_csv(REFERENCE / "adsl.csv", dtype={"USUBJID": str}).dropna(subset="BMIBL")
    arms = adsl.TRTPN.map({0: "Placebo", 1: "Active"})
    return opened(ADSL=adsl.assign(TRT01P=arms, RESPFL=adsl.RESP.map({0: "N", 1: "Y"})).reset_index(drop=True))


def rows(results, statistic):
    return results[results.statistic == statistic]


def by_variable(results, statistic):
    return list(zip(rows(results, statistic).variable, rows(results, statistic).value, strict=True))


def as_in_r(name):
    return [(term, pytest.approx(p, rel=1e-8)) for term, p in R[name].items()]


def remarks(results):
    return " ".join(rows(results, "remark").note)


@pytest.mark.parametrize(
    ("method", "cells", "expected"),
    [
        ("ancova", {"formula": "BMIBL ~ TRT01P + AGE"}, "ancova_interaction"),
        ("ancova", {"formula": "BMIBL ~ STRATUM + TRT01P + AGE"}, "ancova_interaction"),
        ("logistic", {"formula": "RESPFL ~ TRT01P + AGE"}, "logistic_interaction"),
        ("cmh", {"variables": "RESPFL"}, "heterogeneity"),
    ],
)
def test_the_interaction_test_is_rs(trial, method, cells, expected):
    results = getattr(analysis, method)(trial, treatment="TRT01P", subgroups="STRATUM", **cells)
    (test,) = rows(results, "interaction_p").itertuples()
    assert (test.subgroup, test.subgroup_level, test.value) == ("STRATUM", "", pytest.approx(R[expected], rel=1e-6))


def test_a_subgroups_estimates_can_come_from_the_interaction_model(trial):
    cells = {"formula": "BMIBL ~ TRT01P + AGE", "subgroups": "lower(STRATUM)", "subgroup_model": "interaction"}
    results = analysis.ancova(trial, treatment="TRT01P", **cells).query("subgroup_level != ''")
    assert list(rows(results, "difference").value) == pytest.approx(R["within"]["difference"], rel=1e-9)
    assert list(rows(results, "difference_se").value) == pytest.approx(R["within"]["se"], rel=1e-9)
    assert list(rows(results, "n").value) == list(rows(results, "N").value)


def test_a_subgroup_with_one_level_has_no_interaction_and_is_no_failure(trial):
    results = analysis.ancova(trial, treatment="TRT01P", formula="BMIBL ~ TRT01P", subgroups="AGE > 0")
    (test,) = rows(results, "interaction_p").itertuples()
    assert np.isnan(test.value)
    assert test.note


def test_backward_selection_is_rs(trial):
    results = analysis.ancova(trial, treatment="TRT01P", formula=ALL, selection="backward", stay=0.1)
    assert by_variable(results, "removed_p") == as_in_r("removed")
    kept = " + ".join(term for term in ALL.split(" + ") if term not in R["removed"])
    plain = analysis.ancova(trial, treatment="TRT01P", formula=kept)
    assert list(rows(results, "difference").value) == list(rows(plain, "difference").value)
    assert f"gave the model {kept}." in remarks(results)


def test_forward_selection_and_screening_are_rs(trial):
    results = analysis.ancova(trial, treatment="TRT01P", formula=ALL, selection="forward", entry=0.3, screen=1)
    assert by_variable(results, "entered_p") == as_in_r("entered")
    assert by_variable(results, "screening_p") == as_in_r("alone")


def test_forced_terms_stay_and_an_interaction_goes_before_its_parts(trial):
    cells = {"formula": "NHOSP ~ TRT01P + AGE * STRATUM + BMIBL", "forced": "BMIBL"}
    results = analysis.ancova(trial, treatment="TRT01P", selection="backward", stay=1e-300, **cells)
    assert next(iter(rows(results, "removed_p").variable)) == "AGE:STRATUM"
    assert "gave the model NHOSP ~ TRT01P + BMIBL." in remarks(results)


def test_stepwise_selection_drops_a_term_that_later_ones_explain(opened):
    """The response is X + Y. Z is that with more noise, so it enters first, and is needless beside both."""
    x, y, noise, error = np.random.default_rng(1).normal(size=(4, 400))
    frame = pd.DataFrame({"USUBJID": map(str, range(400)), "X": x, "Y": y, "Z": x + y + noise / 2})
    study = opened(ADSL=frame.assign(AVAL=x + y + error / 4))
    results = analysis.ancova(
        study, formula="AVAL ~ X + Y + Z", coefficients=True, selection="stepwise", entry=0.001, stay=0.001
    )
    assert next(iter(rows(results, "entered_p").variable)) == "Z"
    assert list(rows(results, "removed_p").variable) == ["Z"]
    assert "gave the model AVAL ~ X + Y." in remarks(results)


@pytest.mark.parametrize(
    ("statistics", "labels"),
    [
        ("selection", ["Entered, with p-value"]),
        ("coefficient_p", ["p-value"]),
        ("", ["Coefficient (SE)", "Entered, with p-value", "p-value"]),
    ],
)
def test_the_steps_of_a_selection_can_be_shown_apart_from_its_model(opened, statistics, labels):
    study = opened(ADSL=pd.DataFrame({"USUBJID": list("ABCDE"), "X": range(5), "AVAL": [0, 1.1, 1.9, 3, 4.1]}))
    analyses = "ID | Method | Formula | Options\nA | ancova | AVAL ~ X | selection = forward, coefficients = true"
    page, _ = laid_out(study, analyses, f"ID | Title | Analyses | Statistics\nT | T | A | {statistics}")
    assert sorted({row.label for row in page.tables[0].rows if row.cells}) == labels


@pytest.fixture
def fails_with_age(monkeypatch):
    """An ANCOVA that does not converge while AGE is in its model."""
    method = all_methods()["ancova"]

    def run(sample, options, out):
        out.add({"half_done": 1})
        if "AGE" in sample.formula.variables:
            raise FitFailed("It did not converge.")
        method.run(sample, options, out)

    monkeypatch.setitem(all_methods(), "ancova", replace(method, run=run))


@pytest.mark.usefixtures("fails_with_age")
def test_fallbacks_are_tried_in_order_and_add_up(trial):
    fallbacks = ["drop = RESP", "margins = observed", "drop = AGE", "drop = STRATUM"]
    results = analysis.ancova(
        trial, treatment="TRT01P", formula="BMIBL ~ TRT01P + AGE * STRATUM + RESP", fallbacks=fallbacks
    )
    plain = analysis.ancova(trial, treatment="TRT01P", formula="BMIBL ~ TRT01P + STRATUM", margins="observed")
    assert list(rows(results, "lsmean").value) == list(rows(plain, "lsmean").value)
    assert (list(rows(results, "fallback").value), len(rows(results, "half_done"))) == ([3], 1)
    assert "fall-back: drop = RESP; margins = observed; drop = AGE." in remarks(results)


@pytest.mark.usefixtures("fails_with_age")
@pytest.mark.parametrize("fallbacks", [[], ["drop = RESP"]])
def test_a_fit_with_no_fallback_left_fails_aloud(trial, fallbacks):
    with pytest.raises(adam.AdamError, match="did not converge"):
        analysis.ancova(trial, treatment="TRT01P", formula="BMIBL ~ TRT01P + AGE + RESP", fallbacks=fallbacks)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fallbacks": ["drop = SEX"]}, "drop names SEX, which is no term"),
        ({"fallbacks": ["margin = observed"]}, "did you mean margins"),
        ({"fallbacks": ["alpha = 0.1"]}, "may not change alpha"),
        ({"stay": 0.1}, "stay is for a selection"),
        ({"selection": "forward", "forced": "SEX"}, "forced names SEX"),
        ({"selection": "forward", "subgroups": "STRATUM"}, "a model of its own"),
    ],
)
def test_a_slip_in_these_options_is_found_before_any_fit(trial, options, message):
    with pytest.raises(adam.AdamError, match=message):
        analysis.ancova(trial, treatment="TRT01P", formula="BMIBL ~ TRT01P + AGE", **options)


def test_a_footnote_of_one_parameter_names_it(opened):
    """Each site has the same times, so the frailty has no variance in any fit."""
    ids = [f"{n:02}" for n in range(24)]
    adsl = pd.DataFrame({"USUBJID": ids, "TRT01P": ["Active", "Placebo"] * 12, "G": list("aabb") * 6})
    adsl = adsl.assign(SITEID=np.repeat(["1", "2"], 12))
    adtte = pd.DataFrame({"USUBJID": ids, "PARAMCD": "OS", "AVAL": np.tile(np.arange(1.0, 13), 2), "CNSR": 0.0})
    study, row = opened(ADSL=adsl, ADTTE=adtte), {"dataset": "ADTTE", "treatment": "TRT01P"}
    frail = analysis.cox(
        study, **row, formula="~ TRT01P", frailty="SITEID", subgroups="G", subgroup_model="interaction"
    )
    said = set(rows(frail, "remark").note)
    assert len(said) == 2 and all("variance 0 for OS" in each for each in said)
