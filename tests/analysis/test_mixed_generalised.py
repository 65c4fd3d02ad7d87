"""Proportional odds, and the models with a random intercept.

Expected values are worked out by a model from tables of counts, or are R's, from tests/reference.
"""

import json
import math

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, special, stats

import analysis
from adam.errors import SpecError
from analysis.errors import AnalysisError, FitFailed, NotEstimable
from analysis.running.withholding import without_inference
from analysis.stats.mixed_counts import Counts, fit_mixed_negative_binomial
from analysis.stats.mixed_odds import Odds, fit_mixed_logistic, fit_mixed_ordinal
from analysis.stats.negative_binomial import fit_negative_binomial
from analysis.stats.ordinal import fit_ordinal, fit_with_cuts
from analysis.stats.random_intercept import Marginal, fit_random_intercept
from tests.analysis.reading import found, laid_out, lines, notes
from tests.reference.checking import HERE

approx = pytest.approx
pytestmark = pytest.mark.filterwarnings("error")
R = json.loads((HERE / "further_mixed_generalised.json").read_text())["cases"]
# An odds ratio of (6 / 2) / (3 / 5), whose logarithm has variance 1/6 + 1/2 + 1/3 + 1/5 = 1.2.
TABLE = {"Drug": "YYYYYYNN", "Placebo": "YYYNNNNN"}


@pytest.fixture
def at_sites(opened):
    """Each site has the same subjects, a character each. A digit is a number."""

    def study(arms, sites=("A", "B", "C")):
        rows = [(arm, site, value) for site in sites for arm, values in arms.items() for value in values]
        frame = pd.DataFrame(rows, columns=["TRT01P", "SITE", "RESP"])
        frame["RESP"] = frame.RESP.astype(float) if frame.RESP.str.isdigit().all() else frame.RESP
        return opened(ADSL=frame.assign(USUBJID=frame.index.astype(str)))

    return study


@pytest.fixture
def trial(opened):
    adsl, adqs = pd.read_csv(HERE / "adsl.csv"), pd.read_csv(HERE / "adqs.csv")
    return opened(ADSL=adsl, ADQS=adqs[["USUBJID", "AVISIT", "MONTH", "RESP", "GRADE"]].assign(COUNT=adqs.GRADE - 1.0))


def fitted(method, study, formula="RESP ~ TRT01P", **more):
    return getattr(analysis, method)(study, treatment="TRT01P", formula=formula, **more)


def ratio(results, quantity="odds_ratio"):
    """The drug's, and the variance of its logarithm."""
    value, se = (found(results, name, comparator="Placebo")["Drug"] for name in (quantity, f"{quantity}_log_se"))
    return value, se and se**2


def test_odds_ratios_by_visit_are_rs(trial):
    page, results = laid_out(
        trial,
        "ID | Method | Dataset | Treatment | Formula | Options\n"
        "a | mixed_logistic | ADQS | TRT01P | RESP ~ TRT01P * AVISIT | tests = 'TRT01P:AVISIT', alternative = greater",
        "ID | Title | Analyses\nt | T | a",
    )
    theirs = R["mixed_logistic_by_visit"]["values"]
    one_sided = {visit: stats.norm.sf(each["estimate"] / each["se"]) for visit, each in theirs["visits"].items()}
    assert found(results, "odds_ratio_p", "category1") == approx(one_sided, rel=1e-3)
    assert found(results, "term_statistic") == approx({"": theirs["interaction"]}, rel=1e-3)
    shown = [line.split(" (")[0].split(":")[0] for line in lines(page.tables[0])]
    assert shown[:4] == ["V1 > n/N", "V1 > Versus Placebo > Odds ratio", "V1 > Versus Placebo > p-value", "V2 > n/N"]
    assert "(adaptive quadrature, 25 points), not by PROC GLIMMIX's default pseudo-likelihood" in notes(results)
    assert "rough" not in notes(results)


def test_a_report_without_inference_has_no_likelihood(trial):
    """Twice the difference between two rows' likelihoods is a test, and no table's line shows them."""
    results = analysis.mixed_logistic(trial, "ADQS", treatment="TRT01P", formula="RESP ~ TRT01P", points=1)
    assert set(results.statistic) - set(without_inference(results).statistic) == {
        *(f"odds_ratio_{part}" for part in ("lower", "upper", "log_se", "statistic", "p")),
        *("random_variance_se", "log_likelihood"),
    }


def test_the_order_says_which_way_an_odds_ratio_points(trial):
    cells = {"dataset": "ADQS", "visit": "MONTH", "order": [4, 3, 2, 1], "random": "USUBJID"}
    results = fitted("mixed_ordinal", trial, "GRADE ~ TRT01P * factor(MONTH)", **cells)
    theirs = [math.exp(-each["estimate"]) for each in R["mixed_ordinal_by_visit"]["values"]["visits"].values()]
    ours = found(results, "odds_ratio", "category1")
    assert (list(ours), list(ours.values())) == (["3", "6", "9", "12"], approx(theirs, rel=2e-4))
    assert "Odds are of a higher level of GRADE (from lowest to highest: 4, 3, 2, 1)" in notes(results)


def test_laplace_is_named_and_said_to_be_rough_where_it_is(trial):
    # In expected.json, R's sd is 1.24 by Laplace and 1.39 by quadrature.
    results = fitted("mixed_logistic", trial, "RESP ~ TRT01P + MONTH", dataset="ADQS", points=1)
    assert found(results, "random_sd") == approx({"": 1.23947}, rel=1e-4)
    for words in ("(Laplace approximation)", "is rough", "are counts of records"):
        assert words in notes(results)


def test_rates_by_site_have_their_offset(trial):
    cells = {"random": "SITEID", "exposure": "FUDAYS / 365.25"}
    results = fitted("mixed_negative_binomial", trial, "NHOSP ~ TRT01P + STRATUM", **cells)
    theirs = R["mixed_negative_binomial_quadrature"]["values"]
    b = {name: each["estimate"] for name, each in theirs["coef"].items()}
    assert found(results, "rate_ratio") == approx({"Active": math.exp(b["TRTPN"])}, rel=1e-4)
    placebo = math.exp(b["(Intercept)"] + (b["STRATUMB"] + b["STRATUMC"]) / 3)
    assert found(results, "rate")["Placebo"] == approx(placebo, rel=1e-4)
    assert found(results, "dispersion") == approx({"": theirs["k"]}, rel=1e-4)


def test_counts_by_subject_with_k_at_zero_are_poissons(trial):
    results = fitted("mixed_negative_binomial", trial, "COUNT ~ TRT01P + MONTH", dataset="ADQS")
    theirs = R["mixed_negative_binomial_as_poisson"]["values"]["coef"]["TRTPN"]
    assert found(results, "rate_ratio_log_se") == approx({"Active": theirs["se"]}, rel=1e-3)
    assert (found(results, "dispersion"), found(results, "dispersion_se")) == ({"": 0}, {"": None})
    assert "those of a Poisson model" in notes(results)


@pytest.mark.parametrize("points", [None, 1])
@pytest.mark.parametrize(
    ("method", "arms", "cells", "expected"),
    [
        ("mixed_logistic", TABLE, {}, ("odds_ratio", 5, 1.2 / 3)),
        ("mixed_ordinal", TABLE, {"order": ["N", "Y"]}, ("odds_ratio", 5, 1.2 / 3)),
        ("mixed_negative_binomial", {"Drug": "1221", "Placebo": "3333"}, {}, ("rate_ratio", 0.5, 1 / 18 + 1 / 36)),
    ],
)
def test_sites_that_are_alike_give_the_pooled_table(at_sites, method, arms, cells, expected, points):
    results = fitted(method, at_sites(arms), random="SITE", **cells, **({"points": points} if points else {}))
    assert ratio(results, expected[0]) == approx(expected[1:])
    assert (found(results, "random_variance"), found(results, "random_variance_se")) == ({"": 0}, {"": None})
    assert "variance of the random intercept is estimated as 0" in notes(results)


def test_subjects_with_no_site_are_counted(at_sites):
    results = fitted("mixed_logistic", at_sites(TABLE, ("A", "B", None)), random="SITE")
    assert ratio(results) == approx((5, 1.2 / 2))
    assert found(results, "subjects_dropped") == {"": 16}
    assert "Records with no SITE are left out: 16." in notes(results)


@pytest.mark.parametrize(
    ("method", "quantity", "third"),
    [
        ("mixed_logistic", "odds_ratio", 1.2),
        ("mixed_ordinal", "odds_ratio", 1.2),
        ("mixed_negative_binomial", "rate_ratio", 0.5),
    ],
)
def test_an_arm_with_no_event_leaves_the_others_their_estimate(at_sites, method, quantity, third):
    arms = {"Drug": "11111100", "Placebo": "11100000", "Other": "0000"}
    results = fitted(method, at_sites(arms), random="SITE")
    assert found(results, quantity) == {"Drug": approx(5 if quantity == "odds_ratio" else 2), "Other": None}
    assert ratio(results, quantity)[1] == approx(third / 3)
    assert found(results, "subjects_separated") == {"": 12}
    assert "no finite estimate" in notes(results)


@pytest.mark.parametrize(
    ("method", "arms", "cells", "reason"),
    [
        ("mixed_logistic", {"Drug": "NN", "Placebo": "NN"}, {"random": "SITE"}, "There is no event"),
        ("mixed_negative_binomial", {"Drug": "00", "Placebo": "00"}, {"random": "SITE"}, "There is no event"),
        ("mixed_ordinal", {"Drug": "22", "Placebo": "22"}, {"random": "SITE"}, "the same response"),
        ("mixed_logistic", {"Drug": "YY", "Placebo": "NN"}, {"random": "SITE"}, "complete separation"),
        ("mixed_logistic", TABLE, {}, "No two records share a random intercept"),
        ("ordinal", {"Drug": "2334", "Placebo": "1122"}, {}, "no finite estimate"),
    ],
)
def test_data_that_hold_no_answer_give_none(at_sites, method, arms, cells, reason):
    results = fitted(method, at_sites(arms), **cells)
    assert reason in notes(results)
    assert results[results.statistic.str.contains("ratio")].value.isna().all()


def test_an_empty_level_changes_nothing_and_is_named(at_sites):
    results = fitted("ordinal", at_sites(TABLE, "A"), order=["N", "M", "Y"], coefficients=True)
    assert ratio(results) == approx((5, 1.2))
    assert found(results, "threshold", "category1") == approx({"N | Y": math.log(5 / 3)})
    assert "No record has the RESP M." in notes(results)


@pytest.mark.parametrize("order", [[], ["a", "b"]])
def test_levels_of_no_certain_order_are_refused(at_sites, order):
    with pytest.raises(AnalysisError, match="Nothing says how the levels of RESP rank"):
        fitted("mixed_ordinal", at_sites({"Drug": "abc", "Placebo": "cba"}), random="SITE", order=order)


@pytest.mark.parametrize(
    ("formula", "cells", "error", "message"),
    [
        ("RESP ~ TRT01P", {"random": "SITEID"}, AnalysisError, "Subject P001 has several records, which an intercept"),
        ("RESP ~ TRT01P", {"visit": "RESP"}, AnalysisError, "has several records of one RESP"),
        ("RESP ~ TRT01P", {"points": 0}, SpecError, "points"),
        ("log(GRADE) ~ TRT01P", {}, SpecError, "cannot be in log"),
        ("GRADE ~ TRT01P", {"order": [1, 2, 2]}, SpecError, "lists a level twice"),
    ],
)
def test_a_row_that_cannot_be_meant_is_refused(trial, formula, cells, error, message):
    with pytest.raises(error, match=message):
        fitted("mixed_ordinal", trial, formula, dataset="ADQS", **cells)


def pairs(both, neither, first, second):
    events = np.repeat([[1, 1], [0, 0], [1, 0], [0, 1]], [both, neither, first, second], axis=0).ravel() == 1
    places = np.arange(len(events))
    return np.column_stack([np.ones(len(events)), places % 2]), events, places // 2


@pytest.mark.parametrize("alike", [30, 130])
def test_the_variance_gives_the_share_of_pairs_that_differ(alike):
    # The model is saturated and both coefficients are 0. The larger variance needs more than 25 points.
    def differing(sd):
        return integrate.quad(lambda b: 2 * special.expit(b) * special.expit(-b) * stats.norm.pdf(b, 0, sd), -50, 50)[0]

    sd = optimize.brentq(lambda sd: differing(sd) - 20 / (20 + alike), 1, 20)
    fit, intercepts = fit_mixed_logistic(*pairs(alike, alike, 20, 20))
    assert fit.coefficients == approx([0, 0], abs=1e-6)
    assert (intercepts.variance.value, intercepts.points > 25) == (approx(sd**2, rel=1e-3), alike > 100)


@pytest.mark.parametrize("points", [None, 1])
@pytest.mark.parametrize("counts", [(20, 30, 0, 0), (20, 30, 0, 10)])
def test_subjects_who_never_change_or_only_one_way_have_no_finite_variance(counts, points):
    with pytest.raises(NotEstimable, match="variance has no upper bound"):
        fit_mixed_logistic(*pairs(*counts), points)


def simulated(level=0.0):
    random, clusters = np.random.default_rng(3), np.repeat(np.arange(30), 6)
    matrix = np.column_stack([np.ones(180), random.normal(size=180)])
    linear = matrix @ [level, 0.5] + random.normal(0, 1.5, 30)[clusters]
    counts = random.poisson(np.exp(linear) * random.gamma(2, 0.5, 180)).astype(float)
    return matrix, counts, np.ones(180), clusters


@pytest.mark.parametrize("points", [1, 2, 9])
def test_the_gradient_is_that_of_the_approximation(points):
    matrix, counts, exposure, clusters = simulated()
    odds = Odds(*fit_with_cuts(matrix[:, 1:], counts.clip(max=3).astype(int)))
    rates = Counts(fit_negative_binomial(matrix, counts, exposure), matrix, counts, exposure)
    for family in (odds, rates):
        marginal, at = Marginal(family, clusters[family.records], points), np.append(family.start + 0.4, 1.1)
        slopes = [(marginal(at + step)[0] - marginal(at - step)[0]) / 2e-5 for step in np.eye(len(at)) * 1e-5]
        assert marginal(at)[1] == approx(slopes, rel=1e-6)


def test_counts_in_thousands_recover_the_truth():
    fit, intercepts = fit_mixed_negative_binomial(*simulated(level=7.0), points=1)
    slope = fit.estimate(np.array([0, 1.0]), alpha=0.01)
    assert slope.lower < 0.5 < slope.upper < slope.lower + 0.35
    assert intercepts.dispersion.value == approx(0.5, abs=0.15)


def test_a_search_that_is_cut_short_gives_no_numbers():
    matrix, counts, _, clusters = simulated()
    with pytest.raises(FitFailed, match="did not converge"):
        fit_ordinal(matrix[:, 1:], counts.clip(max=3).astype(int), iterations=2)
    family = Odds(*fit_with_cuts(matrix[:, 1:], counts.clip(max=3).astype(int)))
    with pytest.raises(FitFailed, match="did not converge"):
        fit_random_intercept(family, clusters, iterations=0)


def test_weights_count_as_frequencies():
    fit = fit_ordinal(np.array([[1.0], [1], [0], [0]]), np.array([1, 0, 1, 0]), np.array([6.0, 2, 3, 5]))
    assert (fit.coefficients[0], fit.covariance[1, 1]) == approx((math.log(5), 1.2))


@pytest.mark.parametrize("sd", [0.7, 3.0])
def test_the_information_by_the_identity_is_that_by_differences(sd):
    random = np.random.default_rng(5)
    matrix, clusters = random.normal(size=(900, 3)), np.arange(900) // 3
    latent = matrix @ [0.5, -0.3, 0] + sd * random.normal(size=300)[clusters] + random.logistic(size=900)
    grades = np.digitize(latent, [-1, 0.5, 2])
    (ours, found), (other, asked) = (fit_mixed_ordinal(matrix, grades, clusters, points) for points in (None, 100))
    assert np.diag(ours.covariance) == approx(np.diag(other.covariance), rel=5e-4)
    assert found.variance.se == approx(asked.variance.se, rel=5e-4)


def test_only_the_chosen_visits_are_reported_from_the_model_of_all(trial):
    model = {"treatment": "TRT01P", "formula": "RESP ~ TRT01P * AVISIT"}
    results = analysis.mixed_logistic(trial, "ADQS", visits="V2", **model)
    theirs = R["mixed_logistic_by_visit"]["values"]["visits"]["V2"]["estimate"]
    assert found(results, "odds_ratio", "category1") == approx({"V2": math.exp(theirs)}, rel=1e-3)
    split = {"subgroups": ["STRATUM"], "subgroup_model": "interaction", "points": 1}
    within = analysis.mixed_logistic(trial, "ADQS", visits="V2", **model, **split).query("statistic == 'odds_ratio'")
    assert set(within.category1) == {"V2"} and within.subgroup_level.nunique() > 2
    with pytest.raises(AnalysisError, match="visits names V9"):
        analysis.mixed_logistic(trial, "ADQS", visits="V9", **model)
