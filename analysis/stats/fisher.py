"""Fisher's exact test, for a table of any shape. SciPy's is exact only for two rows and two columns.

The p-value is the probability, given the margins, of the tables that are no likelier than the one observed. The
columns are cut into two halves. Once it is fixed how much of each row falls in each half, the halves are independent,
so their tables are listed apart and only their probabilities are paired.
"""

from __future__ import annotations

from typing import NoReturn

import numpy as np
from scipy import special

from analysis.errors import AnalysisError
from analysis.stats.contingency import occupied
from analysis.stats.inference import Codes, Numbers, Test

# Tables as likely as the observed one on paper may not be quite that in binary.
_TIE = 1e-7
# In partial tables listed: a few seconds in all, and a few hundred megabytes at once.
_MOST_WORK, _MOST_AT_ONCE, _COST_OF_A_CALL = 60_000_000, 4_000_000, 300
_MOST_COLUMNS = 100
Margin = tuple[int, ...]


def fisher(table: Numbers) -> Test:
    """Two-sided. The rows are the groups that are compared."""
    counts = occupied(table).astype(int)
    if len(counts) < 2:
        return Test(None, None, note="The test needs subjects in two arms.")
    return Test(None, None, min(1.0, _Tables(counts if len(counts) <= counts.shape[1] else counts.T).p_value()))


class _Tables:
    """Those with the margins of the observed one. A `chance` is the logarithm of a probability."""

    def __init__(self, observed: Codes) -> None:
        self._observed, self._work = observed, 0
        self._log_factorial = special.gammaln(np.arange(observed.sum() + 1) + 1.0)
        self._known: dict[tuple[Margin, Margin], tuple[Numbers, Numbers]] = {}
        self._held = 0

    def p_value(self) -> float:
        observed, log_factorial = self._observed, self._log_factorial
        if len(observed) < 2:
            return 1.0
        rows, columns = observed.sum(axis=1), tuple(sorted(observed.sum(axis=0).tolist()))
        bound = log_factorial[[*rows, *columns]].sum() - log_factorial[-1] - log_factorial[observed].sum() + _TIE
        if len(columns) > _MOST_COLUMNS:
            self._refuse()
        # The small columns have fewer tables, so their half takes more of them.
        cut = (len(columns) + 1) // 2 if len(columns) > 3 else 1
        shares, chances = self._shares(tuple(rows), sum(columns[:cut]))
        # Where the share alone is unlikely enough, so is every table that has it.
        total = float(np.exp(chances[chances <= bound]).sum())
        if len(columns) == 2:
            return total
        for share, chance in zip(shares[chances > bound], chances[chances > bound], strict=True):
            left, left_masses = self._listed(tuple(sorted(share)), columns[:cut])
            right, right_masses = self._listed(tuple(sorted(rows - share)), columns[cut:])
            self._spend(len(left) + len(right))
            reached = np.concatenate([[0.0], right_masses.cumsum()])[np.searchsorted(right, bound - chance - left)]
            total += float(np.exp(chance) * (left_masses @ reached))
        return total

    def _listed(self, rows: Margin, columns: Margin) -> tuple[Numbers, Numbers]:
        if (rows, columns) not in self._known:
            if self._held > _MOST_AT_ONCE:
                self._known, self._held = {}, 0
            self._known[rows, columns] = found = self._list(rows, columns)
            self._held += len(found[0])
        return self._known[rows, columns]

    def _list(self, rows: Margin, columns: Margin) -> tuple[Numbers, Numbers]:
        """The chances that tables with these margins have, in order, and the probability of having each."""
        if len(columns) == 1:
            return np.zeros(1), np.ones(1)
        shares, chances = self._shares(rows, columns[0])
        masses = np.exp(chances)
        if len(columns) > 2:
            rests = [self._listed(tuple(sorted(rest)), columns[1:]) for rest in np.array(rows) - shares]
            sizes = [len(rest) for rest, _ in rests]
            self._spend(sum(sizes), len(rests))
            chances = np.repeat(chances, sizes) + np.concatenate([rest for rest, _ in rests])
            masses = np.repeat(masses, sizes) * np.concatenate([mass for _, mass in rests])
        distinct, places = np.unique(chances.round(9), return_inverse=True)
        return distinct, np.bincount(places, masses).astype(float)

    def _shares(self, rows: Margin, size: int) -> tuple[Codes, Numbers]:
        """Each way to draw `size` subjects from the rows, and its chance."""
        shares, left = np.zeros((1, 0), int), np.array([size])
        for at, row in enumerate(rows):
            fewest = np.maximum(left - sum(rows[at + 1 :]), 0)
            ways = np.minimum(left, row) - fewest + 1
            self._spend(int(ways.sum()))
            drawn = np.arange(ways.sum()) - np.repeat(ways.cumsum() - ways - fewest, ways)
            shares, left = np.column_stack([shares.repeat(ways, axis=0), drawn]), left.repeat(ways) - drawn
        return shares, self._log_choose(np.array(rows), shares).sum(axis=1) - self._log_choose(sum(rows), size)

    def _log_choose(self, among: Codes | int, drawn: Codes | int) -> Numbers:
        return np.asarray(self._log_factorial[among] - self._log_factorial[drawn] - self._log_factorial[among - drawn])

    def _spend(self, tables: int, calls: int = 1) -> None:
        self._work += tables + calls * _COST_OF_A_CALL
        if self._work > _MOST_WORK or tables > _MOST_AT_ONCE:
            self._refuse()

    def _refuse(self) -> NoReturn:
        shape, size = " by ".join(map(str, self._observed.shape)), self._observed.sum()
        raise AnalysisError(
            f"A table of {shape} with {size:,} subjects is too large for Fisher's exact test. "
            "Use chi_square, or pool categories."
        )
