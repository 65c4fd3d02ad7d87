"""The log-rank test. lifelines' own has no strata, and counts a degree of freedom for a group that is never at risk."""

from __future__ import annotations

import numpy as np
import pandas as pd

from analysis.stats.inference import Codes, Numbers, Test, Truths, score_test


def logrank(times: Numbers, events: Truths, groups: Codes, strata: Codes | None = None) -> Test:
    members = pd.DataFrame((groups[:, None] == np.unique(groups)).astype(float))
    moments = [np.zeros(len(times)) if strata is None else strata, -times]
    # Latest first, so that a running sum within the stratum counts those at risk.
    at_risk = members.groupby(moments).sum().groupby(level=0).cumsum().to_numpy(float)
    observed = members.mul(events, axis=0).groupby(moments).sum().to_numpy(float)
    everybody, all_events = at_risk.sum(axis=1), observed.sum(axis=1)
    shares = at_risk / everybody[:, None]
    weights = all_events * (everybody - all_events) / np.maximum(everybody - 1, 1)
    covariance = np.diag(weights @ shares) - (shares.T * weights) @ shares
    why_not = "No event tells the arms apart." if events.any() else "There is no event."
    return score_test(observed.sum(axis=0) - all_events @ shares, covariance, why_not)
