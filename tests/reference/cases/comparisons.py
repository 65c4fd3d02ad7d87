"""Summaries of a number, and its t and rank tests."""

import numpy as np

from analysis.stats import ranks, t_test
from analysis.stats.descriptive import describe, quantiles
from tests.reference.checking import by_arm, of_estimate


def samples(frame, variable, group="TRTPN"):
    """The highest group first."""
    return [own.dropna().to_numpy(float) for _, own in frame.groupby(group)[variable]][::-1]


def descriptive(case):
    def summary(frame):
        values = frame.BMIBL.dropna().to_numpy()
        return describe(values) | dict(zip(("p10", "p90"), quantiles(values, (0.1, 0.9)), strict=True))

    return by_arm(case.data, summary)


def two_sample(case):
    arms = samples(case.data, "BMIBL")
    return {name: of_estimate(t_test.two_sample(*arms, welch=name == "welch")) for name in ("pooled", "welch")}


def one_sample(case):
    values = case.data.CHG.to_numpy()
    sides = {side: t_test.one_sample(values, alternative=side).p for side in ("less", "greater")}
    return of_estimate(t_test.one_sample(values)) | sides


def signed_rank(case):
    # Subtracted here, so that ties must be found through binary noise.
    change = (case.data.AVAL - case.data.BASE).to_numpy()
    return {name: vars(ranks.signed_rank(np.array(x, float))) for name, x in {**case.given, "large": change}.items()}


CASES = {
    "descriptive": descriptive,
    "t_test": two_sample,
    "t_test_one_sample": one_sample,
    "rank_sum": lambda case: {name: vars(ranks.rank_sum(*samples(case.data, name))) for name in ("AGE", "NHOSP")},
    "kruskal_wallis": lambda case: vars(ranks.kruskal_wallis(samples(case.data, "NHOSP", "STRATUM"))),
    "signed_rank": signed_rank,
}
