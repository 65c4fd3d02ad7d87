"""What the linear models with correlated records share: the search for the REML estimate, and inference from it."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg, special

from analysis.errors import FitFailed, NotEstimable
from analysis.stats.choices import Alternative
from analysis.stats.inference import Estimate, Numbers, Test, joint_test, wald

_MOST_STEPS, _MOST_HALVINGS = 100, 40
# The square of a step's length in standard errors: where the search ends, and where rounding hides its gain.
_CONVERGED, _CLOSE = 1e-14, 1e-6
_FLAT = 1e-10
_OVERADJUSTED = "The Kenward-Roger adjustment leaves no positive variance: there are too few subjects."
_NO_DF = "There are too few subjects for the Kenward-Roger F test."


class Standardized:
    """An orthonormal design and residuals of unit variance, so that no unit or origin of the data costs digits."""

    def __init__(self, matrix: Numbers, response: Numbers) -> None:
        self.df = len(response) - matrix.shape[1]
        if self.df < 1:
            raise NotEstimable("The model has as many coefficients as records, so it has no standard errors.")
        basis, self._triangle = linalg.qr(matrix, mode="economic")
        self._fitted = response @ basis
        residuals = response - basis @ self._fitted
        if np.abs(residuals).max() <= 1e-11 * np.abs(response).max():
            raise NotEstimable("The model fits exactly, so it has no standard errors.")
        self.variance = float(residuals @ residuals / self.df)
        # The response is the last column.
        self.columns: Numbers = np.column_stack([basis, residuals / math.sqrt(self.variance)])

    def restored(self, peak: Point, adjusted: Numbers | None = None) -> RemlFit:
        """`adjusted` is Kenward and Roger's covariance of the coefficients."""
        back = linalg.solve_triangular(self._triangle, np.eye(len(self._triangle))) * math.sqrt(self.variance)
        constant = self.df * math.log(2 * math.pi * self.variance) / 2 + np.log(np.abs(np.diag(self._triangle))).sum()
        coefficients = back @ (peak.coefficients + self._fitted / math.sqrt(self.variance))
        slopes = peak.covariance @ peak.products @ peak.covariance
        log_likelihood = float(peak.log_likelihood - constant)
        return RemlFit(coefficients, log_likelihood, back, peak.covariance, slopes, peak.spread, adjusted)


@dataclass(frozen=True)
class Point:
    """The restricted likelihood at one value of the covariance parameters, with its derivatives by them."""

    log_likelihood: float
    gradient: Numbers
    observed: Numbers
    expected: Numbers
    coefficients: Numbers
    covariance: Numbers
    # X' V^-1 V_k V^-1 X for each parameter, where V_k is the derivative of the records' covariance V.
    products: Numbers

    @property
    def spread(self) -> Numbers:
        """The parameters' covariance, at the maximum. It is from the observed information, as in SAS."""
        return np.asarray(np.linalg.inv(self.observed), float)


class Gls:
    """Generalized least squares, from [X y]' V^-1 [X y] and the logarithm of V's determinant."""

    def __init__(self, crossed: Numbers, log_determinant: float) -> None:
        root = np.linalg.cholesky(crossed)
        inverse = np.linalg.inv(root[:-1, :-1])
        self.covariance: Numbers = inverse.T @ inverse
        self.coefficients: Numbers = root[-1, :-1] @ inverse
        self.log_likelihood = float(-(log_determinant + root[-1, -1] ** 2) / 2 - np.log(np.diag(root)[:-1]).sum())
        # [X y] times this is the residuals; and times this one, X in units of its coefficients' standard errors.
        self.to_residuals: Numbers = np.append(-self.coefficients, 1)
        self.to_leverage: Numbers = np.vstack([inverse.T, np.zeros(len(inverse))])

    def point(self, traces: Numbers, products: Numbers, of_variance: Numbers, of_residuals: Numbers) -> Point:
        """Where V is linear in its parameters. With W = V^-1, the residuals r and the coefficients' covariance C:

        `traces` are tr(W V_k), and `products` [X y]' W V_k W [X y]. `of_residuals` are r' W V_k W V_l W r, and
        `of_variance` tr(W V_k W V_l) - 2 tr(C X' W V_k W V_l W X).
        """
        levered = self.to_leverage.T @ products @ self.to_leverage
        pulls = products @ self.to_residuals
        gradient = (np.einsum("kaa->k", levered) + pulls @ self.to_residuals - traces) / 2
        flat, shifts = levered.reshape(len(traces), -1), pulls @ self.to_leverage
        expected = (of_variance + flat @ flat.T) / 2
        observed = of_residuals - shifts @ shifts.T - expected
        own = products[:, :-1, :-1]
        return Point(self.log_likelihood, gradient, observed, expected, self.coefficients, self.covariance, own)


def unidentified(point: Point, names: Sequence[str]) -> str:
    """A parameter that the data cannot tell from the others or from the fixed effects, if there is one."""
    sizes, directions = np.linalg.eigh(point.expected)
    shares = np.abs(directions[:, 0])
    return names[int(np.argmax(shares > 0.99 * shares.max()))] if sizes[0] <= _FLAT * sizes[-1] else ""


def maximize(
    at: Callable[[Numbers], Point],
    start: Numbers,
    first: Point,
    tidied: Callable[[Numbers], Numbers] = lambda parameters: parameters,
) -> tuple[Numbers, Point]:
    """Newton's method. `at` raises LinAlgError where the parameters give no covariance.

    `tidied` sees each accepted step. It may put equivalent parameters in their place, or end the search by raising.
    """
    parameters, point = start, first
    for _ in range(_MOST_STEPS):
        step, is_concave = _step(point)
        gain = float(step @ point.gradient)
        if is_concave and gain < _CONVERGED:
            return parameters, point
        for _ in range(_MOST_HALVINGS):
            try:
                trial = at(parameters + step)
                if trial.log_likelihood > point.log_likelihood or (is_concave and gain < _CLOSE):
                    break
            except np.linalg.LinAlgError:
                pass
            step = step / 2
        else:
            break
        parameters = tidied(moved := parameters + step)
        point = trial if parameters is moved else at(parameters)
    raise FitFailed("The model did not converge: its restricted likelihood has no maximum that could be found.")


def _step(point: Point) -> tuple[Numbers, bool]:
    """And whether the likelihood curves down in every direction."""
    # Curvature is measured against the expected one, which has the same units.
    try:
        sizes, directions = linalg.eigh(point.observed, point.expected)
    except np.linalg.LinAlgError:
        raise FitFailed("The model did not converge: the data say too little of its covariance.") from None
    slopes, is_concave = point.gradient @ directions, bool(sizes[0] > 1e-8)
    lengths = slopes / (sizes if is_concave else np.maximum(np.abs(sizes), 1))
    # A saddle has no slope to leave it by.
    lengths = np.where(sizes < 0, np.copysign(np.maximum(np.abs(lengths), 0.1), slopes), lengths)
    return directions @ lengths, is_concave


@dataclass(frozen=True)
class RemlFit:
    """Its degrees of freedom are Kenward and Roger's if it has their covariance, and else Satterthwaite's."""

    coefficients: Numbers
    log_likelihood: float
    # Takes a row to the standardized design, on which the rest are.
    _back: Numbers
    _covariance: Numbers
    # The derivative of that covariance by each covariance parameter, and those parameters' own covariance.
    _slopes: Numbers
    _spread: Numbers
    _adjusted: Numbers | None

    def estimate(self, row: Numbers, alpha: float = 0.05, alternative: Alternative = "two-sided") -> Estimate:
        value, own = float(row @ self.coefficients), row @ self._back
        if not own.any():
            return wald(value, 0)
        variance = own @ (self._covariance if self._adjusted is None else self._adjusted) @ own
        if variance <= 0:
            return Estimate(value, note=_OVERADJUSTED)
        # For one row, the two methods have the same degrees of freedom.
        return wald(value, math.sqrt(variance), alpha, self._df(own), alternative)

    def test(self, rows: Numbers) -> Test:
        rows = _echelon(rows)
        values, own = rows @ self.coefficients, rows @ self._back
        if self._adjusted is None:
            return joint_test(values, own @ self._covariance @ own.T, self._satterthwaite(own))
        adjusted, (den_df, shrinkage) = own @ self._adjusted @ own.T, self._kenward_roger(own)
        scale = np.linalg.norm(own, axis=1)
        if np.linalg.eigvalsh(adjusted / np.outer(scale, scale))[0] <= 0:
            return Test(df=len(rows), den_df=math.nan, note=_OVERADJUSTED)
        if not (den_df > 0 and shrinkage > 0):
            return Test(df=len(rows), den_df=math.nan, note=_NO_DF)
        statistic = shrinkage * float(joint_test(values, adjusted).statistic or 0) / len(rows)
        return Test(statistic, len(rows), float(special.fdtrc(len(rows), den_df, statistic)), den_df)

    def _df(self, row: Numbers) -> float:
        slopes = self._slopes @ row @ row
        return float(2 * (row @ self._covariance @ row) ** 2 / (slopes @ self._spread @ slopes))

    def _satterthwaite(self, rows: Numbers) -> float:
        """Fai and Cornelius's: the F that has the mean of the independent rows' squared t statistics."""
        _, directions = np.linalg.eigh(rows @ self._covariance @ rows.T)
        each = np.array([self._df(row) for row in directions.T @ rows])
        if each.min() <= 2:
            # That mean is infinite.
            return float(each[0]) if np.ptp(each) < 1e-6 else 2.0
        return float(2 + len(each) / (1 / (each - 2)).sum())

    def _kenward_roger(self, rows: Numbers) -> tuple[float, float]:
        """The denominator's degrees of freedom, and the factor of F. The letters are those of their paper of 1997."""
        if (q := len(rows)) == 1:
            return self._df(rows[0]), 1.0
        rows = linalg.qr(rows.T, mode="economic")[0].T
        changes = np.linalg.solve(rows @ self._covariance @ rows.T, rows @ self._slopes @ rows.T)
        traces = np.einsum("kaa->k", changes)
        a1, a2 = traces @ self._spread @ traces, (np.einsum("kab,lba->kl", changes, changes) * self._spread).sum()
        b, g = (a1 + 6 * a2) / (2 * q), ((q + 1) * a1 - (q + 4) * a2) / ((q + 2) * a2)
        c1, c2, c3 = np.array([g, q - g, q + 2 - g]) / (3 * q + 2 * (1 - g))
        with np.errstate(all="ignore"):
            mean, variance = 1 / (1 - a2 / q), 2 / q * (1 + c1 * b) / ((1 - c2 * b) ** 2 * (1 - c3 * b))
            m = 4 + (q + 2) / (q * variance / (2 * mean**2) - 1)
            return float(m), float(m / (mean * (m - 2)))


def _echelon(rows: Numbers) -> Numbers:
    """The same hypothesis, as each level against the reference. Satterthwaite's df depend on how it is written."""
    basis = linalg.qr(rows.T, mode="economic")[0].T
    rest, pivots = basis, []
    for _ in rows:
        lengths = np.linalg.norm(rest, axis=0)
        pivots.append(at := int(np.argmax(lengths > 1e-6 * lengths.max())))
        rest = rest - np.outer(rest[:, at], rest[:, at] @ rest) / lengths[at] ** 2
    reduced: Numbers = np.linalg.solve(basis[:, pivots], basis)
    return reduced
