"""Numbers that are equal on paper give the same results as numbers that are equal in binary."""

import math

import numpy as np
import pandas as pd
import pytest

import analysis
from analysis.stats.cumulative_incidence import cumulative_incidence
from analysis.stats.descriptive import describe_geometric
from analysis.stats.gray import gray_test
from analysis.stats.kaplan_meier import kaplan_meier
from analysis.stats.logrank import logrank
from analysis.stats.ranks import rank_sum, signed_rank
from tests.analysis.reading import found
from tests.analysis.trials import TIMES_BY_ARM, study_of

# The second subject is censored at the first one's event, though in binary it is just before.
TIMES = np.array([0.2, 0.3 - 0.1, 1, 2])
EVENTS, NOBODY, ARMS = np.array([True, False, True, True]), np.zeros(4, bool), np.array([0, 1, 0, 1])


def test_who_is_censored_at_an_event_is_at_risk_of_it():
    curve, incidence = kaplan_meier(TIMES, EVENTS), cumulative_incidence(TIMES, EVENTS, NOBODY)
    assert (curve.at(0.2).value, incidence.at(0.2).value) == pytest.approx((3 / 4, 1 / 4))
    assert (curve.at_risk_at(0.2), incidence.at_risk_at(0.2)) == (4, 4)


def test_the_tests_of_curves_tie_such_times():
    """At the first two events, half of those at risk are in the arm that has it: (1/2 + 1/2)^2 / (1/4 + 1/4)."""
    assert logrank(TIMES, EVENTS, ARMS).statistic == pytest.approx(2)
    on_paper = gray_test(TIMES.round(1), EVENTS, NOBODY, ARMS)
    assert gray_test(TIMES, EVENTS, NOBODY, ARMS).statistic == pytest.approx(on_paper.statistic)


def test_an_event_on_a_landmark_has_happened_by_then():
    times = np.array([3 * 0.1, 1, 2, 3])
    assert times[0] > 0.3
    assert kaplan_meier(times, EVENTS).at(0.3).value == pytest.approx(3 / 4)
    assert cumulative_incidence(times, EVENTS, NOBODY).at(0.3).value == pytest.approx(1 / 4)


def test_follow_up_that_ends_on_a_landmark_reaches_it():
    times, events = np.array([0.1, 0.3 - 0.1]), np.array([True, False])
    curve = kaplan_meier(times, events)
    assert (curve.at(0.2).value, curve.restricted_mean(0.2).value) == pytest.approx((1 / 2, 0.1 + 0.1 / 2))
    assert cumulative_incidence(times, events, NOBODY[:2]).at(0.2).value == pytest.approx(1 / 2)
    assert math.isnan(curve.at(0.2001).value)


def two_arms(opened, times, censoring):
    frame = pd.DataFrame({"AVAL": times, "CNSR": censoring, "TRT01P": ["Drug", "Placebo"] * (len(times) // 2)})
    return study_of(opened, frame.assign(USUBJID=frame.index.astype(str)))


def test_fine_gray_predicts_at_a_landmark_that_an_event_or_the_end_is_on(opened):
    """The arms are alike, so the coefficient is 0, and Breslow's hazard is 2 events of 4 at risk."""
    study = two_arms(opened, [3 * 0.1, 3 * 0.1, 0.7 + 0.1, 0.7 + 0.1], [0.0, 0, 1, 1])
    assert 0.7 + 0.1 < 0.8
    results = analysis.fine_gray(study, **TIMES_BY_ARM, formula="~ TRT01P", times=[0.29, 0.3, 0.8, 0.81])
    incidence = 1 - math.exp(-1 / 2)
    expected = {0.29: 0, 0.3: incidence, 0.8: incidence, 0.81: None}
    assert found(results, "incidence", "time", treatment="Drug") == pytest.approx(expected)


def test_cox_gives_a_ratio_at_a_landmark_that_follow_up_ends_on(opened):
    """The arms are alike, so the ratio is 1 at all times."""
    study = two_arms(opened, [0.1, 0.1, 0.4, 0.4, 0.7 + 0.1, 0.7 + 0.1], [0.0, 0, 0, 0, 1, 1])
    results = analysis.cox(study, **TIMES_BY_ARM, formula="~ TRT01P", log_time=True, times=[0.8, 0.81])
    assert found(results, "hazard_ratio", "time") == pytest.approx({0.8: 1, 0.81: None})


def test_no_change_from_an_averaged_baseline_has_no_sign():
    """Five rises and no fall: 2 of the 32 choices of signs are as extreme."""
    unchanged = 120.2 - (120.1 + 120.3) / 2
    assert unchanged > 0
    test = signed_rank(np.array([unchanged, 0.1, 0.2, 0.3, 0.4, 0.5]))
    assert (test.statistic, test.p) == (15 / 2, 2 / 32)
    assert rank_sum(np.array([unchanged, unchanged, 0.5]), np.array([0, 0, 0.5])).statistic == 0


def test_a_geometric_limit_may_be_beyond_any_float():
    """With one degree of freedom t is 636.6, and the standard error of the logarithms is log(10) / 2."""
    found = describe_geometric(np.array([1.0, 10]), alpha=0.001)
    assert (found["geometric_mean"], found["geometric_mean_upper"]) == (pytest.approx(math.sqrt(10)), math.inf)
