"""What a scenario states is found again in its data, by lifelines and NumPy, within the standard errors of theory."""

import numpy as np
import pandas as pd
import pytest

from tests.simulation.scenarios import VISITS, Z, assert_share, day, simulated, with_subjects

N = 6000
YEARS = 365 / 365.25


def assert_near(estimate, truth, error):
    assert abs(estimate - truth) < Z * error, (estimate, truth, error)


def assert_correlated(one, other, truth):
    """On Fisher's scale."""
    assert_near(np.arctanh(np.corrcoef(one, other)[0, 1]), np.arctanh(truth), (len(one) - 3) ** -0.5)


def assert_blurred(dates, partial, undated):
    lengths = dates.fillna("").str.len()
    for length, share in ((7, partial * 2 / 3), (4, partial / 3), (0, undated)):
        assert_share(lengths == length, share)


@pytest.fixture(scope="module")
def untidy():
    text = """
        traits.STRATUM = { copies = "SEX", wrong = 0.1 }
        qualifiers.STRAT = "Stratum"
        enrolment = { failures = { UNFIT = 0.15, UNWILLING = 0.05 }, swapped = 0.06, STRAT = "{STRATUM}" }
        follow_up.unscheduled = 0.5
        visits.Start = { number = 1, day = 0 }
        visits.End = { number = 2, day = "end", missed = 0.2 }
        dosing = { doses = [1, 2], steps = [9], never = 0.08, shared_day = 0.3, partial = 0.15, undated = 0.07 }
        events.pause = { rate = 0.3, interrupts = 1 }
        events.history = { domain = "MH", share = 0.7, on = { day = "consent" }, partial = 0.3, undated = 0.1 }
        [events.rash]
        domain = "AE"
        on = { day = "enrolment" }
        lasts = 4
        ongoing = 0.2
        also = [{ domain = "FA", share = 0.4 }]
        [measures.some]
        domain = "EG"
        share = 0.3
        tests.Q = { visits = ["Start"], answers = { LOW = 2, MID = 5, HIGH = 3 } }
        [measures.all]
        domain = "LB"
        missed = 0.1
        repeated = 0.15
        unscheduled = 0.6
        correlation = 0
        tests.A = { mean = 7, sd = 2, decimals = 6, quantitation = [5, 11] }
        tests.B = { mean = 1, sd = 0, not_done = 0.05 }
        tests.C = { mean = 1, sd = 0, spikes = { share = 0.04, times = [3, 9] } }
        tests.D = { otherwise = { CLOTTED = 0.12 } }
    """
    return simulated(text, N)


def test_subjects_are_untidy_as_stated(untidy):
    dm, ds = untidy["DM"], untidy["DS"]
    assert (len(dm), dm.ARM.notna().sum()) == (N / 0.8, N)
    for reason, share in (("UNFIT", 0.15), ("UNWILLING", 0.05)):
        assert_share(dm.USUBJID.isin(ds.USUBJID[reason == ds.DSDECOD]), share)
    assert_share(untidy["SUPPDM"].QVAL != dm.SEX, 0.1)
    assert_share(dm[dm.ARM.notna()].RFXSTDTC.isna(), 0.08)
    dosed = dm[dm.RFXSTDTC.notna()]
    assert_share(dosed.ARM != dosed.ACTARM, 0.06)
    assert_blurred(dosed.RFXENDTC, 0.15, 0.07)


def test_doses_are_untidy_as_stated(untidy):
    ex = untidy["EX"]
    following = day(ex.EXSTDTC).groupby(ex.USUBJID).shift(-1)
    assert_share((following == day(ex.EXENDTC))[following.notna()], 0.3)
    # A geometric number with a mean of 7 has a variance of 42.
    pauses = (following - day(ex.EXSTDTC))[ex.EXDOSE == 0]
    assert_near(pauses.mean(), 7, np.sqrt(42 / len(pauses)))


def test_events_are_untidy_as_stated(untidy):
    ae = untidy["AE"]
    assert_share(untidy["DM"].USUBJID.isin(untidy["MH"].USUBJID), 0.7)
    assert_blurred(untidy["MH"].MHSTDTC, 0.3, 0.1)
    assert_share(ae.AEENDTC.isna(), 0.2)
    assert_share(ae.USUBJID.isin(untidy["FA"].USUBJID), 0.4)
    days = (day(ae.AEENDTC) - day(ae.AESTDTC) + 1).dropna()
    assert_near(days.mean(), 4, np.sqrt(12 / len(days)))


def test_visits_are_untidy_as_stated(untidy):
    sv, lb = untidy["SV"], untidy["LB"].query("LBTESTCD == 'B'")
    enrolled = sv.USUBJID[sv.VISIT == "Start"]
    assert_share(~enrolled.isin(sv.USUBJID[sv.VISIT == "End"]), 0.2)
    expected = N * 0.5 * 363 / 365.25
    assert_near((sv.VISIT == "UNSCHEDULED").sum(), expected, np.sqrt(expected))
    taken = sv.join(lb.groupby(["USUBJID", "VISITNUM"]).size().rename("times"), on=["USUBJID", "VISITNUM"])
    assert_share(taken.times[taken.VISIT == "Start"].isna(), 0.1)
    assert_share(taken.times[taken.VISIT == "Start"].dropna() == 2, 0.15)
    assert_share(taken.times[taken.VISIT == "UNSCHEDULED"].notna(), 0.6)
    assert_share(enrolled.isin(untidy["EG"].USUBJID), 0.3)


def test_results_are_untidy_as_stated(untidy):
    a, b, c, d = (own for _, own in untidy["LB"].groupby("LBTESTCD"))
    # One SD below the mean, and two above it.
    assert_share(a.LBORRES == "<5", 0.158655)
    assert_share(a.LBORRES == ">11", 0.022750)
    assert list(a.LBSTRESN.isna()) == list(a.LBORRES.isin(["<5", ">11"]))
    assert_share(b.LBSTAT.isin(["NOT DONE"]), 0.05)
    assert list(b.LBSTAT.notna()) == list(b.LBORRES.isna())
    assert_share(c.LBSTRESN.between(3, 9), 0.04)
    assert_share(d.LBORRES == "CLOTTED", 0.12)
    for answer, share in (("LOW", 0.2), ("MID", 0.5), ("HIGH", 0.3)):
        assert_share(answer == untidy["EG"].EGORRES, share)


def test_leavers_have_an_early_visit_as_stated():
    text = 'visits.End = { number = 1, day = "end", early = 0.6 }\nevents.off = { rate = 1, withdraws = 1 }'
    sdtm = simulated(text, 2000)
    left = sdtm["DM"].USUBJID.isin(sdtm["DS"].USUBJID[sdtm["DS"].DSDECOD == "off"])
    assert_share(left, 1 - np.exp(-YEARS))
    assert_share(sdtm["DM"].USUBJID[left].isin(sdtm["SV"].USUBJID), 0.6)


def test_cox_regression_finds_the_hazard_ratios():
    from lifelines import CoxPHFitter

    text = """
        events.off = { rate = 0.3, withdraws = 1 }
        events.death = { rate = 2, fatal = 0.25, ratios = { ARM = { A = 0.7 }, SEX = { M = 1.5 }, AGE = 1.03 } }
    """
    dm = simulated(text, N)["DM"]
    frame = pd.DataFrame({"A": dm.ARMCD == "A", "M": dm.SEX == "M", "AGE": dm.AGE, "died": dm.DTHFL.notna()})
    frame = frame.astype(float).assign(days=day(dm.RFENDTC) - day(dm.RFSTDTC) + 1)
    fit = CoxPHFitter().fit(frame, "days", "died")
    for name, ratio in (("A", 0.7), ("M", 1.5), ("AGE", 1.03)):
        assert Z * fit.standard_errors_[name] < abs(np.log(ratio))
        assert_near(fit.params_[name], np.log(ratio), fit.standard_errors_[name])


@pytest.mark.parametrize(("kind", "unit"), [("site", "SITEID"), ("subject", "USUBJID")])
def test_a_frailty_has_its_variance_and_is_shared_by_terms(kind, unit):
    text = """
        sites.size = 2
        events.e = { domain = "CE", KIND_frailty = 0.5, rate = 4, CETERM = "{term}", terms = { X = {}, Y = {} } }
    """
    sdtm = simulated(text.replace("KIND", kind), N)
    ce, sizes = with_subjects(sdtm, "CE"), sdtm["DM"][unit].value_counts()
    x, y = (ce[unit][term == ce.CETERM].value_counts().reindex(sizes.index, fill_value=0) for term in "XY")
    x, y = x / (4 * YEARS * sizes), y / (4 * YEARS * sizes)
    # Given the frailty they are independent with it as their mean, so their covariance is its variance.
    products = (x - 1) * (y - 1)
    assert_near(x.mean(), 1, x.sem())
    assert Z * products.sem() < 0.2
    assert_near(products.mean(), 0.5, products.sem())


@pytest.fixture(scope="module")
def measured():
    text = """
        sites.size = 4
        [measures.m]
        domain = "LB"
        decimals = 6
        tests.A = { mean = 100, sd = 10, correlation = 0.7, shared = 0.5 }
        tests.B = { mean = 20, sd = 0.4, log = true, correlation = 0.7, shared = 0.5 }
        tests.S = { correlation = 0.2, site_correlation = 0.4 }
        tests.C = { shift = { SEX = { M = 2 }, AGE = 0.1 }, change = { all = 1, ARM = { A = -3 } } }
        tests.T = { correlation = 1, slope = { all = -2, ARM = { A = 1 } }, slope_sd = 1.5 }
    """
    sdtm = simulated(VISITS + text, 3000)
    return sdtm["DM"].set_index("USUBJID"), sdtm["LB"].pivot(
        index="USUBJID", columns=["LBTESTCD", "VISIT"], values="LBSTRESN"
    )


def test_means_spreads_and_correlations(measured):
    dm, lb = measured
    for values, mean, sd in ((lb.A.Start, 100, 10), (np.log(lb.B.End), np.log(20), 0.4)):
        assert_near(values.mean(), mean, sd / np.sqrt(len(dm)))
        assert_near(values.std(), sd, sd / np.sqrt(2 * len(dm)))
    assert_correlated(lb.A.Start, lb.A.End, 0.7)
    assert_correlated(lb.A.Start, np.log(lb.B.Start), 0.5)
    assert_correlated(lb.A.Start, lb["T"].Start, 0)
    turn, sites = dm.groupby("SITEID").cumcount(), dm.SITEID
    second = lb.S.Start[turn == 1]
    assert_correlated(lb.S.Start[(turn == 0) & sites.isin(sites[turn == 1])], second, 0.4)
    assert_correlated(second, lb.S.End[turn == 1], 0.6)


def test_least_squares_finds_shifts_changes_and_slopes(measured):
    dm, lb = measured
    design = np.column_stack([np.ones(len(dm)), dm.ARMCD == "A", dm.SEX == "M", dm.AGE - dm.AGE.mean()]).astype(float)
    errors = np.sqrt(np.diag(np.linalg.inv(design.T @ design)))
    slopes = (lb["T"].End - lb["T"].Start) / (364 / 365.25)
    # A difference of two values of SD 1 and correlation 0.6 has a variance of 0.8.
    cases = (
        (lb.C.Start, [0, 0, 2, 0.1], 1),
        (lb.C.Middle - lb.C.Start, [1, -3, 0, 0], 0.8**0.5),
        (slopes, [-2, 1, 0, 0], 1.5),
    )
    for response, truth, sd in cases:
        found, squares, *_ = np.linalg.lstsq(design, response.to_numpy(float), rcond=None)
        assert (abs(found - truth) < Z * sd * errors).all(), found
        assert_near(np.sqrt(squares[0] / (len(dm) - 4)), sd, sd / np.sqrt(2 * len(dm)))


def test_arms_are_balanced_within_each_stratum_at_all_times():
    text = """
        arms.A.weight = 2
        sites.size = 100
        enrolment = { days = 9000, strata = ["SEX", "SITEID"], failures = { X = 0.3 } }
    """
    dm = simulated(text, 600)["DM"].dropna(subset="ARM").sort_values(["RFSTDTC", "USUBJID"])
    for _, stratum in dm.groupby(["SEX", "SITEID"]):
        # A block of six has four of A.
        active = (stratum.ARMCD == "A").cumsum().to_numpy()
        assert list(active[5::6]) == list(range(4, 4 * (len(stratum) // 6) + 1, 4))
    assert dm.groupby(["SEX", "SITEID"]).ARMCD.agg(lambda arms: "".join(arms[:6])).nunique() > 3
