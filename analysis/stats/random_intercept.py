"""Maximum likelihood for a model with a normal random intercept, by adaptive Gauss-Hermite quadrature.

One point is Laplace's approximation. The intercept is written as sd * u with u standard normal, so the likelihood is
even in the sd, and a variance of 0 is an ordinary stationary point that needs no constrained search. The gradient is
that of the approximation itself, whose points move with the parameters; the information is its central difference.
Where the points are ours to choose and there is no dispersion, Louis's identity gives it, at a tenth of the cost.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import product
from typing import Protocol, runtime_checkable

import numpy as np
from scipy import linalg, optimize, sparse, special

from analysis.errors import FitFailed, NotEstimable
from analysis.stats.ascent import Summit, climb
from analysis.stats.inference import Codes, Estimate, Numbers

# Each is tried in turn, unless a number is asked for.
_POINTS = (25, 50, 100)
# Enough for the first steps.
_FEW_POINTS = 7
# In standard errors: how far more points may move an estimate before they are used, and before it is not trusted.
_FINE, ROUGH = 0.002, 0.1
_ITERATIONS, _MODE_ITERATIONS = 25, 200
# In places: the step of a difference, a root that is rounding error, and a variance that says nothing is known.
_DIFFERENCE, _AT_ZERO, _UNKNOWN = 1e-3, 1e-5, 1e7
_NO_GAIN, _AGREEING = 1e-9, 5e-4


@dataclass(frozen=True)
class Points:
    """For each row, what the derivative of the log-likelihood by any parameter is made of.

    It is the mean by `shares` of the derivative of the row's log density at `nodes`, plus `first` and `second` times
    the derivatives of that density's first and second slopes at `mode`. Nodes and mode are linear predictors.
    """

    nodes: Numbers
    shares: Numbers
    mode: Numbers
    first: Numbers
    second: Numbers


class Family(Protocol):
    """Rows whose log densities are concave in their linear predictors: `rows @ parameters + offset + intercept`."""

    rows: Numbers
    offset: Numbers | float
    # The record that each row comes from.
    records: Codes
    start: Numbers
    # Its columns are the directions to search in, each about a standard error long.
    turn: Numbers
    # Whether the last parameter is the square root of a dispersion. The last direction is then its own.
    has_dispersion: bool

    def densities(self, predictors: Numbers, parameters: Numbers) -> tuple[Numbers, Numbers]:
        """The log densities and their slopes, with a column for each point."""

    def slopes(self, predictors: Numbers, parameters: Numbers) -> tuple[Numbers, Numbers, Numbers]:
        """The first three derivatives of the log densities."""

    def rest(self, parameters: Numbers, points: Points) -> tuple[float, Numbers]:
        """The part of the log-likelihood that `densities` leave out, and the part of the gradient that `rows` do."""

    def refuse_unbounded(self, parameters: Numbers, sd: float, clusters: Codes) -> None:
        """Raises NotEstimable if the search was on its way to an infinite variance."""


@runtime_checkable
class Curved(Protocol):
    """A family whose parameters reach its densities through the linear predictors alone."""

    def curvatures(self, scores: Numbers) -> Numbers:
        """Minus the second derivatives of the log densities that have these slopes."""

    def information_of_rest(self, parameters: Numbers) -> Numbers: ...


@dataclass(frozen=True)
class Integrated:
    """How a fit went, and what it found beside the fixed effects."""

    # Each is exactly 0, with no standard error, if its estimate is at that bound.
    variance: Estimate
    dispersion: Estimate | None
    loglik: float
    points: int
    # The most that many more points would move any estimate, in its standard errors, to first order.
    roughness: float


class Marginal:
    """The log-likelihood of the family's parameters and then the sd."""

    def __init__(self, family: Family, clusters: Codes, points: int) -> None:
        self._family, self._of_row = family, clusters
        self._sums = sparse.csr_array((np.ones(len(clusters)), (clusters, np.arange(len(clusters)))))
        self._abscissae, weights = special.roots_hermitenorm(points)
        self._log_weights = np.log(weights / weights.sum()) + self._abscissae**2 / 2
        # Each search for the modes starts from the last.
        self._modes = np.zeros(self._sums.shape[0])
        self._last: tuple[Numbers, ...] = ()

    @np.errstate(all="ignore")
    def __call__(self, every: Numbers) -> tuple[float, Numbers]:
        family, sums, of_row, parameters, sd = self._family, self._sums, self._of_row, every[:-1], every[-1]
        fixed = family.rows @ parameters + family.offset
        if (modes := self._find_modes(fixed, parameters, sd)) is None:
            return -math.inf, np.zeros(len(every))
        at_mode = fixed + sd * modes[of_row]
        slopes = family.slopes(at_mode, parameters)
        sum1, sum2, sum3 = (sums @ each for each in slopes)
        curvature = 1 - sd**2 * sum2
        spread = self._abscissae / np.sqrt(curvature)[:, None]
        nodes = modes[:, None] + spread
        at_nodes = fixed[:, None] + (sd * nodes)[of_row]
        densities, scores = family.densities(at_nodes, parameters)
        terms = sums @ densities - nodes**2 / 2 + self._log_weights
        largest = terms.max(axis=1)
        shares = np.exp(terms - largest[:, None])
        totals = shares.sum(axis=1)
        shares /= totals[:, None]
        self._last = every.copy(), nodes, shares, scores

        # How the log of a cluster's integral changes with its integrand's second and first slope at the mode, which
        # set the spread and the centre of the nodes.
        cluster_scores = sums @ scores
        pulls = shares * (sd * cluster_scores - nodes)
        second = (1 + (pulls * spread).sum(axis=1)) / (2 * curvature)
        first = (pulls.sum(axis=1) + second * sd**3 * sum3) / curvature
        points = Points(at_nodes, shares[of_row], at_mode, (sd * first)[of_row], (sd**2 * second)[of_row])
        by_row = np.einsum("ij,ij->i", points.shares, scores) + points.first * slopes[1] + points.second * slopes[2]
        by_sd = (shares * nodes * cluster_scores).sum()
        by_sd += first @ (sum1 + sd * modes * sum2) + second @ (2 * sd * sum2 + sd**2 * modes * sum3)
        value, gradient = family.rest(parameters, points)
        value += float((largest + np.log(totals) - np.log(curvature) / 2).sum())
        gradient = np.append(gradient + by_row @ family.rows, by_sd)
        return (value, gradient) if np.isfinite(value + gradient.sum()) else (-math.inf, np.zeros(len(every)))

    def information(self, every: Numbers) -> Numbers:
        """Over each intercept's posterior: the mean of the curvature, less the variance of the score."""
        family, of_row = self._family, self._of_row
        assert isinstance(family, Curved)
        if not (self._last and np.array_equal(every, self._last[0])) and self(every)[0] == -math.inf:
            return np.full((len(every), len(every)), np.nan)
        (_, nodes, shares, scores), rows = self._last, self._family.rows
        weights, at_rows = shares[of_row] * family.curvatures(scores), nodes[of_row]
        matrix = np.zeros((len(every), len(every)))
        matrix[:-1, :-1] = family.information_of_rest(every[:-1])
        by_row, weights = weights.sum(axis=1), weights * at_rows
        matrix[-1, :-1] = matrix[:-1, -1] = weights.sum(axis=1) @ rows
        matrix[-1, -1] = np.vdot(weights, at_rows)
        # The sd has one more row in each cluster, whose score is the node times the sum of the others'.
        for clusters, own, design in self._by_size:
            each = np.concatenate([scores[own], (nodes[clusters] * scores[own].sum(axis=1))[:, None]], axis=1)
            each = (each - each @ shares[clusters, :, None]) * np.sqrt(shares[clusters, None])
            curved, flat = np.pad(by_row[own], ((0, 0), (0, 1))), design.reshape(-1, len(every))
            # The cheaper order of the products: over pairs of rows in a subject, and over the nodes in a site.
            if own.shape[1] < shares.shape[1]:
                pairs = curved[:, :, None] * np.eye(curved.shape[1]) - each @ each.transpose(0, 2, 1)
                matrix += flat.T @ (pairs @ design).reshape(flat.shape)
            else:
                by_node = (each.transpose(0, 2, 1) @ design).reshape(-1, len(every))
                matrix += flat.T * curved.ravel() @ flat - by_node.T @ by_node
        return matrix

    @cached_property
    def _by_size(self) -> list[tuple[Codes, Codes, Numbers]]:
        """The clusters that have the same number of rows, with the numbers of each one's rows, and its design."""
        starts, sizes, rows, found = self._sums.indptr[:-1], np.diff(self._sums.indptr), self._family.rows, []
        for size in np.unique(sizes):
            clusters = np.flatnonzero(sizes == size)
            own = self._sums.indices[starts[clusters, None] + np.arange(size)]
            design = np.zeros((len(own), size + 1, rows.shape[1] + 1))
            design[:, :-1, :-1], design[:, -1, -1] = rows[own], 1
            found.append((clusters, own, design))
        return found

    def _find_modes(self, fixed: Numbers, parameters: Numbers, sd: float) -> Numbers | None:
        """Newton's method in all clusters at once, with bisection wherever it would leave what is known of the root."""
        modes, longest = self._modes, 2 / max(abs(sd), 1e-3)
        low, high = np.full(len(modes), -np.inf), np.full(len(modes), np.inf)
        for _ in range(_MODE_ITERATIONS):
            first, second, _ = self._family.slopes(fixed + sd * modes[self._of_row], parameters)
            step = (sd * (self._sums @ first) - modes) / (1 - sd**2 * (self._sums @ second))
            if not np.isfinite(step).all():
                break
            if (is_done := np.abs(step) < 1e-8).all():
                self._modes = modes + step
                return self._modes
            low, high = np.where(step > 0, modes, low), np.where(step < 0, modes, high)
            modes = modes + step.clip(-longest, longest)
            modes = np.where(is_done | ((low < modes) & (modes < high)), modes, (low + high) / 2)
        return None


def fit_random_intercept(
    family: Family, clusters: Codes, points: int | None = None, iterations: int = _ITERATIONS
) -> tuple[Numbers, Numbers, Integrated]:
    """The family's parameters and their covariance, from the observed information of all parameters jointly.

    `clusters` has a code for each record. Without `points`, as many are used as the data need.
    """
    if len(np.unique(clusters)) == len(clusters):
        raise NotEstimable("No two records share a random intercept, so its variance cannot be estimated.")
    search = _Search(
        family,
        np.unique(clusters[family.records], return_inverse=True)[1],
        iterations,
        not points and isinstance(family, Curved),
    )
    with np.errstate(all="ignore"):
        place = search.first_guess(points or _POINTS[0])
        for count in [points] if points else _POINTS:
            place, parameters, covariance, found = search.finish(place, count)
            if found.roughness < _FINE:
                break
    if not (points or found.roughness < ROUGH):
        raise FitFailed(f"The mixed model did not converge: {count} points are too few for so large a variance.")
    return parameters, covariance, found


class _Search:
    """It goes by places, whose units are about a standard error. The sd and the dispersion are 0 where theirs are."""

    def __init__(self, family: Family, clusters: Codes, iterations: int, by_identity: bool) -> None:
        self._by_identity = by_identity
        self._family, self._clusters, self._iterations = family, clusters, iterations
        self._turn = linalg.block_diag(family.turn, 1 / math.sqrt(clusters.max() + 1))
        # Counted from the end, where places and parameters have them alike.
        self._roots = [-1, -2] if family.has_dispersion else [-1]
        self._origin = np.append(family.start, 0.0)
        self._marginals: dict[int, Marginal] = {}
        self._summits: dict[int, Summit] = {}
        self._informations: dict[int, tuple[Numbers, Numbers]] = {}

    def first_guess(self, points: int) -> Numbers:
        """The likelihood may have a peak on a bound and another inside, so each bound is searched too."""

        def lowest(starts: tuple[float, ...]) -> optimize.OptimizeResult:
            def falling(place: Numbers) -> tuple[float, Numbers]:
                value, gradient = self._loglik(place, points if starts[0] else 1)
                return -value, -gradient

            # A root that starts at 0 has no slope, and stays there.
            place = np.zeros(self._turn.shape[1])
            place[self._roots] = starts / self._turn[self._roots, self._roots]
            if starts[0] and self._by_identity:
                summit = self._climb(self._climb(place, _FEW_POINTS, 4).point, points, 10)
                self._summits[points] = summit
                if summit.covariance is not None:
                    return optimize.OptimizeResult(x=summit.point, fun=-summit.loglik)
            return optimize.minimize(falling, place, jac=True, method="BFGS", options={"gtol": 1e-5, "maxiter": 300})

        best: Numbers = min(map(lowest, product((0.0, 0.8), repeat=len(self._roots))), key=lambda found: found.fun).x
        return best

    def finish(self, place: Numbers, points: int) -> tuple[Numbers, Numbers, Numbers, Integrated]:
        loglik, known = partial(self._loglik, points=points), list[Numbers]()

        def information(place: Numbers) -> Numbers:
            # It costs two gradients for each parameter, and a last small step does not change it.
            if not known or np.abs(place - known[0]).max() > _DIFFERENCE / 10:
                steps = np.eye(len(place)) * _DIFFERENCE
                rises = np.array([loglik(place - step)[1] - loglik(place + step)[1] for step in steps])
                known[:] = place, (rises + rises.T) / (4 * _DIFFERENCE)
            return known[1]

        summit = Summit(place, math.nan)
        if self._by_identity:
            summit = self._summits.get(points, summit)
            summit = (
                summit if summit.point is place and summit.covariance is not None else self._climb(place, points, 3)
            )
        is_exact = summit.covariance is not None and self._agrees(summit, points)
        if summit.covariance is None or (not is_exact and points == _POINTS[-1]):
            summit, is_exact = climb(loglik, information, place, self._iterations), True
        place, every = summit.point, self._origin + self._turn @ summit.point
        self._family.refuse_unbounded(every[:-1], abs(every[-1]), self._clusters)
        if summit.covariance is None:
            raise FitFailed(f"The mixed model did not converge in {self._iterations} iterations.")
        is_free = np.ones(len(place))
        for root in self._roots:
            is_free[root] = 0
            gain = summit.loglik - loglik(place * is_free)[0]
            is_free[root] = gain > _NO_GAIN and abs(place[root]) > _AT_ZERO
        # At 0 a root shares no information with the others, whose covariance is thus that of the model without it.
        place, of_place = place * is_free, summit.covariance * np.outer(is_free, is_free)
        if of_place.max() > _UNKNOWN:
            raise FitFailed("The mixed model did not converge: its likelihood is flat.")
        every, covariance = self._origin + self._turn @ place, self._turn @ of_place @ self._turn.T
        variance, *others = (_squared(every[root], covariance[root, root]) for root in self._roots)
        finer = self._loglik(place, max(2 * points, _POINTS[0]))[1]
        # Where the identity is not exact, more points are needed for its sake.
        roughness = max(math.sqrt(abs(finer @ of_place @ finer)), 0 if is_exact else _FINE)
        found = Integrated(variance, next(iter(others), None), summit.loglik, points, roughness)
        return place, every[:-1], covariance[:-1, :-1], found

    def _climb(self, place: Numbers, points: int, iterations: int) -> Summit:
        loglik, information = partial(self._loglik, points=points), partial(self._louis, points=points)
        return climb(loglik, information, place, min(iterations, self._iterations))

    def _louis(self, place: Numbers, points: int) -> Numbers:
        """A last small step does not change it."""
        known = self._informations.get(points)
        if known is None or np.abs(place - known[0]).max() > _DIFFERENCE / 100:
            own = self._marginals[points].information(self._origin + self._turn @ place)
            known = self._informations[points] = place, self._turn.T @ own @ self._turn
        return known[1]

    def _agrees(self, summit: Summit, points: int) -> bool:
        """The identity is as exact as the quadrature, so it is checked where that is worst: in the sd."""
        assert summit.covariance is not None
        step = _DIFFERENCE * summit.covariance[-1] / math.sqrt(summit.covariance[-1, -1])
        rise = self._loglik(summit.point - step, points)[1] - self._loglik(summit.point + step, points)[1]
        return bool(abs(rise @ step / (2 * _DIFFERENCE**2) - 1) < _AGREEING)

    def _loglik(self, place: Numbers, points: int) -> tuple[float, Numbers]:
        if points not in self._marginals:
            self._marginals[points] = Marginal(self._family, self._clusters, points)
        value, gradient = self._marginals[points](self._origin + self._turn @ place)
        return value, gradient @ self._turn


def _squared(root: float, variance: float) -> Estimate:
    if root == 0:
        return Estimate(0.0, note="An estimate at its bound of 0 has no standard error.")
    return Estimate(float(root**2), float(2 * abs(root) * math.sqrt(variance)))
