"""Poisson and negative binomial regression. Expected values are worked out on paper, in the comments, or are R's."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import analysis
from adam import AdamError
from analysis.errors import FitFailed
from analysis.stats.negative_binomial import fit_negative_binomial
from analysis.stats.poisson import fit_poisson
from tests.analysis.reading import found, laid_out, lines, notes
from tests.reference.checking import HERE

# 6 events in 6 years against 12 in 4.
ADSL = pd.DataFrame(
    {
        "USUBJID": ["S1", "S2", "S3", "S4"],
        "TRT01P": ["Drug", "Drug", "Placebo", "Placebo"],
        "COUNT": [1.0, 5, 5, 7],
        "YEARS": [2.0, 4, 2, 2],
    }
)
ROW = {"treatment": "TRT01P", "formula": "COUNT ~ TRT01P", "exposure": "YEARS"}
SUMMED = {"dataset": "ADTTE", "treatment": "TRT01P", "formula": "CNSR ~ TRT01P + STRATUM"}


def recurrent(opened, **changes):
    records = pd.read_csv(HERE / "adrec.csv").rename(columns={"GAP": "TGAP", "STOP": "AVAL"})
    records = records.assign(CNSR=1 - records.EVENT)[["USUBJID", "TGAP", "AVAL", "CNSR", "EVENT"]]
    return opened(ADSL=pd.read_csv(HERE / "adsl.csv").drop(columns="TRTPN"), ADTTE=records.assign(**changes))


@pytest.mark.parametrize(
    ("options", "variance"),
    [
        ({}, 1 / 6 + 1 / 12),
        # The means are 2, 4, 6 and 6, and each count is 1 off. That leaves 2 degrees of freedom.
        ({"scale": "pearson"}, (1 / 6 + 1 / 12) * (1 / 2 + 1 / 4 + 2 / 6) / 2),
        ({"robust": True}, 2 / 6**2 + 2 / 12**2),
    ],
)
def test_poisson_on_paper(opened, options, variance):
    results = analysis.poisson(opened(ADSL=ADSL), **ROW, per=100, unit="years", **options)
    assert found(results, "rate") == approx({"Drug": 100, "Placebo": 300}) == found(results, "crude_rate")
    assert found(results, "rate_ratio") == approx({"Drug": 1 / 3})
    assert found(results, "rate_ratio_log_se") == approx({"Drug": variance**0.5})
    assert "events per 100 years" in notes(results)


def test_a_dispersion_of_zero_gives_poisson_s_answer(opened):
    # The squared residuals add up to 4, where Poisson's variance alone would give 18.
    results = analysis.negative_binomial(opened(ADSL=ADSL), **ROW, per=10)
    assert (found(results, "dispersion"), found(results, "dispersion_se")) == ({"": 0}, {"": None})
    assert found(results, "rate_ratio_log_se") == approx({"Drug": 0.5})
    assert found(results, "rate_upper")["Drug"] == approx(10 * math.exp(1.959964 / 6**0.5))
    assert "results of the Poisson model" in notes(results)


def test_a_peak_at_zero_is_passed_over_for_a_higher_one():
    # One long exposure is fitted closely at k = 0, which makes that a peak of its own.
    counts, exposure = np.array([100.0, 0, 0, 0, 0, 0, 9]), np.array([100.0, 1, 1, 1, 1, 1, 1])
    means = exposure * counts.sum() / exposure.sum()
    assert ((counts - means) ** 2 - counts).sum() < 0
    rates, ks = np.meshgrid(np.linspace(0.5, 3, 251), np.linspace(1, 9, 161))
    grid = stats.nbinom.logpmf(counts, 1 / ks[..., None], 1 / (1 + (ks * rates)[..., None] * exposure)).sum(axis=2)
    assert grid.max() > stats.poisson.logpmf(counts, means).sum()
    fit = fit_negative_binomial(np.ones((7, 1)), counts, exposure)
    assert (fit.loglik, fit.dispersion.value) == approx((grid.max(), ks.flat[grid.argmax()]), rel=0.01)


@pytest.mark.parametrize(
    "options",
    [
        {"exposure": "TGAP", "records": "intervals"},
        {"exposure": "AVAL / 30.4375", "records": "cumulative"},
        {"exposure": "FUDAYS", "records": "intervals"},
        {"exposure": "ADSL.FUDAYS / 7", "records": "intervals"},
        {"exposure": "TGAP", "records": "intervals", "formula": "EVENT ~ TRT01P + STRATUM"},
        {"exposure": "FUDAYS", "dataset": "ADSL", "formula": "NHOSP ~ TRT01P + STRATUM"},
    ],
)
def test_a_subject_s_records_give_r_s_answer_for_their_sum(opened, options):
    expected = json.loads((HERE / "expected.json").read_text())["cases"]["negative_binomial"]["values"]
    results = analysis.negative_binomial(recurrent(opened), **SUMMED | options)
    assert found(results, "rate_ratio") == approx({"Active": math.exp(expected["coef"]["TRTPN"]["estimate"])})
    assert found(results, "rate_ratio_log_se") == approx({"Active": expected["coef"]["TRTPN"]["se"]})
    assert found(results, "dispersion") == approx({"": expected["k"]})


def test_a_subject_with_part_of_a_sum_missing_is_left_out(opened):
    study = recurrent(opened, TGAP=lambda frame: frame.TGAP.mask(frame.index == 0))
    results = analysis.poisson(study, **SUMMED, exposure="TGAP", records="intervals", filter="USUBJID <> 'P002'")
    assert found(results, "subjects_dropped") == {"": 2}
    assert "no TGAP are left out: 1" in notes(results) and "not taken to be 0, are left out: 1" in notes(results)


@pytest.mark.parametrize("method", ["poisson", "negative_binomial"])
def test_an_arm_with_no_event_has_no_ratio(opened, method):
    results = getattr(analysis, method)(opened(ADSL=ADSL.assign(COUNT=[0, 0, 5, 7])), **ROW, tests="TRT01P")
    assert found(results, "rate") == approx({"Drug": None, "Placebo": 3})
    assert (found(results, "rate_ratio"), found(results, "term_p")) == ({"Drug": None}, {"": None})
    assert "has no event" in notes(results)
    assert "There is no event" in notes(getattr(analysis, method)(opened(ADSL=ADSL.assign(COUNT=0)), **ROW))


@pytest.mark.parametrize("options", [{"robust": True}, {"scale": "pearson"}, {"scale": "deviance"}])
def test_counts_that_are_fitted_exactly_have_no_variance_of_their_own(opened, options):
    results = analysis.poisson(opened(ADSL=ADSL.assign(COUNT=[2, 4, 6, 6])), **ROW, tests="TRT01P", **options)
    assert found(results, "rate_ratio") == approx({"Drug": 1 / 3})
    assert (found(results, "rate_ratio_p"), found(results, "term_p")) == ({"Drug": None}, {"": None})


@pytest.mark.parametrize("fit", [fit_poisson, fit_negative_binomial])
def test_a_fit_that_is_cut_short_fails(fit):
    with pytest.raises(FitFailed, match="did not converge"):
        fit(np.ones((4, 1)), np.array([0.0, 1, 2, 90]), np.ones(4), iterations=1)


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"YEARS": [2, 0, 2, 2]}, {}, "Subject S2 has YEARS = 0, which must be above 0"),
        ({"YEARS": [2, 4, -1, 2]}, {}, "Subject S3 has YEARS = -1"),
        ({"COUNT": [1, 2, 3, 0.5]}, {}, "Subject S4 has COUNT = 0.5, which must be a whole number"),
        ({"COUNT": [-1, 2, 3, 4]}, {}, "Subject S1 has COUNT = -1"),
        ({"COUNT": list("abcd")}, {}, "COUNT is text"),
        ({"YEARS": list("abcd")}, {}, "YEARS is not"),
        ({}, {"formula": "log(COUNT) ~ TRT01P"}, "cannot be in log"),
        ({}, {"robust": True, "scale": "pearson"}, "takes no `scale`"),
    ],
)
def test_bad_input_is_refused(opened, changes, options, message):
    with pytest.raises(AdamError, match=message):
        analysis.poisson(opened(ADSL=ADSL.assign(**changes)), **ROW | options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"records": "one"}, "Subject P001 has several records"),
        ({"formula": "CNSR ~ TRT01P + AVAL"}, "Subject P001 has several values of AVAL"),
        ({"formula": "NHOSP ~ TRT01P"}, "NHOSP is ADSL's"),
    ],
)
def test_records_that_cannot_be_summed_are_refused(opened, options, message):
    with pytest.raises(AdamError, match=message):
        analysis.poisson(recurrent(opened), **SUMMED | {"exposure": "TGAP", "records": "intervals"} | options)


def test_the_table(opened):
    analyses = "ID | Method | Treatment | Formula | Options\nm | poisson | TRT01P | COUNT ~ TRT01P | exposure = YEARS"
    page, _ = laid_out(opened(ADSL=ADSL), analyses, "ID | Title | Analyses\nt | Events | m")
    # A third, times and over exp(1.96 / 2).
    expected = {"Time at risk: 6.0 | 4.0", "Versus Placebo > Rate ratio (95% CI): 0.33 (0.13, 0.89) | "}
    assert expected <= set(lines(page.tables[0]))
