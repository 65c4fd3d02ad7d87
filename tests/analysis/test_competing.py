"""Competing risks. The expected values are worked out on paper, in the comments, or are R's in expected.json."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import analysis
from adam import AdamError
from analysis.stats.cumulative_incidence import cumulative_incidence
from analysis.stats.kaplan_meier import kaplan_meier
from tests.analysis.reading import found, laid_out, lines, notes
from tests.analysis.trials import TIMES_BY_ARM, hospital, study_of
from tests.reference.checking import HERE

# Each subject's AVAL and CNSR.
SMALL = {"Drug": [(1, 0), (2, 2), (3, 1), (4, 0), (5, 1)], "Placebo": [(1, 2), (2, 0)]}
R = {name: case["values"] for name, case in json.loads((HERE / "expected.json").read_text())["cases"].items()}


def small(opened, arms=SMALL):
    frame = pd.DataFrame([(arm, *each) for arm in arms for each in arms[arm]], columns=["TRT01P", "AVAL", "CNSR"])
    return study_of(opened, frame.assign(USUBJID=[f"S{at + 1}" for at in frame.index]))


def test_incidence_on_paper(opened):
    results = analysis.cumulative_incidence(small(opened), **TIMES_BY_ARM, times=[0.5, 1, 4, 6], reference="Placebo")
    # Drug: 1/5 at 1. After the competing event 3/5 are free, and one of the two at risk at 4 adds 3/10. Its last
    # time is censored, whereas Placebo has nobody left, so that its 1/2 is final.
    assert found(results, "incidence", "time", treatment="Drug") == approx({0.5: 0, 1: 0.2, 4: 0.5, 6: None})
    assert found(results, "incidence", "time", treatment="Placebo") == approx({0.5: 0, 1: 0, 4: 0.5, 6: 0.5})
    assert found(results, "at_risk", "time", treatment="Drug") == {0.5: 5, 1: 5, 4: 2, 6: 0}
    # At 4: (1/5)^2 (1 - 0.3/0.8)^2 + (0.8/4)^2 (0.3/0.6)^2 + (0.6/2)^2. Placebo: (1/2)^2 (0.5/0.5)^2 + (0.5/1)^2.
    variance = 0.015625 + 0.01 + 0.09
    assert found(results, "incidence_se", time=4) == approx({"Drug": variance**0.5, "Placebo": 0.5**0.5})
    assert found(results, "incidence_difference_se", time=4) == approx({"Drug": (variance + 0.5) ** 0.5})
    assert found(results, "incidence_difference", time=1) == approx({"Drug": 0.2})
    # At 1 the SE is 0.2, and that of log(-log F) is 0.2 / (0.2 log 5).
    limits = [found(results, f"incidence_{side}", time=1)["Drug"] for side in ("lower", "upper")]
    assert limits == approx([0.2 ** math.exp(sign * 1.959964 / math.log(5)) for sign in (1, -1)], rel=1e-5)
    assert found(results, "curve_at_risk", "time", treatment="Placebo") == {0: 2, 1: 2, 2: 1}
    assert found(results, "curve_censored", "time", treatment="Drug") == {0: 0, 1: 0, 2: 0, 3: 1, 4: 0, 5: 1}
    assert "CNSR 2 is a competing event" in notes(results) and "past the last one observed" in notes(results)


@pytest.mark.parametrize(("codes", "incidence", "competing"), [([1, 2], 0.4, 3), (3, 0.6, 0)])
def test_the_competing_codes_are_chosen(opened, codes, incidence, competing):
    # With no censoring it is 2 of 5. With no competing event it is 1 - (4/5)(1/2).
    results = analysis.cumulative_incidence(small(opened), **TIMES_BY_ARM, times=4, competing=codes)
    assert found(results, "incidence")["Drug"] == approx(incidence)
    assert found(results, "competing")["Drug"] == competing
    assert ("There is no competing event (CNSR 3)" in notes(results)) == (not competing)


def test_an_incidence_of_everybody_has_no_limits(opened):
    results = analysis.cumulative_incidence(small(opened, {"Drug": [(1, 0), (2, 0), (3, 0)]}), **TIMES_BY_ARM, times=9)
    assert (found(results, "incidence"), found(results, "incidence_lower")) == ({"Drug": 1}, {"Drug": None})


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(0, 6), st.integers(0, 2)), min_size=1, max_size=20))
def test_both_incidences_and_survival_add_up_to_one(subjects):
    times, causes = np.array(subjects, float).T
    one, other = (cumulative_incidence(times, causes == own, causes == 3 - own) for own in (1, 2))
    assert one.incidence + other.incidence + kaplan_meier(times, causes > 0).survival == approx(1)


def test_the_methods_give_r_s_answers(opened):
    study, expected = hospital(opened), R["fine_gray_stratified"]["coef"]
    assert found(analysis.gray(study, **TIMES_BY_ARM, strata="STRATUM"), "gray_p") == approx(
        {"": R["gray_test_stratified"]["p"]}
    )
    results = analysis.fine_gray(study, **TIMES_BY_ARM, formula="~ TRT01P + AGE", strata="STRATUM", tests="AGE")
    assert found(results, "hazard_ratio") == approx({"Drug": math.exp(expected["TRTPN"]["estimate"])})
    assert found(results, "hazard_ratio_log_se") == approx({"Drug": expected["TRTPN"]["se"]})
    assert found(results, "term_p", "variable") == approx({"AGE": expected["AGE"]["p"]})


def test_gray_compares_three_arms_together_and_in_pairs(opened):
    study = hospital(opened, TRT01P=lambda frame: frame.STRATUM)
    expected = json.loads((HERE / "further_competing.json").read_text())["cases"]["gray_three_groups"]["values"]
    results = analysis.gray(study, **TIMES_BY_ARM, reference="A")
    assert found(results, "gray_df") == {"": 2, "B": 1, "C": 1}
    assert found(results, "gray_statistic")[""] == approx(expected["plain"]["statistic"])


def test_subjects_with_no_covariate_are_counted(opened):
    study = hospital(opened, AGE=lambda frame: frame.AGE.mask(frame.USUBJID <= "P007"))
    results = analysis.fine_gray(study, **TIMES_BY_ARM, formula="~ TRT01P + AGE", subgroups="STRATUM")
    assert found(results, "subjects_dropped", subgroup="") == {"": 7} and "are left out: 7" in notes(results)
    assert found(results, "interaction_df") == {"": 2}


@pytest.mark.parametrize(
    ("arms", "reason"),
    [
        (SMALL | {"Placebo": [(1, 2), (6, 1)]}, "monotone likelihood"),
        ({"Drug": [(1, 2), (2, 1)], "Placebo": [(1, 2)]}, "There is no event"),
        (SMALL | {"Placebo": [(math.nan, 0)]}, "No subject in the analysis has TRT01P Placebo"),
    ],
)
def test_fine_gray_says_what_is_not_estimable(opened, arms, reason):
    results = analysis.fine_gray(small(opened, arms), **TIMES_BY_ARM, formula="~ TRT01P")
    assert reason in notes(results) and not any(found(results, "hazard_ratio").values())


def test_gray_needs_an_event_while_two_arms_are_at_risk(opened):
    results = analysis.gray(small(opened, {"Drug": [(1, 1)], "Placebo": [(2, 0), (3, 0)]}), **TIMES_BY_ARM)
    assert found(results, "gray_p") == {"": None} and "two arms are at risk" in notes(results)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"competing": 0}, "competing should be greater than 0"),
        ({"competing": []}, "competing"),
        ({"reference": "Drug"}, "Arms are compared at `times`"),
        ({"variables": "AVAL - 2, CNSR"}, "Subject S1 has a negative AVAL - 2"),
    ],
)
def test_bad_input_is_refused(opened, options, message):
    with pytest.raises(AdamError, match=message):
        analysis.cumulative_incidence(small(opened), **TIMES_BY_ARM, **options)


def test_the_table_names_the_ratio(opened):
    analyses = "ID | Method | Dataset | Treatment | Formula\nmodel | fine_gray | ADTTE | TRT01P | ~ TRT01P + AGE"
    page, _ = laid_out(hospital(opened), analyses, "ID | Title | Analyses\nt | Admissions | model")
    # The exponentials of R's -0.1805, -0.4163 and 0.0554.
    assert "Versus Placebo > Subdistribution hazard ratio (95% CI): 0.83 (0.66, 1.06) | " in lines(page.tables[0])


# R's cmprsk 2.2.11: predict(crr(AVAL, CAUSE, cbind(TRTPN, AGE)), cbind(1:0, mean(AGE))) at days 180 and 365 and at the
# end, for Drug and Placebo. A stratum's is of crr on its subjects, with maxiter = 0 and as init the coefficients at
# which the strata's scores add up to zero.
PREDICTED = {
    "": [(0.15042094936, 0.17737506797), (0.26870340523, 0.31259251760), (0.52140031954, 0.58630715558)],
    "A": [(0.11111038775, 0.13083555768), (0.22469017236, 0.26138635877), (0.46418612258, 0.52424458181)],
    "B": [(0.17943181576, 0.20977424034), (0.27375061913, 0.31668833376), (0.56972455916, 0.63359169234)],
    "C": [(0.19097201127, 0.22298733472), (0.35350112110, 0.40505641914), (0.53411328216, 0.59720997586)],
}


@pytest.mark.parametrize(("strata", "last"), [([], {"": 1463}), ("STRATUM", {"A": 1463, "B": 1449, "C": 1456})])
def test_the_predicted_incidence_is_r_s(opened, strata, last):
    # Where a covariate's scale starts must not matter, even if its exponential would overflow.
    study = hospital(opened, AGE=lambda frame: frame.AGE + 1e5)
    given = {"formula": "~ TRT01P + AGE", "strata": strata, "curve": True, "times": [0, 180, 365, 1464]}
    results = analysis.fine_gray(study, **TIMES_BY_ARM, **given)
    for level, end in last.items():
        for at, arm in enumerate(("Drug", "Placebo")):
            early, later, final = (each[at] for each in PREDICTED[level])
            where = {"treatment": arm, "category1": f"STRATUM: {level}" * bool(level)}
            assert found(results, "incidence", "time", **where) == approx({0: 0, 180: early, 365: later, 1464: None})
            curve = found(results, "curve_incidence", "time", **where)
            assert (max(curve), curve[0], curve[end]) == approx((end, 0, final))


@pytest.mark.parametrize(
    ("changes", "formula", "reason"),
    [
        ({"CNSR": lambda frame: frame.CNSR.mask(frame.TRT01P == "Drug", 1)}, "~ TRT01P", "no finite estimate"),
        ({}, "~ TRT01P + STRATUM", "cannot be told apart from the strata"),
    ],
)
def test_nothing_is_predicted_from_a_coefficient_that_is_not_estimable(opened, changes, formula, reason):
    study = hospital(opened, **changes)
    results = analysis.fine_gray(study, **TIMES_BY_ARM, formula=formula, strata="STRATUM", curve=True, times=180)
    assert reason in " ".join(results.note[results.statistic == "not_estimable"])
    assert not results.statistic.str.contains("incidence").any()


@pytest.mark.parametrize(("overlay", "pictures"), [("false", 3), ("true", 1)])
def test_each_stratum_has_its_own_predicted_curves(opened, overlay, pictures):
    analyses = """ID | Method | Dataset | Treatment | Formula | Options
        model | fine_gray | ADTTE | TRT01P | ~ TRT01P | strata = STRATUM, curve = true"""
    outputs = f"ID | Title | Layout | Analyses | Options\nf | T | cumulative_incidence | model | overlay = {overlay}"
    page, _ = laid_out(hospital(opened), analyses, outputs)
    assert (len(page.pictures), page.failures) == (pictures, [])
