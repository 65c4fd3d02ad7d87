"""The t and rank tests through the methods. Expected values are worked out by a model from the rules."""

import math
from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest

import analysis
from analysis.errors import AnalysisError
from analysis.stats.ranks import signed_rank
from tests.analysis.reading import found, notes

approx = pytest.approx
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
# Z less X is 0.2 throughout, but for binary noise.
ADSL = """
USUBJID | TRT01P  | Y  | X   | Z
1       | Placebo | 1  | 0.1 | 0.3
2       | Placebo | 2  | 4.1 | 4.3
3       | Placebo | 3  | 5.1 | 5.3
4       | Low     | 4  | 1.1 | 1.3
5       | Low     | 8  | 7.1 | 7.3
6       | High    | 9  | 9.1 | 9.3
7       | High    |    |     |
"""
ROW = {"treatment": "TRT01P", "variables": "Y"}


@pytest.fixture
def study(opened):
    return opened(ADSL=ADSL)


def test_each_pair_pools_its_own_variance(study):
    results = analysis.t_test(study, **ROW)
    assert found(results, "difference") == {"Low": 4, "High": 7}
    assert found(results, "difference_se") == approx({"Low": math.sqrt(10 / 3 * 5 / 6), "High": math.sqrt(4 / 3)})
    assert found(results, "difference_df") == {"Low": 3, "High": 2}
    assert found(results, "subjects_dropped") == {"": 1}


def test_welch_needs_two_values_in_each_arm(study):
    results = analysis.t_test(study, **ROW, welch=True)
    assert found(results, "difference_df") == {"Low": approx((13 / 3) ** 2 / (16 + 1 / 18)), "High": None}
    assert "too few values" in notes(results)


def test_a_change_is_tested_within_each_arm(study):
    # With one degree of freedom t is Cauchy's, and Low has t = 6 / 2.
    results = analysis.t_test(study, **ROW, one_sample=True, alternative="greater")
    assert found(results, "mean_p")["Low"] == approx(0.5 - math.atan(3) / math.pi)
    assert not found(results, "difference")


def test_rounding_error_is_no_variance(study):
    results = analysis.t_test(study, variables="Z", paired_with="X")
    assert found(results, "mean") == approx({"Total": 0.2})
    assert found(results, "mean_p") == {"Total": None}
    assert "standard error is zero" in notes(results)


def test_ranks_of_three_arms_and_of_each_pair(study):
    assert not found(analysis.wilcoxon(study, **ROW), "wilcoxon_p")
    results = analysis.wilcoxon(study, **ROW, reference="Placebo")
    assert found(results, "kruskal_wallis_statistic") == approx({"": 12 / 42 * (36 / 3 + 81 / 2 + 36) - 21})
    # Low's ranks add up to 9 for 6 expected, with variance 3.
    assert found(results, "wilcoxon_p")["Low"] == approx(2 * NormalDist().cdf(-2.5 / math.sqrt(3)))
    assert found(results, "wilcoxon_statistic")["Low"] > 0


def test_signed_ranks_are_tied_through_binary_noise(study):
    assert found(analysis.wilcoxon(study, variables="Z", paired_with="X"), "signed_rank_p") == {"Total": 2 / 64}
    tied = analysis.wilcoxon(study, treatment="TRT01P", variables="Z - X")
    assert found(tied, "kruskal_wallis_p") == {"": None}
    assert signed_rank(np.array([0.3 - 0.1, 4.1 - 4.3, 0.1 + 0.2 - 0.3])).statistic == 0
    assert signed_rank(np.full(25, 0.2)).p == 2 / 2**25


@pytest.mark.parametrize("method", ["t_test", "wilcoxon"])
def test_two_samples_need_a_treatment(study, method):
    with pytest.raises(AnalysisError, match="one_sample = true"):
        getattr(analysis, method)(study, variables="Y")


_SIDED = {"variables": "X", "reference": "Placebo"}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("method", "row"),
    [
        ("kaplan_meier", {"variables": "X, K", "times": [0, 1, 5], "tau": 2, "contrasts": "all", "curve": False}),
        ("logrank", {"variables": "X, K", "strata": "SEX"}),
        ("ancova", {"formula": "X ~ TRT01P * SEX + K", "tests": ["TRT01P", "K"], "coefficients": True}),
        ("logistic", {"formula": "K ~ TRT01P + SEX + X", "tests": ["TRT01P", "X"], "coefficients": True}),
        ("proportion", {"variables": "K", "denominator": "observed"}),
        ("cmh", {"variables": "K", "strata": "SEX", "denominator": "observed"}),
        ("chi_square", _SIDED),
        ("fisher", _SIDED),
        ("t_test", _SIDED),
        ("t_test", _SIDED | {"welch": True}),
        ("t_test", {"variables": "X", "paired_with": "K"}),
        ("wilcoxon", _SIDED),
        ("wilcoxon", {"variables": "X", "one_sample": True}),
    ],
)
def test_scraps_of_data_give_a_number_or_a_reason(opened, method, row):
    """Groups of 1 to 12 subjects, with empty arms, ties and missing values. Nothing fails, and nothing warns."""
    random, groups = np.random.default_rng(5), np.repeat(np.arange(12.0), np.arange(1, 13))
    adsl = pd.DataFrame({"USUBJID": [str(at) for at in range(len(groups))], "GROUP1": groups})
    levels = {"TRT01P": ["Placebo", "A", "B"], "SEX": ["F", "M"], "X": [0, 1, 1, 2, np.nan], "K": [0, 0, 1, 1, np.nan]}
    adsl = adsl.assign(**{name: random.choice(each, len(adsl)) for name, each in levels.items()})
    adsl.loc[groups == 1, "X"] = adsl.loc[groups == 2, "K"] = np.nan
    results = getattr(analysis, method)(opened(ADSL=adsl), treatment="TRT01P", by="GROUP1", **row)
    assert results.group1_level.nunique() > 12
    summaries = results.statistic.isin(["mean", "sd", "median", "percent"])
    assert results[~np.isfinite(results.value) & (results.note == "") & ~summaries].empty
    assert results.value[results.statistic.str.endswith("_p")].dropna().between(0, 1).all()
