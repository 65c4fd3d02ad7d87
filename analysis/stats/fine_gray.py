"""Fine and Gray's (1999) model of the subdistribution hazard, with Breslow's ties.

It is Cox's model, in which a subject stays at risk after a competing event at T, with the weight G(t-) / G(T-) of
still being uncensored. That is a factor of the subject's times a factor of the time's, so one more record stands for
all the rest of the subject's time, and the data need not be cut at each censoring.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from analysis.errors import NotEstimable
from analysis.stats.cox import CoxFit, fit_likelihood
from analysis.stats.inference import Codes, Numbers, Truths
from analysis.stats.partial_likelihood import PartialLikelihood
from analysis.stats.risk_sets import FollowUp, Hazards, RiskSets
from analysis.stats.times import ranks_of, tied


class _Censoring:
    """Its Kaplan-Meier estimate G in each stratum. A moment is a distinct time of a stratum."""

    def __init__(self, ranks: Codes, censored: Truths, strata: Codes) -> None:
        keys, self.moments = np.unique(strata * (ranks.max() + 1) + ranks, return_inverse=True)
        self._strata, self._censored = keys // (ranks.max() + 1), censored
        leaving = np.bincount(self.moments)
        self._at_risk = np.bincount(strata)[self._strata] - self._so_far(leaving)[:, 0] + leaving
        self._hazard = np.bincount(self.moments, censored) / self._at_risk
        # A hazard of 1 is at a stratum's last moment, after which G is never needed.
        steps = np.log1p(-np.where(self._hazard < 1, self._hazard, 0))
        self.log_just_before: Numbers = (self._so_far(steps)[:, 0] - steps)[self.moments]

    def influence(self, changes: Numbers) -> Numbers:
        """Each subject's on the score, through G. `changes` are to the part that rests on G, at their own times."""
        steps = np.zeros((len(self._hazard), changes.shape[1]))
        np.add.at(steps, self.moments, changes)
        shares = (self._so_far(steps) - steps) / self._at_risk[:, None]
        expected = self._so_far(shares * self._hazard[:, None])
        found: Numbers = shares[self.moments] * self._censored[:, None] - expected[self.moments]
        return found

    def _so_far(self, of_moments: np.ndarray) -> Numbers:
        return pd.DataFrame(of_moments).groupby(self._strata).cumsum().to_numpy(float)


class _Weighted(PartialLikelihood):
    """Pattern 1 is the time after a competing event. `log_uncensored` is log G(t-) at each subject's time."""

    def __init__(self, sets: RiskSets, matrix: Numbers, log_uncensored: Numbers) -> None:
        super().__init__(sets, matrix, [], sets.times)
        of_slots = sets.by_slot(log_uncensored[sets.events]) / sets.tied
        self._fading = np.outer(np.unique(sets.patterns), of_slots)

    def hazards(self, coefficients: Numbers, more: Numbers | float = 0.0) -> Hazards:
        return Hazards(self.sets, self.matrix @ coefficients + more, self._fading)


def fit_fine_gray(
    matrix: Numbers, times: Numbers, events: Truths, competing: Truths, strata: Codes | None = None
) -> CoxFit:
    """A record a subject, and no intercept. Each stratum has its own baseline hazard and its own censoring.

    The covariance is the sandwich that allows for the weights' being estimated.
    """
    if not events.any():
        raise NotEstimable("There is no event.")
    count, ranks = len(times), ranks_of(times)
    strata = np.zeros(count, np.intp) if strata is None else strata
    censoring = _Censoring(ranks, ~(events | competing), strata)
    subjects = np.concatenate([np.arange(count), np.flatnonzero(competing)])
    is_after, ends, logs = np.arange(len(subjects)) >= count, ranks[subjects] + 1.0, censoring.log_just_before[subjects]
    follow_up = FollowUp(
        stop=np.where(is_after, ends.max() + 1, ends),
        event=events[subjects],
        start=ends * is_after,
        strata=strata[subjects],
        weights=np.exp(-logs * is_after),
    )
    centred = (matrix - np.median(matrix, axis=0))[subjects]
    fit = fit_likelihood(
        lambda each: _Weighted(RiskSets(each, "breslow", is_after.astype(np.intp)), centred, logs), follow_up
    )
    residuals, hazards, after = fit.score_residuals(), fit.hazards, is_after[:, None].astype(float)
    # Censoring at u bears on the pairs of a competing event before u and an event from u on. A pair's term of the
    # score therefore comes in at the first of its times, and goes out at the second.
    changes = np.zeros((count, matrix.shape[1]))
    changes[competing] = -residuals[count:]
    changes[fit.likelihood.sets.events] = hazards.means(after) * hazards.means(centred) - hazards.means(after * centred)
    scores = residuals[:count] + censoring.influence(changes)
    scores[competing] += residuals[count:]
    influence = scores @ fit.model_covariance
    return replace(fit, covariance=influence.T @ influence)


def predicted_incidence(
    fit: CoxFit, matrix: Numbers, times: Numbers, within: Truths, row: Numbers
) -> tuple[Numbers, Numbers]:
    """Times, and 1 - exp(-H) for the covariates `row` in the stratum `within`, with Breslow's cumulative hazard H.

    `matrix` and `times` are the fit's. The curve has time 0, the stratum's event times, and its last time.
    """
    if fit.is_monotone:
        raise NotEstimable("The model predicts no incidence, since a coefficient has no finite estimate.")
    events, times = fit.likelihood.sets.events, tied(times)
    own = events[is_own := within[events]]
    # Against each event's own record, so that no covariate's origin can make an exponential overflow.
    steps = fit.hazards.own_shares[is_own] * np.exp(fit.linear_predictors(row - matrix[own]))
    if np.isnan(steps).any():
        raise NotEstimable("The model predicts no incidence, since a term cannot be told apart from the strata.")
    clock = np.union1d(times[own], [0.0, times[within].max()])
    return clock, -np.expm1(-np.bincount(np.searchsorted(clock, times[own]), steps, len(clock)).cumsum())
