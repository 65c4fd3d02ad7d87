"""Each subject's linear predictor of a Cox model."""

import numpy as np
import pytest
from pytest import approx

import analysis
from adam import AdamError
from analysis.around.pooling import Pool
from analysis.results import Estimates, as_frame
from tests.analysis.reading import found, notes
from tests.analysis.trials import TIMES_BY_ARM, hospital


def scores(results):
    return found(results, "risk_score", "category1")


def test_the_scores_are_r_s(opened):
    """survival 3.5: model.matrix(f) %*% coef(f), of coxph(~ TRTPN * AGE + STRATUM, ties = "breslow")."""
    results = analysis.cox(
        hospital(opened), **TIMES_BY_ARM, formula="~ TRT01P * AGE + STRATUM", risk_score=True, subgroups="STRATUM"
    )
    expected = {"P001": 0.89132187801, "P002": 1.52576415327, "P003": 1.10229056882, "P004": 1.74966692506}
    assert len(scores(results)) == 600
    assert {who: scores(results)[who] for who in expected} == approx(expected)


def test_they_are_of_the_selected_model_with_its_pooled_coefficients(opened):
    noise = np.random.default_rng(1).normal(size=600)
    study = hospital(opened, AGE=lambda frame: frame.AGE.mask(frame.USUBJID > "P560"), NOISE=noise)
    given = {"selection": "backward", "forced": "AGE", "stay": 1e-4, "imputations": 3, "seed": 1, "impute": "AGE"}
    results = analysis.cox(
        study, **TIMES_BY_ARM, formula="~ TRT01P + AGE + NOISE", coefficients=True, risk_score=True, **given
    )
    beta, own = found(results, "coefficient", "variable"), scores(results)
    assert set(beta) == {"TRT01P", "AGE"}
    # P001 is on Drug and 66 years old, and P002 on Placebo and 63.
    assert (own["P001"], own["P002"]) == approx((beta["TRT01P"] + 66 * beta["AGE"], 63 * beta["AGE"]))
    assert len(own) == 600 and None not in own.values()


def test_imputations_are_averaged_unless_one_has_no_score():
    runs, pooled = [Estimates() for _ in range(3)], Estimates()
    for run, first, second in zip(runs, (1, 2, 6), (1, np.nan, 1), strict=True):
        run.add({"risk_score": first}, category1="S1")
        run.add({"risk_score": second}, category1="S2")
    Pool(runs, 0.05, "two-sided").add_to(pooled)
    assert scores(as_frame(pooled.rows)) == {"S1": 3, "S2": None}


def test_a_level_with_no_event_has_no_score(opened):
    study = hospital(opened, CNSR=lambda frame: frame.CNSR.mask(frame.STRATUM == "C", 1))
    results = analysis.cox(study, **TIMES_BY_ARM, formula="~ TRT01P + STRATUM", risk_score=True, coefficients=True)
    # P001 is on Drug in A, and P002 in C.
    assert scores(results)["P001"] == approx(found(results, "coefficient", "variable", variable="TRT01P")["TRT01P"])
    assert scores(results)["P002"] is None and "rests on a coefficient that is not estimable" in notes(results)


def test_a_predictor_that_changes_with_time_is_no_score(opened):
    with pytest.raises(AdamError, match="one number a subject"):
        analysis.cox(hospital(opened), **TIMES_BY_ARM, formula="~ TRT01P", risk_score=True, log_time=True)


def test_a_step_of_a_selection_is_the_pooled_model_whether_or_not_it_reads_what_is_imputed(opened):
    study = hospital(opened, STRATUM=lambda frame: frame.STRATUM.mask(frame.USUBJID > "P500"))
    imputing = {"imputations": 3, "seed": 1, "impute": "STRATUM", "impute_from": "AGE"}

    def p_of_age(statistic, formula, **given):
        return found(analysis.cox(study, **TIMES_BY_ARM, formula=formula, **given), statistic, "variable")["AGE"]

    screening = {"selection": "backward", "screen": 1, **imputing}
    plain = p_of_age("term_p", "~ AGE", tests="AGE")
    assert p_of_age("screening_p", "~ TRT01P + AGE + STRATUM", **screening) == approx(plain, rel=1e-9)
    stratified = p_of_age("term_p", "~ AGE", tests="AGE", strata="STRATUM", **imputing)
    assert p_of_age("screening_p", "~ TRT01P + AGE", strata="STRATUM", **screening) == approx(stratified, rel=1e-9)
