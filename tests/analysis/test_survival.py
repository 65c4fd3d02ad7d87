"""Kaplan-Meier and the log-rank test through the methods. Expected values are worked out by a model from the rules."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lifelines.statistics import multivariate_logrank_test

import analysis
from adam.errors import SpecError
from analysis.errors import AnalysisError
from analysis.stats.logrank import logrank
from tests.analysis.reading import found, laid_out, lines, notes

approx = pytest.approx


@pytest.fixture
def timed(opened):
    def study(**arms):
        """Each arm's times: an event, or a pair of AVAL and CNSR."""
        rows = [(arm, *(each if isinstance(each, tuple) else (each, 0))) for arm in arms for each in arms[arm]]
        frame = pd.DataFrame(rows, columns=["TRT01P", "AVAL", "CNSR"]).astype({"AVAL": float, "CNSR": float})
        frame["USUBJID"] = [f"S{at}" for at in frame.index]
        frame["HALF"] = ["odd" if at % 2 else "even" for at in frame.index]
        return opened(ADSL=frame[["USUBJID", "TRT01P", "HALF"]], ADTTE=frame[["USUBJID", "AVAL", "CNSR"]])

    return study


def test_a_curve_that_rests_on_one_half(timed):
    results = analysis.kaplan_meier(
        timed(A=[5, 9, 12, (20, 1)], B=[5, 9, (12, 2), (20, 3)]), "ADTTE", treatment="TRT01P"
    )
    assert found(results, "median") == {"A": 10.5, "B": None}
    assert found(results, "q1") == {"A": 7, "B": 7}
    assert found(results, "events") == {"A": 3, "B": 2}
    assert found(results, "censored_percent") == {"A": 25, "B": 50}


def test_the_curve_has_time_zero_and_each_distinct_time(timed):
    results = analysis.kaplan_meier(timed(A=[2, (2, 1), (3, 1), 5, 5, 8]), "ADTTE", subgroups="HALF")

    def curve(name):
        return found(results, f"curve_{name}", "time")

    assert curve("survival") == approx({0: 1, 2: 5 / 6, 3: 5 / 6, 5: 5 / 18, 8: 0})
    assert curve("at_risk") == {0: 6, 2: 6, 3: 4, 5: 3, 8: 1}
    assert curve("events") == {0: 0, 2: 1, 3: 0, 5: 2, 8: 1}
    assert curve("censored") == {0: 0, 2: 1, 3: 1, 5: 0, 8: 0}
    assert curve("lower")[2] == approx((5 / 6) ** math.exp(1.959964 * math.sqrt(1 / 30) / math.log(6 / 5)))
    assert (curve("upper")[0], curve("upper")[8]) == (1, None)


def test_nothing_is_read_past_a_last_censored_time(timed):
    study = timed(A=[2, 4, (6, 1)], B=[2, 4, 6])
    results = analysis.kaplan_meier(study, "ADTTE", treatment="TRT01P", times=[6, 7], tau=7, curve=False)
    assert found(results, "survival", time=6) == approx({"A": 1 / 3, "B": 0})
    assert found(results, "survival", time=7) == {"A": None, "B": 0}
    assert found(results, "at_risk", time=6) == {"A": 1, "B": 1}
    assert found(results, "restricted_mean") == {"A": None, "B": approx(4)}
    assert "past the last one observed" in notes(results)
    assert not results.statistic.str.startswith("curve").any()


def test_a_table_of_landmarks_and_restricted_means(timed):
    # Placebo is at 1/2 and A at 3/4, with variances 1/16 and 3/64. Their areas' are 2.25^2/12 + 1.5^2/6 and 3^2/12.
    study = timed(A=[6, (10, 1), (10, 1), (10, 1)], Placebo=[6, 7, (10, 1), (10, 1)])
    options = "times = 8, tau = 10, unit = Day, contrasts = reference"
    page, results = laid_out(
        study,
        f"ID | Method | Dataset | Treatment | Options\nkm | kaplan_meier | ADTTE | TRT01P | {options}",
        "ID | Title | Layout | Analyses | Statistics\nt | T | table | km | events, restricted_mean, difference",
    )
    assert found(results, "survival_difference_se") == approx({"A": math.sqrt(7 / 64)})
    assert found(results, "restricted_mean_se") == approx({"A": math.sqrt(3 / 4), "Placebo": math.sqrt(51 / 64)})
    assert lines(page.tables[0]) == [
        "Subjects with an event: 1 (25.0%) | 2 (50.0%)",
        "Day 8 > Versus Placebo > Difference in % event-free (95% CI): 25.0 (-39.8, 89.8) | ",
        "Up to day 10 > Restricted mean (SE): 9.0 (0.87) | 8.3 (0.89)",
        "Up to day 10 > Versus Placebo > Difference in restricted mean (95% CI): 0.8 (-1.7, 3.2) | ",
    ]


def test_a_reference_is_needed_only_for_a_difference(timed):
    study, row = timed(A=[1, 3], B=[2, 4]), {"treatment": "TRT01P", "times": 1}
    assert found(analysis.kaplan_meier(study, "ADTTE", **row), "survival") == approx({"A": 0.5, "B": 1})
    asked = analysis.kaplan_meier(study, "ADTTE", reference="B", **row)
    assert found(asked, "survival_difference", "treatment comparator") == approx({("A", "B"): -0.5})
    with pytest.raises(AnalysisError, match="No one arm is named placebo"):
        analysis.kaplan_meier(study, "ADTTE", contrasts="all", **row)
    with pytest.raises(AnalysisError, match="The reference C is no arm"):
        analysis.kaplan_meier(study, "ADTTE", reference="C", **row)
    with pytest.raises(SpecError, match="neither is given"):
        analysis.kaplan_meier(study, "ADTTE", treatment="TRT01P", reference="B")


@pytest.mark.parametrize("method", ["kaplan_meier", "logrank"])
def test_times_that_cannot_be_used_are_not_passed_over(timed, method):
    study, run = timed(A=[1, -2], B=[(3, -1), (None, 0), (4, None), 5]), getattr(analysis, method)
    with pytest.raises(AnalysisError, match="Subject S1 has a negative AVAL"):
        run(study, "ADTTE", treatment="TRT01P")
    with pytest.raises(AnalysisError, match="Subject S2 has a negative CNSR"):
        run(study, "ADTTE", treatment="TRT01P", filter="USUBJID <> 'S1'")
    results = run(study, "ADTTE", treatment="TRT01P", filter="USUBJID NOT IN ('S1', 'S2')")
    assert "no AVAL are left out: 1" in notes(results) and "no CNSR are left out: 1" in notes(results)
    assert found(results, "subjects_used") == {"": 2}


def test_lifelines_leaves_numpy_as_it_was(timed):
    with np.errstate(divide="warn", invalid="warn"):
        analysis.kaplan_meier(timed(A=[1, 2]), "ADTTE")
        assert np.geterr()["divide"] == np.geterr()["invalid"] == "warn"


def test_logrank_of_two_arms_is_one_test(timed):
    # A has 2 events for 1/2 + 1/3 + 1/2 expected, with variance 1/4 + 2/9 + 1/4.
    study = timed(A=[1, 3], B=[2, 4])
    assert found(analysis.logrank(study, "ADTTE", treatment="TRT01P"), "logrank_statistic") == approx({"": 8 / 13})
    asked = analysis.logrank(study, "ADTTE", treatment="TRT01P", reference="B")
    assert found(asked, "logrank_statistic", "treatment comparator") == approx({("A", "B"): 8 / 13})
    # In each stratum A's one subject goes first: (1/2 + 1/2)^2 / (1/4 + 1/4).
    stratified = analysis.logrank(study, "ADTTE", treatment="TRT01P", strata="HALF")
    assert found(stratified, "logrank_statistic") == approx({"": 2})


def test_an_arm_that_is_never_at_risk_adds_no_degree_of_freedom(timed):
    results = analysis.logrank(timed(A=[1, 3], B=[(0.5, 1)], Placebo=[2, 4]), "ADTTE", treatment="TRT01P")
    assert found(results, "logrank_statistic") == {"": approx(8 / 13), "A": approx(8 / 13), "B": None}
    assert found(results, "logrank_df")[""] == 1


def test_logrank_without_an_event(timed):
    results = analysis.logrank(timed(A=[(1, 1)], B=[(2, 1)]), "ADTTE", treatment="TRT01P")
    assert found(results, "logrank_p") == {"": None}
    assert "There is no event." in notes(results)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.integers(0, 6), st.booleans(), st.integers(0, 2)), max_size=25))
def test_logrank_agrees_with_lifelines(rows):
    times, events, arms = map(np.array, zip(*rows, (3, True, 0), (7, False, 1), (7, False, 2), strict=True))
    theirs = multivariate_logrank_test(times, arms, events)
    assert logrank(times.astype(float), events, arms).p == approx(theirs.p_value)
