"""Gray's (1988) test that groups have the same cumulative incidence, with equal weight on all times."""

from __future__ import annotations

import numpy as np

from analysis.stats.cumulative_incidence import Tally, just_before, ratio
from analysis.stats.inference import Codes, Numbers, Test, Truths, score_test

_NOTHING_TO_COMPARE = "No event happens while two arms are at risk."
_TOO_FEW = "There are too few subjects for the variance of Gray's test, whose estimate is negative."


def gray_test(times: Numbers, events: Truths, competing: Truths, groups: Codes, strata: Codes | None = None) -> Test:
    """Each stratum has its own curves. Their scores and covariances are added up."""
    if not events.any():
        return Test(note="There is no event.")
    levels, groups = np.unique(groups, return_inverse=True)
    strata = np.zeros(len(times), np.intp) if strata is None else strata
    scores, covariance = np.zeros(len(levels)), np.zeros((len(levels), len(levels)))
    for stratum in np.unique(strata[events]):
        own = strata == stratum
        parts = _scores(Tally.of(times[own], events[own], competing[own], groups[own], len(levels)))
        scores, covariance = scores + parts[0], covariance + parts[1]
    if np.linalg.eigvalsh(covariance)[0] < -1e-8 * max(np.abs(covariance).max(), 1):
        return Test(note=_TOO_FEW)
    return score_test(scores, covariance, _NOTHING_TO_COMPARE)


def _scores(tally: Tally) -> tuple[Numbers, Numbers]:
    """Observed less expected events in each group, and their covariance if the groups do not differ."""
    free, free_before = tally.free, just_before(tally.free, 1)
    # How many of a group would still be followed had nobody had any event, and how many of those have not had this one.
    followed = ratio(tally.at_risk, free_before)
    at_risk = followed * (1 - just_before(tally.incidence, 0))
    events, all_followed, all_at_risk = (each.sum(axis=1, keepdims=True) for each in (tally.events, followed, at_risk))
    scores = (tally.events - events * ratio(at_risk, all_at_risk)).sum(axis=0)

    step = ratio(events, all_followed)
    spared = 1 - step.cumsum(axis=0)
    # The pooled estimate can pass 1 in a small sample, so this is no `ratio`.
    hazard = np.divide(step, spared + step, out=np.zeros_like(step), where=np.abs(spared + step) > 1e-12)
    # By time, score and group: what a step in the group's curve does to the score at once, and at the later events.
    at_once = followed[:, :, None] * (np.eye(len(scores)) - ratio(followed, all_followed)[:, None, :])
    so_far = np.cumsum(at_once * hazard[:, :, None], axis=0)
    later, stretch = so_far[-1] - so_far, ratio(spared, free)[:, None, :]
    untied = 1 - ratio(events - 1, all_followed * free_before - 1)
    kinds = (
        (at_once + (1 - stretch) * later, untied * ratio(step, followed)),
        (stretch * later, tally.step_variance(tally.competing)),
    )
    return scores, np.sum([np.einsum("tig,tg,tjg->ij", effect, weight, effect) for effect, weight in kinds], axis=0)
