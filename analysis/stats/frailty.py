"""A Cox model with a gamma frailty, of mean 1, that the records of a group share.

At a given variance the log frailties are coefficients with a penalty, which gives the estimates that maximise the
marginal likelihood. The variance is where that likelihood's slope is zero. The groups' block of the information is
never formed: conjugate gradients need only its products, so a group may be a site or a subject.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, sparse

from analysis.errors import FitFailed, NotEstimable
from analysis.stats.cox import CoxFit, is_no_worse
from analysis.stats.inference import Codes, Numbers, Test, chi_square_test

_ITERATIONS, _HALVINGS, _PRODUCTS = 60, 30, 500
# The variances between which a maximum is looked for. One below the least cannot be told from zero.
_LEAST, _TRIED = 1e-8, 0.125 * 4.0 ** np.arange(7)
_NO_CONVERGENCE = "The frailty model did not converge."


@dataclass(frozen=True)
class FrailtyFit:
    # With the marginal log likelihood, and the covariance that takes the variance as known.
    cox: CoxFit
    variance: float
    # The likelihood ratio test of no frailty. Its p-value is halved, since zero is the variance's boundary.
    test: Test


def fit_frailty(plain: CoxFit, groups: Codes) -> FrailtyFit:
    """`plain` is the fit without a frailty, and has neither weights nor clusters."""
    profile = _Profile(plain, groups)
    best = FrailtyFit(plain, 0.0, Test(0.0, 1, 1.0))
    lower, is_rising = _LEAST, profile.slope(_LEAST) > 0
    for upper in _TRIED:
        was_rising, is_rising = is_rising, profile.slope(upper) > 0
        if was_rising and not is_rising:
            variance = optimize.brentq(profile.slope, lower, upper, xtol=_LEAST / 10, rtol=1e-6)
            fit = profile.fit(variance)
            if fit.log_likelihood > plain.log_likelihood:
                test = chi_square_test(2 * (fit.log_likelihood - plain.log_likelihood), 1)
                return FrailtyFit(fit, variance, replace(test, p=test.p / 2))
        # A likelihood that falls from zero may rise again, but not from so far below.
        if not is_rising and profile.log_likelihood(upper) < plain.log_likelihood - 5:
            return best
        lower = upper
    if is_rising:
        raise NotEstimable("The frailty's variance has no finite estimate.")
    return best


class _Profile:
    """The fit at one variance after another, each starting from the last."""

    def __init__(self, plain: CoxFit, groups: Codes) -> None:
        self._plain, self._groups, self._basis = plain, groups, plain.span.basis
        self._likelihood, count = plain.likelihood, len(groups)
        self._members = sparse.csr_array((np.ones(count), (groups, np.arange(count))))
        self._events = np.bincount(groups[plain.likelihood.sets.events], minlength=groups.max() + 1)
        # For each event: how many its group has, and how many of those are counted before it.
        self._totals = self._events.repeat(self._events)
        self._before = np.arange(len(self._totals)) - (np.cumsum(self._events) - self._events).repeat(self._events)
        self._ones = np.ones((len(self._totals), 1))
        self._coefficients, self._effects, self._hazards = (
            plain.coefficients,
            np.zeros(len(self._events)),
            plain.hazards,
        )
        # At zero the slope has a closed form, and the general one is all rounding error.
        expected = self._expected()
        self._slopes = {_LEAST: float(((self._events - expected) ** 2 - self._events).sum() / 2)}
        self._usual = expected @ expected / expected.sum()

    def slope(self, variance: float) -> float:
        """Of the marginal log likelihood, times a factor that makes it nearly straight, so that its zero is soon found.

        The other estimates are at a maximum, so their change adds nothing.
        """
        if variance not in self._slopes:
            self._maximise(variance, 1e-4)
            shape = 1 / variance
            gamma = (1 / (shape + self._before)).sum() - np.log1p(self._events * variance).sum()
            self._slopes[variance] = -((shape + self._usual) ** 2) * (gamma - _penalty(self._effects))
        return self._slopes[variance]

    def log_likelihood(self, variance: float) -> float:
        """At the variance that was last fitted. It tends to the partial likelihood as that tends to zero."""
        shape = 1 / variance
        gamma = np.log((shape + self._before) / (shape + self._totals)).sum()
        gamma += (self._events - shape * np.log1p(self._events * variance)).sum()
        return float(self._hazards.log_likelihood - shape * _penalty(self._effects) + gamma)

    def fit(self, variance: float) -> CoxFit:
        self._maximise(variance, 1e-5)
        covariance = self._basis @ np.linalg.inv(self._step(variance, 1e-8)[2]) @ self._basis.T
        return replace(
            self._plain,
            coefficients=self._coefficients,
            covariance=covariance,
            model_covariance=covariance,
            log_likelihood=self.log_likelihood(variance),
            hazards=self._hazards,
        )

    def _expected(self) -> Numbers:
        counts: Numbers = self._members @ self._hazards.expected(self._ones)[:, 0]
        return counts

    def _maximise(self, variance: float, tolerance: float) -> None:
        """Until a step is within `tolerance`. That step is still taken, and leaves an error far smaller."""
        for _ in range(_ITERATIONS):
            step, shift, _ = self._step(variance, 1e-2)
            before = self._hazards.log_likelihood - _penalty(self._effects) / variance
            for halving in range(_HALVINGS):
                coefficients = self._coefficients + self._basis @ step / 2**halving
                effects = self._effects + shift / 2**halving
                with np.errstate(all="ignore"):
                    # The baseline hazard absorbs their level, and the penalty is least where their mean is 1.
                    effects -= np.log1p(np.expm1(effects).mean())
                    hazards = self._likelihood.hazards(coefficients, effects[self._groups])
                    if is_no_worse(hazards.log_likelihood - _penalty(effects) / variance, before):
                        break
            else:
                break
            self._coefficients, self._effects, self._hazards = coefficients, effects, hazards
            if max(np.abs(step).max(initial=0.0), np.abs(shift).max() / min(variance, 1.0)) < tolerance:
                return
        raise FitFailed(_NO_CONVERGENCE)

    def _step(self, variance: float, tolerance: float) -> tuple[Numbers, Numbers, Numbers]:
        """Newton's, for the coefficients and the log frailties, and the information that is left for the former."""
        hazards, basis, expected = self._hazards, self._basis, self._expected()
        at = self._likelihood.derivatives(hazards)
        across = self._members @ self._likelihood.deviations(hazards, at.means) @ basis
        score = self._events - expected - np.expm1(self._effects) / variance
        solved = self._solve(expected, np.exp(self._effects) / variance, np.column_stack([across, score]), tolerance)
        information = basis.T @ at.information @ basis - across.T @ solved[:, :-1]
        step = np.linalg.solve(information, at.score @ basis - across.T @ solved[:, -1])
        return step, solved[:, -1] - solved[:, :-1] @ step, information

    def _solve(self, expected: Numbers, penalty: Numbers, columns: Numbers, tolerance: float) -> Numbers:
        """The groups' information into each column, by conjugate gradients."""
        hazards, diagonal = self._hazards, (expected + penalty)[:, None]
        shares = expected / (expected + penalty)

        def roughly(rest: Numbers) -> Numbers:
            # This would be exact if each group had the same share of every risk set.
            return rest / diagonal + np.outer(shares, shares @ rest / (shares @ penalty))

        solved, rest, direction = np.zeros_like(columns), columns, roughly(columns)
        size = (rest * direction).sum(axis=0)
        enough, tiny = tolerance**2 * size, math.ulp(0.0)
        for _ in range(_PRODUCTS):
            if (size <= enough).all():
                return solved
            shared = hazards.expected(hazards.means(direction.take(self._groups, axis=0)))
            product = diagonal * direction - self._members @ shared
            length = size / np.maximum((direction * product).sum(axis=0), tiny)
            solved, rest = solved + length * direction, rest - length * product
            guess = roughly(rest)
            size, last = (rest * guess).sum(axis=0), size
            direction = guess + size / np.maximum(last, tiny) * direction
        raise FitFailed(_NO_CONVERGENCE)


def _penalty(effects: Numbers) -> float:
    return float((np.expm1(effects) - effects).sum())
