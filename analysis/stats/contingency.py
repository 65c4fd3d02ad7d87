"""A proportion's limits, and Pearson's test of a table of counts."""

from __future__ import annotations

import math
from typing import Literal

import numpy as np
from statsmodels.stats.proportion import proportion_confint

from analysis.stats.inference import Estimate, Numbers, Test, chi_square_test


def proportion(count: int, total: int, alpha: float = 0.05, limits: Literal["exact", "wilson"] = "exact") -> Estimate:
    """The exact limits are Clopper and Pearson's. Wilson's have no continuity correction."""
    if not total:
        return Estimate(note="There is no subject to count.")
    lower, upper = proportion_confint(count, total, alpha, "beta" if limits == "exact" else "wilson")
    value = count / total
    se = math.sqrt(value * (1 - value) / total)
    return Estimate(value, se, float(lower) if count else 0.0, float(upper) if count < total else 1.0)


def occupied(table: Numbers) -> Numbers:
    """Without its empty rows and columns."""
    return table[np.ix_(table.any(axis=1), table.any(axis=0))]


def expected_counts(table: Numbers) -> Numbers:
    table = occupied(table)
    counts: Numbers = np.outer(table.sum(axis=1), table.sum(axis=0)) / table.sum()
    return counts


def chi_square(table: Numbers) -> Test:
    """With no continuity correction."""
    table = occupied(table)
    rows, columns = table.shape
    if min(rows, columns) < 2:
        return Test(note="The test needs subjects in two arms and in two categories.")
    expected = expected_counts(table)
    return chi_square_test(((table - expected) ** 2 / expected).sum(), (rows - 1) * (columns - 1))
