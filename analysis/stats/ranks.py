"""Rank tests, as SAS's NPAR1WAY and UNIVARIATE do them. Tied values share the average of their ranks."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy import stats

from analysis.stats.inference import Numbers, Test, chi_square_test, p_value

_DIGITS, _MOST_FOR_EXACT = 10, 20
_NOTHING_TO_RANK = "The test needs values in two arms, and not all of them equal."


def rank_sum(one: Numbers, other: Numbers) -> Test:
    """Wilcoxon's, as z with a continuity correction. It is above zero where the first sample ranks higher."""
    ranks = _centred_ranks([one, other])
    if not (len(one) and len(other) and ranks.any()):
        return Test(df=None, note=_NOTHING_TO_RANK)
    excess = ranks[: len(one)].sum()
    z = (excess - np.sign(excess) / 2) / math.sqrt(len(one) * len(other) / len(ranks) * ranks.var(ddof=1))
    return Test(float(z), None, p_value(z))


def kruskal_wallis(samples: Sequence[Numbers]) -> Test:
    sizes, ranks = np.array([len(sample) for sample in samples if len(sample)]), _centred_ranks(samples)
    if len(sizes) < 2 or not ranks.any():
        return Test(note=_NOTHING_TO_RANK)
    sums = np.add.reduceat(ranks, sizes.cumsum() - sizes)
    return chi_square_test((sums**2 / sizes).sum() / ranks.var(ddof=1), len(sizes) - 1)


def signed_rank(values: Numbers) -> Test:
    """Against zero, with the zeros left out. Exact up to 20 values, tied or not, and by a t approximation beyond."""
    values = _without_noise(values)
    values = values[values != 0]
    if not (count := len(values)):
        return Test(df=None, note="No value differs from zero.")
    ranks = stats.rankdata(np.abs(values))
    statistic = float(np.sign(values) @ ranks) / 2
    if count > _MOST_FOR_EXACT:
        spread = count * (ranks**2).sum() / 4 - statistic**2
        if spread <= 1e-12 * statistic**2:
            # All are equal, so that t is infinite. Only this choice of signs and its opposite are as extreme.
            return Test(statistic, None, 0.5 ** (count - 1))
        return Test(statistic, None, p_value(statistic * math.sqrt((count - 1) / spread), count - 1))
    # The probability of each sum of the doubled ranks that have a plus sign.
    chances = np.ones(1)
    for step in (2 * ranks).astype(int):
        chances = (np.pad(chances, (0, step)) + np.pad(chances, (step, 0))) / 2
    distances = np.abs(np.arange(len(chances)) - ranks.sum()) / 2
    return Test(statistic, None, float(chances[distances >= abs(statistic)].sum()))


def _centred_ranks(samples: Sequence[Numbers]) -> Numbers:
    ranks = stats.rankdata(_without_noise(np.concatenate(samples)))
    return np.asarray(ranks - (len(ranks) + 1) / 2)


def _without_noise(values: Numbers) -> Numbers:
    """So that the changes 5.3 - 5.1 and 0.3 - 0.1 are tied, and 0.1 + 0.2 - 0.3 is no change."""
    # The noise in a change goes by the values that it is between, which may be a thousand times the largest change.
    is_zero = np.abs(values) <= 1e-12 * np.abs(values).max(initial=0)
    factor = 10.0 ** (_DIGITS - 1 - np.floor(np.log10(np.where(is_zero, 1, np.abs(values)))))
    return np.where(is_zero, 0.0, np.round(values * factor) / factor)
