"""The linear mixed model, by REML: a random intercept and perhaps a slope for each group, and an intercept for each
cluster of groups, as subjects are in sites.

Each group's records are turned so that one or two of them carry all of its random effects. The others are independent,
and are needed only as sums of products.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from analysis.errors import FitFailed
from analysis.stats.inference import Codes, Numbers
from analysis.stats.remembered import remembered
from analysis.stats.reml import Gls, Point, RemlFit, Standardized, maximize, unidentified

# A variance that is this share of the residual one is none.
_ZERO = 1e-10
_SYMMETRIC = np.array([[[1, 0], [0, 0]], [[0, 1], [1, 0]], [[0, 0], [0, 1]]], float)


@dataclass(frozen=True)
class LinearMixed:
    fit: RemlFit
    # Of a group's intercept, at time 0, and its slope.
    group_covariance: Numbers
    # Less than its size at the boundary.
    group_rank: int
    cluster_variance: float | None
    residual_variance: float


@remembered
def fit_linear_mixed(
    matrix: Numbers, response: Numbers, groups: Codes, times: Numbers | None = None, clusters: Codes | None = None
) -> LinearMixed:
    """The matrix has full rank. The codes count from 0, and all of a group is in one cluster."""
    data, effects, to_times = Standardized(matrix, response), np.ones((len(groups), 1)), np.eye(1)
    if times is not None:
        centre, spread = times.mean(), times.std() or 1.0
        effects = np.column_stack([effects, (times - centre) / spread])
        to_times = np.array([[1, -centre / spread], [0, 1 / spread]])
    likelihood = _Likelihood(data.columns, effects, groups, clusters)
    roots = _Roots(likelihood)
    names = ["random intercept", *["random slope"] * 2 * (times is not None), "residual"]
    names += ["outer random intercept"] * (clusters is not None)
    if name := unidentified(likelihood.at(roots.variances(roots.start)), names):
        slope = "" if times is None else ", or too few times for a random slope"
        raise FitFailed(
            f"The variance of the {name} cannot be told apart from another, or from the fixed effects: "
            f"there are too few records or levels for it{slope}."
        )
    parameters, peak = maximize(roots.at, roots.start, roots.at(roots.start), roots.tidied)
    variances = roots.variances(parameters) * data.variance
    residual = variances[len(likelihood.parts)]
    sizes, directions = np.linalg.eigh(np.tensordot(variances[: len(likelihood.parts)], likelihood.parts, 1))
    sizes, directions = sizes * (sizes > _ZERO * residual), to_times @ (directions * (directions**2 > _ZERO))
    return LinearMixed(
        data.restored(peak),
        directions * sizes @ directions.T,
        int(np.count_nonzero(sizes)),
        None if clusters is None else float(variances[-1] * (variances[-1] > _ZERO * residual)),
        float(residual),
    )


def _summing(codes: Codes) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(codes)), (codes, np.arange(len(codes)))))


class _Likelihood:
    """Its parameters are the entries of a group's covariance, the residual variance, and the clusters' if any."""

    def __init__(self, columns: Numbers, effects: Numbers, groups: Codes, clusters: Codes | None) -> None:
        size, by_group = effects.shape[1], _summing(groups)
        self.parts, self.has_clusters = _SYMMETRIC if size == 2 else np.ones((1, 1, 1)), clusters is not None

        def crossed(left: Numbers, right: Numbers) -> Numbers:
            return np.stack([by_group @ (column[:, None] * right) for column in left.T], axis=1)

        sizes, directions = np.linalg.eigh(crossed(effects, effects))
        # A group with one time has no slope to show. Its second record is then all zeros, which `_free` makes up for.
        roots = np.sqrt(np.where(sizes > 1e-13 * sizes[:, -1:], sizes, np.inf))
        basis = (effects[:, :, None] * (directions / roots[:, None, :])[groups]).sum(axis=1)
        self._data, loadings = crossed(basis, columns), crossed(basis, effects)
        rest = columns - np.einsum("ra,rac->rc", basis, self._data[groups])
        self._rest, self._free = rest.T @ rest, len(columns) - size * len(self._data)
        unit = np.broadcast_to(np.eye(size), loadings.shape)
        self._blocks = np.array([*(loadings @ part @ loadings.transpose(0, 2, 1) for part in self.parts), unit])
        self._ones, self._clusters = loadings[:, :, :1], np.zeros(len(loadings), np.intp)
        self._clusters[groups] = 0 if clusters is None else clusters
        self._by_cluster = _summing(self._clusters)

    def at(self, variances: Numbers) -> Point:
        last = len(self.parts)
        residual, outer = variances[last], variances[-1] if self.has_clusters else 0.0
        if not residual > 0:
            raise np.linalg.LinAlgError
        inverses, log_determinant = _inverted(np.tensordot(variances[: last + 1], self._blocks, 1))
        # A cluster adds a matrix of rank one, which Sherman and Morrison's formula takes out again.
        pulls = _times(inverses, self._ones)
        weights = self._totals(pulls, self._ones)[:, 0]
        damping = 1 / (1 + outer * weights)

        def solved(columns: Numbers) -> Numbers:
            within = _times(inverses, columns)
            if not self.has_clusters:
                return within
            shared: Numbers = pulls * (self._totals(pulls, columns) * (outer * damping)[:, None])[self._clusters, None]
            return within - shared

        weighted = solved(self._data)
        log_determinant += self._free * np.log(residual) - np.log(damping).sum()
        gls = Gls(_flat(self._data).T @ _flat(weighted) + self._rest / residual, log_determinant)
        moved = [_times(block, weighted) for block in self._blocks]
        if self.has_clusters:
            moved.append(self._ones * self._totals(self._ones, weighted)[self._clusters, None])
        products = np.array([_flat(weighted).T @ _flat(each) for each in moved])
        products[last] += self._rest / residual**2

        def paired(onto: Numbers) -> Numbers:
            left = np.array([(_flat(each) @ onto).reshape(*each.shape[:2], -1) for each in moved])
            right = np.array([solved(each) for each in left])
            found: Numbers = left.reshape(len(left), -1) @ right.reshape(len(left), -1).T
            found[last, last] += np.trace(onto.T @ self._rest @ onto) / residual**3
            return found

        traces, squares = self._traces(inverses, pulls, weights, damping, outer)
        traces[last] += self._free / residual
        squares[last, last] += self._free / residual**2
        return gls.point(traces, products, squares - 2 * paired(gls.to_leverage), paired(gls.to_residuals[:, None]))

    def _totals(self, weights: Numbers, columns: Numbers) -> Numbers:
        totals: Numbers = self._by_cluster @ np.einsum("ga,gac->gc", weights[:, :, 0], columns)
        return totals

    def _traces(
        self, inverses: Numbers, pulls: Numbers, weights: Numbers, damping: Numbers, outer: float
    ) -> tuple[Numbers, Numbers]:
        """tr(W V_k) and tr(W V_k W V_l), where W is the inverse of the covariance V."""
        each = np.array([_times(inverses, block) for block in self._blocks])
        traces = np.einsum("kgaa->k", each)
        squares = each.reshape(len(each), -1) @ each.transpose(0, 1, 3, 2).reshape(len(each), -1).T
        if not self.has_clusters:
            return traces, squares
        moved, shares = np.concatenate([_times(block, pulls) for block in self._blocks], axis=2), outer * damping
        forms = self._totals(pulls, moved)
        squares -= 2 * _flat(moved * shares[self._clusters, None, None]).T @ _flat(_times(inverses, moved))
        squares += forms.T * shares**2 @ forms
        across, own = damping**2 @ forms, weights * damping
        squares = np.block([[squares, across[:, None]], [across, own @ own]])
        return np.append(traces - shares @ forms, own.sum()), squares


def _flat(blocks: Numbers) -> Numbers:
    return blocks.reshape(-1, blocks.shape[-1])


def _times(blocks: Numbers, columns: Numbers) -> Numbers:
    return blocks * columns if blocks.shape[-1] == 1 else blocks @ columns


def _inverted(blocks: Numbers) -> tuple[Numbers, float]:
    """With the logarithm of the product of their determinants. LAPACK is slow on so many tiny matrices."""
    if blocks.shape[-1] == 1:
        return 1 / blocks, float(np.log(blocks).sum())
    determinants = blocks[:, 0, 0] * blocks[:, 1, 1] - blocks[:, 0, 1] ** 2
    if not determinants.min() > 0:
        raise np.linalg.LinAlgError
    adjugates = blocks[:, ::-1, ::-1] * np.array([[1, -1], [-1, 1]])
    return adjugates / determinants[:, None, None], float(np.log(determinants).sum())


class _Roots:
    """The likelihood by the square roots of the variances, and the symmetric one of a group's covariance.

    No value of these is out of bounds, and a maximum at the boundary is an ordinary one. The estimates do not move with
    a root of zero, so it takes no degrees of freedom.
    """

    def __init__(self, likelihood: _Likelihood) -> None:
        self._likelihood, parts = likelihood, likelihood.parts
        self._size, count = len(parts), len(parts) + 1 + likelihood.has_clusters
        self._upper = np.triu_indices(parts.shape[1])
        # Each variance is half of a quadratic form in the roots.
        self._forms = np.zeros((count,) * 3)
        self._forms[(np.arange(count),) * 3] = 2
        products = np.einsum("jab,kbc->acjk", parts, parts)[self._upper]
        self._forms[: self._size, : self._size, : self._size] = products + products.transpose(0, 2, 1)
        self.start: Numbers = np.array([*[0.7, 0, 0.2][: self._size], 0.6, *[0.3] * likelihood.has_clusters])

    def variances(self, roots: Numbers) -> Numbers:
        return self._forms @ roots @ roots / 2

    def at(self, roots: Numbers) -> Point:
        point, slopes = self._likelihood.at(self.variances(roots)), self._forms @ roots
        # The expected information vanishes with a root, and could no longer measure a step.
        expected = slopes.T @ point.expected @ slopes
        return replace(
            point,
            gradient=point.gradient @ slopes,
            observed=slopes.T @ point.observed @ slopes - np.tensordot(point.gradient, self._forms, 1),
            expected=expected + np.diag(np.sqrt(np.abs(np.diag(point.expected)))),
            products=np.tensordot(slopes.T, point.products, 1),
        )

    def tidied(self, roots: Numbers) -> Numbers:
        if roots[self._size] ** 2 < _ZERO:
            raise FitFailed("The random effects fit the records exactly, which leaves no residual variance.")
        sizes, directions = np.linalg.eigh(np.tensordot(roots[: self._size], self._likelihood.parts, 1))
        # A root with eigenvalues of both signs can stick where they are opposite.
        if sizes[0] * sizes[-1] >= 0 or min(np.abs(sizes)) < 0.1 * max(np.abs(sizes)):
            return roots
        return np.concatenate([(directions * np.abs(sizes) @ directions.T)[self._upper], roots[self._size :]])
