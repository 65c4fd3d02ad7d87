"""The linear model, by ordinary least squares."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from statsmodels.regression.linear_model import OLS

from analysis.stats.choices import Alternative
from analysis.stats.inference import Estimate, Numbers, Test, joint_test, wald


@dataclass(frozen=True)
class LinearFit:
    coefficients: Numbers
    covariance: Numbers
    df: int
    # Why there is no covariance, if there is none.
    note: str = ""

    def estimate(self, row: Numbers, alpha: float = 0.05, alternative: Alternative = "two-sided") -> Estimate:
        value = float(row @ self.coefficients)
        if self.note:
            return Estimate(value, df=self.df, note=self.note)
        return wald(value, math.sqrt(row @ self.covariance @ row), alpha, self.df, alternative)

    def test(self, rows: Numbers) -> Test:
        if self.note:
            return Test(df=len(rows), den_df=self.df, note=self.note)
        return joint_test(rows @ self.coefficients, rows @ self.covariance @ rows.T, self.df)


def fit_linear(matrix: Numbers, response: Numbers) -> LinearFit:
    """The matrix has full rank."""
    scale, df = np.abs(matrix).max(axis=0), len(response) - matrix.shape[1]
    fit = OLS(response, matrix / scale).fit()
    coefficients = fit.params / scale
    # Residuals that are only rounding error would give a p-value of their own.
    if not df or np.abs(fit.resid).max() <= 1e-11 * np.abs(response).max():
        why = "The model fits exactly, so" if df else "The model has as many coefficients as subjects, so"
        return LinearFit(coefficients, np.full((len(scale),) * 2, np.nan), df, f"{why} it has no standard errors.")
    return LinearFit(coefficients, fit.cov_params() / np.outer(scale, scale), df)
