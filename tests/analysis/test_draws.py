"""The draws and the pooling rules, against what can be worked out on paper and against a known truth."""

import math

import numpy as np
import pytest
from scipy import special, stats

from analysis.stats.chained import Chain, Groups, Link
from analysis.stats.draws import draw, values_of
from analysis.stats.rubin import pooled_test, rubins_rules


def drawn(model, donors, values, levels, recipients, times, delta=0.0):
    random = np.random.default_rng(1)
    return np.array(
        [values_of(model, draw(model, donors, values, levels, recipients, random), delta) for _ in range(times)]
    )


def test_a_linear_draw_has_the_posterior_predictive_distribution():
    # Under a flat prior it is Student's t about the fitted line, on n - 2 df, with the scale of a prediction interval.
    x, y = np.arange(6.0), np.array([1.0, 2.5, 2.0, 4.5, 4.0, 7.0])
    slope, intercept = np.polyfit(x, y, 1)
    scale = math.sqrt(((y - intercept - slope * x) ** 2).sum() / 4 * (1 + 1 / 6 + (12 - 2.5) ** 2 / 17.5))
    # The second column adds nothing to the first.
    values = drawn("linear", np.column_stack([x, 3 - 2 * x]), y, 0, np.array([[12.0, -21.0]]), 4000)[:, 0]
    assert stats.kstest((values - intercept - 12 * slope) / scale, stats.t(4).cdf).pvalue > 0.01


@pytest.mark.parametrize(
    ("model", "counts"), [("ordinal", [60, 140]), ("ordinal", [60, 40, 100]), ("multinomial", [60, 40, 100])]
)
def test_a_class_is_drawn_with_the_uncertainty_of_its_model(model, counts):
    # Of 200 donors with x = 1, 30% are at the first level. Among 2,000 recipients that share varies as in both samples
    # together, which is 11 times as much as if the model were taken for true.
    codes, x = np.tile(np.repeat(np.arange(len(counts)), counts), 2), np.repeat([0.0, 1.0], 200)
    shares = (drawn(model, x[:, None], codes, len(counts), np.ones((2000, 1)), 250) == 0).mean(axis=1)
    assert shares.mean() == pytest.approx(0.3, abs=0.01)
    # Proportional odds borrows a little from the other thresholds.
    assert shares.var() == pytest.approx(0.3 * 0.7 * (1 / 200 + 1 / 2000), rel=0.3)


def test_a_delta_shifts_the_log_odds():
    codes = np.repeat([0.0, 1.0], [7000, 3000])
    shifted = drawn("ordinal", np.empty((10_000, 0)), codes, 2, np.empty((20_000, 0)), 5, delta=1.5)
    assert shifted.mean() == pytest.approx(special.expit(special.logit(0.3) + 1.5), abs=0.01)


@pytest.mark.parametrize("model", ["ordinal", "multinomial"])
def test_separated_donors_still_tell_the_levels_apart(model):
    x = np.repeat([0.0, 1.0, 2.0], 40)
    values = drawn(model, x[:, None], x, 3, np.array([[0.0], [2.0]]), 60)
    assert (values == [0, 2]).mean() > 0.85


def test_d2_on_paper():
    # The roots 1, 2, 3 have the variance 1, so r = 4/3. D2 = (14/3 / 2 - 2 * 4/3) / (7/3) is below 0.
    assert pooled_test(np.array([1.0, 4.0, 9.0]), 2).p == 1
    # The roots 3, 4, 5: D2 = (50/3 / 2 - 8/3) / (7/3) = 17/7, on 2 ** -1 * 2 * (7/4) ** 2 df.
    test = pooled_test(np.array([9.0, 16.0, 25.0]), 2)
    assert (test.statistic, test.den_df) == pytest.approx((17 / 7, 49 / 16))
    assert test.p == pytest.approx(stats.f.sf(17 / 7, 2, 49 / 16))
    assert pooled_test(np.array([6.0, 6.0]), 2).p == pytest.approx(math.exp(-3))
    assert pooled_test(np.array([6.0, 6.0]), 2, 20).p == pytest.approx(stats.f.sf(3, 2, 20))


def test_rubins_rules_on_paper():
    # W = 1 and B = 1, so T = 7/3, r = 4/3 and the large-sample df are 2 * (7/4) ** 2.
    found = rubins_rules(np.array([1.0, 2.0, 3.0]), np.ones(3), alternative="greater").estimate
    assert (found.value, found.se**2, found.df) == pytest.approx((2, 7 / 3, 49 / 8))
    assert found.p == pytest.approx(stats.t.sf(2 / math.sqrt(7 / 3), 49 / 8))
    assert rubins_rules(np.full(3, 0.1), np.ones(3), 17).estimate.df == 17
    assert math.isnan(rubins_rules(np.array([1.0, 2.0]), np.zeros(2)).estimate.p)


def test_limits_cover_a_mean_that_the_observed_values_miss():
    # Half are missing, mostly those whose first visit was high. The true mean is 0.
    random, count, results = np.random.default_rng(2), 100, []
    everybody, nobody = Groups(np.empty((count, 0)), np.zeros(count, np.intp), [""]), np.zeros(count, bool)
    for trial in range(500):
        first = random.standard_normal(count)
        second = np.where(
            random.random(count) < special.expit(1.5 * first), np.nan, first + random.standard_normal(count)
        )
        chain = Chain(
            [Link("1", "linear", first, 0, [1], nobody), Link("2", "linear", second, 0, [0], nobody)], everybody, 5
        )
        whole = np.array([chain.imputed(trial, number).values(1) for number in range(6)])
        found = rubins_rules(whole.mean(axis=1), whole.var(axis=1, ddof=1) / count, count - 1).estimate
        results.append((found.value, found.lower < 0 < found.upper, np.nanmean(second)))
    bias, coverage, of_the_observed = np.mean(results, axis=0)
    # Three standard errors of the simulation.
    assert abs(bias) < 0.03 and coverage == pytest.approx(0.95, abs=0.03) and of_the_observed < -0.4


def test_cycles_use_a_later_visit_for_a_gap():
    # With a correlation of 0.8, the first visit given a second of 2 has the mean 1.6.
    random, count = np.random.default_rng(3), 4000
    first = random.standard_normal(count)
    second = 0.8 * first + 0.6 * random.standard_normal(count)
    first[:400], second[:400], second[-400:] = np.nan, 2.0, np.nan
    nobody = np.zeros(count, bool)
    links = [Link("1", "linear", first, 0, [1], nobody), Link("2", "linear", second, 0, [0], nobody)]
    chain = Chain(links, Groups(np.empty((count, 0)), np.zeros(count, np.intp), [""]), 10)
    assert chain.imputed(1, 1).values(0)[:400].mean() == pytest.approx(1.6, abs=0.1)
