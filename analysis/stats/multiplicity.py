"""Testing a family of hypotheses. A p-value of NaN stays in the family, and is never rejected."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from analysis.stats.inference import Numbers, Truths

Share = Fraction | float
# An edge that carries alpha only once the others from its hypothesis lead nowhere. No float is as small, and the graph
# is updated in exact fractions, so the results are those of the limit.
EPSILON = Fraction(1, 10**400)


@dataclass(frozen=True)
class Decisions:
    adjusted: Numbers
    rejected: Truths
    # Of a graph: each rejection's place in the order, and the level at which each hypothesis was last tested.
    order: Numbers | None = None
    level: Numbers | None = None


def _is_within(adjusted: Numbers, alpha: float) -> Truths:
    # A p-value on its level is rejected, whatever binary noise says: 0.0225 / 0.9 is 0.025.
    return adjusted <= alpha * (1 + 1e-12)


def _exact(share: Share) -> Fraction:
    return share if isinstance(share, Fraction) else Fraction(share).limit_denominator(10**12)


def graphical(
    p: Sequence[float], weights: Sequence[Share], transitions: Sequence[Sequence[Share]], alpha: float
) -> Decisions:
    """The sequentially rejective procedure of Bretz, Maurer, Brannath and Posch (2009)."""
    held, edges = [_exact(each) for each in weights], [[_exact(each) for each in row] for row in transitions]
    adjusted, order, level = (np.full(len(p), math.nan) for _ in range(3))
    rejected, left, highest = np.zeros(len(p), bool), list(range(len(p))), 0.0
    while left:
        ratios = {at: p[at] / float(held[at]) if float(held[at]) and p[at] <= 1 else math.inf for at in left}
        first = min(left, key=ratios.__getitem__)
        if highest <= alpha * (1 + 1e-12):
            level[left] = [alpha * float(held[at]) for at in left]
        adjusted[first] = highest = min(1.0, max(highest, ratios[first]))
        rejected = _is_within(adjusted, alpha)
        order[first] = rejected.sum() if rejected[first] else math.nan
        left.remove(first)
        for at in left:
            held[at] += held[first] * edges[first][at]
            through, loop = edges[at][first], edges[at][first] * edges[first][at]
            for to in left:
                onward = edges[at][to] + through * edges[first][to]
                edges[at][to] = onward / (1 - loop) if to != at and loop < 1 else Fraction(0)
    return Decisions(np.where(np.isnan(p), math.nan, adjusted), rejected, order, level)


def holm(p: Sequence[float], alpha: float, weights: Sequence[Share] = ()) -> Decisions:
    """The graph in which a rejected hypothesis's alpha goes to all the others, in proportion to their weights."""
    held = [_exact(each) for each in weights] or [Fraction(1, len(p))] * len(p)
    edges = [
        [other / (sum(held) - own) if to != at and other else Fraction(0) for to, other in enumerate(held)]
        for at, own in enumerate(held)
    ]
    return graphical(p, held, edges, alpha)


def fixed_sequence(p: Sequence[float], alpha: float) -> Decisions:
    """The graph that is a chain."""
    places = range(len(p))
    return graphical(p, [at == 0 for at in places], [[to == at + 1 for to in places] for at in places], alpha)


def hommel(p: Sequence[float], alpha: float) -> Decisions:
    from statsmodels.stats.multitest import multipletests

    adjusted = np.where(np.isnan(p), math.nan, multipletests(np.nan_to_num(p, nan=1.0), method="hommel")[1])
    return Decisions(adjusted, _is_within(adjusted, alpha))
