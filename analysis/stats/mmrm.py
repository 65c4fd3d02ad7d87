"""The mixed model for repeated measures, by REML. Subjects with the same visits share one inverse covariance."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack

from analysis.errors import AnalysisError, FitFailed
from analysis.stats.choices import Covariance, Df
from analysis.stats.inference import Codes, Numbers
from analysis.stats.remembered import remembered
from analysis.stats.reml import Gls, Point, RemlFit, Standardized, maximize, unidentified
from analysis.stats.visit_covariance import Autoregressive, Structure, structure_of

# The share of a visit's variance that the other visits do not explain, below which it is none.
_SINGULAR = 1e-7
_MOST_VISITS, _MOST_UNSTRUCTURED = 60, 30


@dataclass(frozen=True)
class Mmrm:
    fit: RemlFit
    # Of the visits that have records.
    covariance: Numbers
    # Each with its standard error.
    parameters: dict[str, tuple[float, float]]


@remembered
def fit_mmrm(
    matrix: Numbers,
    response: Numbers,
    subjects: Codes,
    visits: Codes,
    schedule: Sequence[str],
    covariance: Covariance = "unstructured",
    df: Df = "kenward_roger",
) -> Mmrm:
    """The matrix has full rank. `subjects` count from 0, and `visits` are places in `schedule`, by which lags go."""
    places, visits = np.unique(visits, return_inverse=True)
    if len(places) > (most := _MOST_UNSTRUCTURED if covariance == "unstructured" else _MOST_VISITS):
        raise AnalysisError(f"A covariance that is {covariance} may have {most} visits, and there are {len(places)}.")
    names, data = [schedule[place] for place in places], Standardized(matrix, response)
    structure = structure_of(covariance, places, names)
    likelihood = _Likelihood(data.columns, subjects, visits, structure)
    first = likelihood.at(structure.start)
    if covariance in ("unstructured", "toeplitz"):
        _expect_pairs(likelihood.together, structure, names)
    if name := unidentified(first, structure.names):
        raise FitFailed(f"There are too few records to estimate this parameter of the covariance: {name}.")

    def regular(parameters: Numbers) -> Numbers:
        _expect_regular(structure.matrix(parameters), names)
        return parameters

    # Far from the maximum, a step by the expected information is much the better.
    start = structure.start + np.linalg.solve(first.expected, first.gradient)
    try:
        nearer = likelihood.at(start)
    except np.linalg.LinAlgError:
        nearer = first
    start, first = (
        (regular(start), nearer) if nearer.log_likelihood > first.log_likelihood else (structure.start, first)
    )
    parameters, peak = maximize(likelihood.at, start, first, regular)
    adjusted = None if df == "satterthwaite" else likelihood.adjusted(parameters, peak, df)
    units = structure.units(data.variance)
    found = zip(parameters * units, np.sqrt(np.diag(peak.spread)) * units, strict=True)
    return Mmrm(
        data.restored(peak, adjusted),
        structure.matrix(parameters) * data.variance,
        dict(zip(structure.names, found, strict=True)),
    )


def _expect_pairs(together: Codes, structure: Structure, visits: Sequence[str]) -> None:
    for part in structure.derivatives(structure.start)[0]:
        if not (part * together).any():
            one, other = np.argwhere(part)[0].tolist()
            raise FitFailed(
                f"No subject has both {visits[one]} and {visits[other]}, so their covariance cannot be estimated. "
                "Choose a covariance with fewer parameters."
            )


def _expect_regular(covariance: Numbers, visits: Sequence[str]) -> None:
    """The likelihood of such data rises for as long as the matrix nears a singular one."""
    variances = np.diag(covariance)
    if variances.min() < _SINGULAR**2 * variances.max():
        raise FitFailed(
            f"The covariance is singular: the model leaves no variance at {visits[int(variances.argmin())]}. "
            "Leave that visit out with the Filter."
        )
    sizes, directions = np.linalg.eigh(covariance / np.sqrt(np.outer(variances, variances)))
    if sizes[0] < _SINGULAR:
        involved = ", ".join(visit for visit, share in zip(visits, directions[:, 0], strict=True) if abs(share) > 0.01)
        raise FitFailed(
            f"The covariance is singular: among {involved}, some values fix the others, or there are too few "
            "subjects. Choose a covariance with fewer parameters."
        )


class _Likelihood:
    """Every array has all the visits, with zeros at those that a subject or a pattern lacks."""

    def __init__(self, columns: Numbers, subjects: Codes, visits: Codes, structure: Structure) -> None:
        seen = np.zeros((subjects.max() + 1, visits.max() + 1), bool)
        seen[subjects, visits] = True
        if seen.sum() < len(subjects):
            raise AnalysisError("A subject has several records of one visit, where one is wanted.")
        _, examples, patterns, self._counts = np.unique(seen @ 2 ** np.arange(seen.shape[1]), True, True, True)
        whole = np.zeros((*seen.shape, columns.shape[1]))
        whole[subjects, visits] = columns
        groups = np.split(whole[np.argsort(patterns, kind="stable")], np.cumsum(self._counts)[:-1])
        groups = [_condensed(group) for group in groups]
        sizes = [len(group) for group in groups]
        self._data, self._structure = np.concatenate(groups), structure
        self._patterns, self._starts = np.repeat(np.arange(len(sizes)), sizes), np.cumsum([0, *sizes[:-1]])
        self._pairs = seen[examples, :, None] & seen[examples, None, :]
        self.together: Codes = np.tensordot(self._counts, self._pairs, 1)

    def at(self, parameters: Numbers) -> Point:
        inverses, weighted, log_determinant = self._weighted(parameters)
        gls = Gls(np.tensordot(self._data, weighted, ([0, 1], [0, 1])), log_determinant)
        first, second = self._structure.derivatives(parameters)
        by_visits = np.tensordot(weighted, weighted, (0, 0)).transpose(0, 2, 1, 3)
        counted = inverses * self._counts[:, None, None]
        residuals, levered = weighted @ gls.to_residuals[:, None], weighted @ gls.to_leverage
        of_residuals, of_design = (
            np.add.reduceat(e @ e.transpose(0, 2, 1), self._starts) for e in (residuals, levered)
        )

        def traced(others: Numbers) -> Numbers:
            """tr(V_k W V_l B) over the patterns, for each pair of parameters."""
            summed = np.tensordot(inverses, others, (0, 0))
            return np.tensordot(np.tensordot(first, summed, ([1, 2], [3, 0])), first, 2 * ([1, 2],))

        traces = np.tensordot(first, counted.sum(axis=0))
        point = gls.point(traces, np.tensordot(first, by_visits), traced(counted - 2 * of_design), traced(of_residuals))
        if second is None:
            return point
        by_entry = (of_residuals + of_design - counted).sum(axis=0) / 2
        return replace(point, observed=point.observed - np.tensordot(second, by_entry))

    def adjusted(self, parameters: Numbers, peak: Point, df: Df) -> Numbers:
        """Kenward and Roger's covariance of the coefficients, which allows for the parameters being estimates."""
        inverses, weighted, _ = self._weighted(parameters)
        first, second = self._structure.derivatives(parameters)
        spread = peak.spread
        paired = np.tensordot(first, np.tensordot(spread, first, 1), (0, 0))
        middles = np.tensordot(inverses, paired, ([1, 2], [1, 2]))
        if df != "kenward_roger_linear" and second is not None:
            middles = middles - np.tensordot(spread, second) / 4
        if df == "kenward_roger_mmrm" and isinstance(self._structure, Autoregressive):
            middles = middles - np.tensordot(np.diag(spread) * self._structure.warp(parameters), first, 1) / 4
        design = weighted[:, :, :-1]
        bias = np.tensordot(design, middles[self._patterns] @ design, ([0, 1], [0, 1]))
        bias -= (peak.products @ peak.covariance @ np.tensordot(spread, peak.products, 1)).sum(axis=0)
        return peak.covariance + 2 * peak.covariance @ bias @ peak.covariance

    def _weighted(self, parameters: Numbers) -> tuple[Numbers, Numbers, float]:
        """Each pattern's inverse covariance, the data times it, and the logarithm of the whole determinant."""
        covariance = self._structure.matrix(parameters)
        # It must be a covariance of all the visits, also where no subject has them all.
        np.linalg.cholesky(covariance)
        blocks = np.where(self._pairs, covariance, np.eye(len(covariance)))
        inverses = np.linalg.inv(blocks) * self._pairs
        return inverses, inverses[self._patterns] @ self._data, float(self._counts @ np.linalg.slogdet(blocks)[1])


def _condensed(group: Numbers) -> Numbers:
    """Fewer subjects with the same sums of products, which are all that the likelihood reads."""
    flat = group.reshape(len(group), -1)
    if len(flat) <= 2 * flat.shape[1]:
        return group
    crossed = flat.T @ flat
    scale = np.where(crossed.diagonal() > 0, np.sqrt(crossed.diagonal()), 1)
    root, order, rank, _ = lapack.dpstrf(crossed / np.outer(scale, scale))
    fewer: Numbers = np.triu(root)[: max(rank, 1), np.argsort(order)] * scale
    return fewer.reshape(-1, *group.shape[1:])
