"""Pooling over imputations, and the models that draw them."""

import numpy as np

from analysis.stats.draws import fit_multinomial
from analysis.stats.rubin import rubins_rules
from tests.reference.checking import of_estimate


def rubin(case):
    given = case.given
    pooled = rubins_rules(np.array(given["estimates"]), np.array(given["variances"]), given["complete_df"])
    return vars(pooled) | of_estimate(pooled.estimate)


def multinomial(case):
    data = case.data
    matrix = np.column_stack([np.ones(len(data)), (data.AGE - data.AGE.mean()) / data.AGE.std(), data.TRTPN])
    codes = np.unique(data.STRATUM, return_inverse=True)[1]
    coefficients, covariance = fit_multinomial(matrix, codes, 1 + data.NHOSP.to_numpy() / 2)
    return {"coefficients": coefficients, "se": np.sqrt(np.diag(covariance))}


CASES = {"rubin_barnard_rubin": rubin, "multinomial": multinomial}
