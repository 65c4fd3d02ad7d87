"""Fine-Gray at the size of AdaptResponse, and the negative binomial model at that of COLCOT."""

from __future__ import annotations

import numpy as np
import pandas as pd

from analysis.formula import parse_formula
from analysis.stats.design import Design
from analysis.stats.fine_gray import fit_fine_gray
from analysis.stats.negative_binomial import fit_negative_binomial
from benchmarks.models import Case


def _trial(count: int) -> pd.DataFrame:
    random = np.random.default_rng(6)
    arm, stratum, age = random.integers(0, 2, count), random.integers(0, 3, count), random.normal(65, 10, count).round()
    rate = np.exp(-0.2 * arm + 0.3 * stratum + 0.02 * (age - 65)) / 6000
    ends = np.ceil([random.uniform(700, 2000, count), random.exponential(1 / rate), random.exponential(9000, count)])
    days = ends[[0, 2]].min(axis=0)
    frame = pd.DataFrame({"ID": range(count), "TRTPN": arm, "STRATUM": stratum, "AGE": age, "FUDAYS": days})
    admissions = random.poisson(days * rate * random.gamma(1, 1, count))
    return frame.assign(AVAL=ends.min(axis=0), CAUSE=ends.argmin(axis=0), NHOSP=admissions)


def _fine_gray(frame: pd.DataFrame) -> tuple[float, float]:
    design, causes = Design(parse_formula("~ TRTPN + AGE"), frame, intercept=False), frame["CAUSE"].to_numpy()
    fit = fit_fine_gray(design.matrix, frame["AVAL"].to_numpy(), causes == 1, causes == 2, frame["STRATUM"].to_numpy())
    found = fit.estimate(design.difference({"TRTPN": 1}, {"TRTPN": 0}))
    return found.value, found.se


def _negative_binomial(frame: pd.DataFrame) -> tuple[float, float]:
    design = Design(parse_formula("NHOSP ~ TRTPN + AGE"), frame)
    fit = fit_negative_binomial(design.matrix, frame["NHOSP"].to_numpy(float), frame["FUDAYS"].to_numpy())
    found = fit.estimate(design.difference({"TRTPN": 1}, {"TRTPN": 0}))
    return found.value, found.se


_FINEGRAY = """
long <- finegray(Surv(AVAL, factor(CAUSE)) ~ TRTPN + AGE + ID + S + strata(STRATUM), transform(d, S = STRATUM))
f <- coxph(Surv(fgstart, fgstop, fgstatus) ~ TRTPN + AGE + strata(S), long, fgwt, cluster = ID, ties = "breslow")
c(coef(f)[[1]], sqrt(f$var[1, 1]))
"""
_GLM_NB = "coef(summary(glm.nb(NHOSP ~ TRTPN + AGE + offset(log(FUDAYS)), d)))[2, 1:2]"
CASES = [
    Case("Fine-Gray, stratified", lambda: _trial(3000), _fine_gray, "survival", _FINEGRAY),
    Case("Negative binomial, fixed effects", lambda: _trial(4500), _negative_binomial, "MASS", _GLM_NB),
]
