"""The Cox routine on paper cases, beside lifelines and statsmodels, and at its limits."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lifelines import CoxPHFitter
from statsmodels.duration.hazard_regression import PHReg

from analysis.errors import AnalysisError, FitFailed, NotEstimable
from analysis.stats.cox import fit_cox
from analysis.stats.frailty import fit_frailty
from analysis.stats.risk_sets import FollowUp, RiskSets
from tests.reference.checking import HERE

ONE = np.ones(1)


def fit(columns, stop, event=None, start=None, strata=None, **more):
    event = np.ones(len(stop), bool) if event is None else np.array(event, bool)
    start, strata = (None if each is None else np.array(each) for each in (start, strata))
    return fit_cox(np.array(columns, float).T, FollowUp(np.array(stop, float), event, start, strata), **more)


@pytest.fixture(scope="module")
def primary():
    data = pd.read_csv(HERE / "adtte.csv").query("PARAMCD == 'PRIMARY'")
    return data.assign(EVENT=data.CNSR == 0, STRATUM=pd.factorize(data.STRATUM)[0])


def test_a_paper_case():
    # The likelihood is r / (2r + 1) times 1 / (r + 1), whose maximum has 2r^2 = 1.
    found, ratio = fit([[1, 0, 1]], [1, 2, 3]).estimate(ONE), math.sqrt(0.5)
    information = 2 * ratio / (2 * ratio + 1) ** 2 + ratio / (ratio + 1) ** 2
    assert (found.value, found.se) == pytest.approx((math.log(ratio), information**-0.5))


def test_a_record_is_not_at_risk_at_its_start_even_with_binary_noise():
    late = fit([[1, 0, 1, 0]], [0.2, 2, 3, 1], [1, 1, 1, 0], [0, 0, 0, 0.3 - 0.1])
    assert late.estimate(ONE).value == pytest.approx(math.log(0.5) / 2)


def test_efron_agrees_with_lifelines_and_breslow_with_statsmodels(primary):
    given_ = primary[["TRTPN", "AGE"]].T, primary.AVAL, primary.EVENT, None, primary.STRATUM
    columns = primary[["TRTPN", "AGE", "AVAL", "EVENT", "STRATUM"]]
    efron = CoxPHFitter().fit(columns, "AVAL", "EVENT", strata="STRATUM", fit_options={"r_precision": 1e-14})
    breslow = PHReg(primary.AVAL, primary[["TRTPN", "AGE"]], primary.EVENT, strata=primary.STRATUM).fit()
    for ties, values, errors in (
        ("efron", efron.params_, efron.standard_errors_),
        ("breslow", breslow.params, breslow.bse),
    ):
        ours = fit(*given_, ties=ties)
        assert ours.coefficients == pytest.approx(np.asarray(values), rel=1e-6)
        assert np.sqrt(np.diag(ours.covariance)) == pytest.approx(np.asarray(errors), rel=1e-6)


@settings(derandomize=True, max_examples=60, deadline=None)
@given(
    st.lists(st.tuples(*[st.integers(0, 6)] * 2, st.integers(0, 2), st.integers(-40, 40)), min_size=1), st.booleans()
)
def test_sums_over_risk_sets_keep_their_digits(records, enter_late):
    start, length, strata, powers = np.array(records).T
    stop, risks = start + length + 1.0, 10.0 ** powers[:, None]
    sets = RiskSets(FollowUp(stop, length % 2 == length[0] % 2, start if enter_late else None, strata), "breslow")
    times, own = stop[sets.events, None], strata[sets.events, None]
    at_risk = (strata == own) & (start * enter_late < times) & (times <= stop)
    assert sets.by_cell(risks)[0, sets.slots] == pytest.approx(at_risk @ risks, rel=1e-12, abs=0)
    of_events = risks[sets.events]
    assert sets.by_record(sets.by_slot(of_events)[None]) == pytest.approx(at_risk.T @ of_events, rel=1e-12, abs=0)


@pytest.mark.parametrize(("unit", "origin"), [(1e-8, 0), (1e8, 0), (1, 2e7)])
def test_a_covariate_may_have_any_unit_and_origin(primary, unit, origin):
    plain, moved = (fit([age], primary.AVAL, primary.EVENT) for age in (primary.AGE, primary.AGE * unit + origin))
    assert moved.estimate(ONE).statistic == pytest.approx(plain.estimate(ONE).statistic, rel=1e-8)


def test_a_level_without_events_leaves_the_others_at_their_limit():
    found = fit([[1, 0, 1, 1, 0], [0, 0, 0, 1, 1]], [1, 2, 3, 4, 4], [1, 1, 1, 0, 0])
    assert found.estimate(np.array([1.0, 0])).value == pytest.approx(math.log(0.5) / 2)
    assert "monotone" in found.estimate(np.array([0, 1.0])).note
    assert math.isnan(found.test(np.eye(2)).p)


@pytest.mark.parametrize(
    "columns",
    [[[1, 1, 1, 0, 0, 0]], [[9, 7.5, 7.4999, 3, 1, 0]], [[6, 9, 1, 5, -3, 2], [0, -4, 3, -2, 5, -1]]],
    ids=["all of one arm first", "a covariate in order", "a sum of two in order"],
)
def test_events_in_a_covariates_order_have_no_estimate(columns):
    found = fit(columns, range(1, 7))
    assert all(math.isnan(found.estimate(row).value) for row in np.eye(len(columns)))


def test_a_huge_effect_that_is_finite_is_estimated():
    # One event in each arm at one time, with 1 and 50,000 at risk.
    arms = np.arange(50_001) == 0
    assert fit([arms], np.ones(len(arms)), np.arange(len(arms)) < 2).estimate(ONE).value == pytest.approx(
        math.log(50_000)
    )


def test_hazards_that_cross_perfectly_have_no_interaction_with_time():
    with pytest.raises(NotEstimable, match=r"log\(time\)"):
        fit([[1, 1, 0, 0, 1]], [1, 2, 3, 4, 5], [1, 1, 1, 1, 0], log_time=[0])


def test_one_cluster_gives_no_standard_error(primary):
    found = fit([primary.TRTPN], primary.AVAL, primary.EVENT, clusters=np.zeros(len(primary), int))
    assert math.isnan(found.estimate(ONE).se) and "too few clusters" in found.test(np.eye(1)).note


def test_what_cannot_be_fitted_says_why(primary):
    with pytest.raises(FitFailed, match="did not converge"):
        fit([primary.AGE], primary.AVAL, primary.EVENT, iterations=2)
    with pytest.raises(NotEstimable, match="no event"):
        fit([[0, 1]], [1, 2], [0, 0])
    with pytest.raises(AnalysisError, match="record 2"):
        fit([[0, 1]], [1, 2], start=[0, 2])


def test_a_frailty_needs_no_covariate():
    random = np.random.default_rng(3)
    sites = np.arange(6000) % 300
    times = random.exponential(1 / random.gamma(2, 0.5, 300)[sites])
    plain = fit_cox(np.empty((6000, 0)), FollowUp(times, np.ones(6000, bool)))
    # The truth is 0.5, and the standard error with 300 sites about 0.04.
    assert fit_frailty(plain, sites).variance == pytest.approx(0.5, abs=0.12)
