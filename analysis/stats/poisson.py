"""Poisson regression with an offset, by maximum likelihood, with Wald's limits and tests.

Where the model can give some subjects a rate of zero, as in an arm or at a site with no event, the likelihood has no
maximum. As in logistic regression, what does not depend on them is given at its limit, and the rest is not estimable.
"""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy import linalg, special
from statsmodels.genmod.families import Poisson
from statsmodels.genmod.generalized_linear_model import GLM

from analysis.errors import FitFailed, NotEstimable
from analysis.stats.ascent import orthogonal
from analysis.stats.choices import Alternative
from analysis.stats.inference import NO_VARIANCE, Estimate, Numbers, Test, Truths, wald
from analysis.stats.separation import LimitingFit, separated_among

Variance = Literal["none", "pearson", "deviance", "robust"]
ITERATIONS = 100
_NO_RATE = "An arm, or another level of the model, has no event, so there is no finite estimate."
# A variance this small beside the Poisson one is rounding error, as where every count is fitted exactly.
_NOTHING = 1e-12


@dataclass(frozen=True)
class CountFit:
    """Its estimates are on the scale of log rates."""

    parameters: LimitingFit
    # The Poisson model's own, whatever that of `parameters` is.
    plain_covariance: Numbers
    loglik: float
    # The factor of a scaled Poisson variance, or the negative binomial's k.
    dispersion: Estimate

    @property
    def separated(self) -> Truths:
        """The subjects whose rate is zero."""
        return self.parameters.separated

    def estimate(self, row: Numbers, alpha: float = 0.05, alternative: Alternative = "two-sided") -> Estimate:
        if np.isnan(value := self._plain.estimate(row).value):
            return Estimate(note=_NO_RATE)
        return self.parameters.estimate(row, alpha, alternative) if self._varies(row[None]) else wald(value, 0)

    def test(self, rows: Numbers) -> Test:
        if np.isnan(self._plain.test(rows).p):
            return Test(df=len(rows), note=_NO_RATE)
        return self.parameters.test(rows) if self._varies(rows) else Test(df=len(rows), note=NO_VARIANCE)

    @property
    def _plain(self) -> LimitingFit:
        return replace(self.parameters, covariance=self.plain_covariance)

    def _varies(self, rows: Numbers) -> bool:
        own, plain = (rows @ each @ rows.T for each in (self.parameters.covariance, self.plain_covariance))
        return bool(plain.any() and linalg.eigvalsh(own, plain)[0] > _NOTHING)


@dataclass(frozen=True)
class PoissonMaximum:
    """The subjects whose rate is not zero, on orthonormal columns, with the Poisson estimate and its covariance."""

    columns: Numbers
    counts: Numbers
    offset: Numbers
    point: Numbers
    covariance: Numbers
    # From these columns' coefficients to the design's.
    turn: Numbers
    separated: Truths
    span: Numbers
    scale: Numbers

    @classmethod
    def of(cls, matrix: Numbers, counts: Numbers, exposure: Numbers, iterations: int) -> PoissonMaximum:
        if not counts.any():
            raise NotEstimable("There is no event.")
        separated, scale = separated_among(matrix, counts > 0, counts == 0), np.abs(matrix).max(axis=0)
        span, turn = orthogonal(matrix[~separated], scale)
        columns, counts, offset = matrix[~separated] @ turn, counts[~separated], np.log(exposure[~separated])
        # Its warnings of a perfect fit and of not converging are replaced by our own check.
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            try:
                point = GLM(counts, columns, Poisson(), offset).fit(maxiter=iterations, atol=1e-10, rtol=1e-12).params
                means = np.exp(columns @ point + offset)
                covariance, score = np.linalg.inv(columns.T * means @ columns), (counts - means) @ columns
                if 0 <= score @ covariance @ score < 1e-12:
                    point = point + covariance @ score
                    return cls(columns, counts, offset, point, covariance, turn, separated, span, scale)
            except ValueError:
                pass
        raise FitFailed(f"The Poisson model did not converge in {iterations} iterations.")

    def means(self, point: Numbers) -> Numbers:
        means: Numbers = np.exp(self.columns @ point + self.offset)
        return means

    def as_fit(self, point: Numbers, covariance: Numbers, loglik: float, dispersion: Estimate) -> CountFit:
        """`loglik` lacks the factorials of the counts."""
        own, plain = (self.turn @ each @ self.turn.T for each in (covariance, self.covariance))
        parameters = LimitingFit(self.turn @ point, own, self.separated, self.span, self.scale)
        return CountFit(parameters, plain, loglik - float(special.gammaln(self.counts + 1).sum()), dispersion)


def fit_poisson(
    matrix: Numbers, counts: Numbers, exposure: Numbers, variance: Variance = "none", iterations: int = ITERATIONS
) -> CountFit:
    """The matrix has full rank, and exposures are above 0. The robust variance has no correction for small samples."""
    found = PoissonMaximum.of(matrix, counts, exposure, iterations)
    means, covariance, factor = found.means(found.point), found.covariance, 1.0
    residuals, df = found.counts - means, len(matrix) - matrix.shape[1]
    if variance != "none" and not df:
        raise NotEstimable("The model has as many parameters as subjects, which leaves nothing to estimate a variance.")
    if variance == "robust":
        covariance = covariance @ (found.columns.T * residuals**2 @ found.columns) @ covariance
    elif variance != "none":
        misfits = residuals**2 / means if variance == "pearson" else 2 * special.kl_div(found.counts, means)
        factor = max(float(misfits.sum()), 0) / df
    loglik = float((special.xlogy(found.counts, means) - means).sum())
    return found.as_fit(found.point, factor * covariance, loglik, Estimate(factor))
