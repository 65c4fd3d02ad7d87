"""The log-rank test. lifelines' own has no strata, and counts a degree of freedom for a group that is never at risk."""

from __future__ import annotations

import numpy as np
import pandas as pd

from analysis.stats.inference import Codes, Numbers, Test, Truths
from analysis.stats.mantel_haenszel import cmh_test
from analysis.stats.times import ranks_of


def logrank(times: Numbers, events: Truths, groups: Codes, strata: Codes | None = None) -> Test:
    """It is the Mantel-Haenszel test, with a table for each time in each stratum."""
    members = pd.DataFrame((groups[:, None] == np.unique(groups)).astype(float))
    # Latest first, so that a running sum within the stratum counts those at risk.
    moments = [pd.Series(np.zeros(len(times)) if strata is None else strata), pd.Series(-ranks_of(times))]
    at_risk = members.groupby(moments).sum().groupby(level=0).cumsum()
    return cmh_test(members.mul(events, axis=0).groupby(moments).sum().to_numpy(float), at_risk.to_numpy(float))
