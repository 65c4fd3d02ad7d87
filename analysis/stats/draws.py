"""Proper draws of missing values: first the parameters of a regression on the donors, and then the values."""

from __future__ import annotations

import math
from typing import Literal

import numpy as np
from scipy import special

from analysis.errors import FitFailed, NotEstimable
from analysis.stats.ascent import climb
from analysis.stats.inference import Codes, Numbers, Truths
from analysis.stats.ordinal import fit_ordinal

# Logistic regression is the ordinal model of two levels.
Model = Literal["linear", "ordinal", "multinomial"]
_SINGULAR, _ITERATIONS = 1e-12, 100


class Predictors:
    """The donors' predictors as orthogonal columns of mean 0 and variance 1, without those that add nothing."""

    def __init__(self, matrix: Numbers) -> None:
        if not len(matrix):
            raise NotEstimable("nobody has a value.")
        self._means = matrix.mean(axis=0)
        centred = matrix - self._means
        covariance = centred.T @ centred / len(matrix)
        sizes = np.sqrt(covariance.diagonal())
        self._sizes = np.where(sizes > 1e-12 * np.abs(self._means), sizes, np.inf)
        spreads, axes = np.linalg.eigh(covariance / self._sizes / self._sizes[:, None])
        kept = spreads > _SINGULAR * len(spreads)
        self._axes, self._spreads = axes[:, kept], np.sqrt(spreads[kept])
        self.columns: Numbers = centred @ (self._axes / self._sizes[:, None] / self._spreads)

    def of(self, matrix: Numbers) -> Numbers:
        columns: Numbers = (matrix - self._means) / self._sizes @ self._axes / self._spreads
        return columns

    def are_unlike(self, matrix: Numbers) -> Truths:
        """The rows that no combination of donors gives, as those with a level that no donor has."""
        nearest = self.of(matrix) * self._spreads @ self._axes.T * np.nan_to_num(self._sizes, posinf=0) + self._means
        unlike: Truths = np.any(np.abs(nearest - matrix) > 1e-6 * np.maximum(np.abs(matrix), 1), axis=1)
        return unlike

    def noise(self, random: np.random.Generator, count: int = 1) -> Numbers:
        """Standard normal, for each column. It is drawn before they are turned, which each machine does its own way."""
        noise: Numbers = random.standard_normal((count, len(self._axes))) @ self._axes
        return noise

    def augmented(self, codes: Codes, levels: int) -> tuple[Numbers, Codes, Numbers]:
        """With the light records of White, Daniel and Royston (2010), which keep a separated model finite.

        Every level is put one standard deviation above and below each predictor's mean. Together they weigh as much
        as one record a coefficient.
        """
        steps = (self._axes / self._spreads)[np.isfinite(self._sizes)]
        points = np.vstack([steps, -steps]) if len(steps) else np.zeros((1, 0))
        weights = np.full(len(points) * levels, (len(self._spreads) + 1) / len(points) / levels)
        return (
            np.vstack([self.columns, np.tile(points, (levels, 1))]),
            np.concatenate([codes, np.repeat(np.arange(levels), len(points))]),
            np.concatenate([np.ones(len(codes)), weights]),
        )


def draw(
    model: Model, donors: Numbers, values: Numbers, levels: int, recipients: Numbers, random: np.random.Generator
) -> Numbers:
    """A row of scores for each recipient, which `values_of` reads. The values of a class are its levels' numbers."""
    predictors = Predictors(donors)
    if model == "linear":
        return _linear(predictors, values, predictors.of(recipients), random)
    if levels == 1:
        return np.zeros((len(recipients), int(model == "multinomial")))
    of_classes = _ordinal if model == "ordinal" else _multinomial
    return of_classes(predictors, values.astype(np.intp), levels, predictors.of(recipients), random)


def values_of(model: Model, scores: Numbers, delta: Numbers | float = 0.0) -> Numbers:
    """Delta is added to a number, or to the log odds of a higher level."""
    shifted = scores + np.reshape(delta, (-1, 1))
    values: Numbers = (shifted > 0).sum(axis=1).astype(float) if model == "ordinal" else shifted[:, 0]
    return values


def _linear(predictors: Predictors, values: Numbers, rows: Numbers, random: np.random.Generator) -> Numbers:
    """From the posterior under a flat prior, which is exact."""
    columns, mean = predictors.columns, values.mean()
    count, df = len(values), len(values) - columns.shape[1] - 1
    if df < 1:
        raise NotEstimable(f"those who have a value ({count}) are too few for its model.")
    slopes = (values - mean) @ columns / count
    sigma = math.sqrt(((values - mean - columns @ slopes) ** 2).sum() / random.chisquare(df))
    error = (random.standard_normal() + rows @ predictors.noise(random)[0]) / math.sqrt(count)
    drawn: Numbers = mean + rows @ slopes + sigma * (error + random.standard_normal(len(rows)))
    return drawn[:, None]


def _around(point: Numbers, covariance: Numbers, noise: Numbers) -> Numbers:
    variances, axes = np.linalg.eigh(covariance)
    drawn: Numbers = point + axes @ (np.sqrt(np.maximum(variances, 0)) * (noise @ axes))
    return drawn


def _ordinal(predictors: Predictors, codes: Codes, levels: int, rows: Numbers, random: np.random.Generator) -> Numbers:
    """How far the latent value is above each threshold."""
    fit = fit_ordinal(*predictors.augmented(codes, levels))
    if fit.separated.any():
        raise FitFailed("The model has no finite estimate.")
    noise = np.concatenate([random.standard_normal(levels - 1), predictors.noise(random)[0]])
    thresholds, slopes = np.split(_around(fit.parameters.coefficients, fit.covariance, noise), [levels - 1])
    margins: Numbers = (rows @ slopes + random.logistic(size=len(rows)))[:, None] - thresholds
    return margins


def fit_multinomial(matrix: Numbers, codes: Codes, weights: Numbers) -> tuple[Numbers, Numbers]:
    """The coefficients of each level against the first, one level after another, and their covariance."""
    others, width = int(codes.max()), matrix.shape[1]
    seen = np.eye(others + 1)[codes]

    def log_chances(point: Numbers) -> Numbers:
        logs: Numbers = special.log_softmax(np.pad(matrix @ point.reshape(others, width).T, ((0, 0), (1, 0))), axis=1)
        return logs

    def objective(point: Numbers) -> tuple[float, Numbers]:
        logs = log_chances(point)
        return float(weights @ (logs * seen).sum(axis=1)), ((seen - np.exp(logs))[:, 1:].T * weights @ matrix).ravel()

    def information(point: Numbers) -> Numbers:
        spread = (np.exp(log_chances(point))[:, 1:, None] * matrix[:, None, :]).reshape(len(matrix), -1)
        own = np.tile(spread.T * weights @ matrix, others) * np.kron(np.eye(others), np.ones((width, width)))
        whole: Numbers = own - spread.T * weights @ spread
        return whole

    summit = climb(objective, information, np.zeros(others * width), _ITERATIONS)
    if summit.covariance is None:
        raise FitFailed(f"The model did not converge in {_ITERATIONS} iterations.")
    return summit.point, summit.covariance


def _multinomial(
    predictors: Predictors, codes: Codes, levels: int, rows: Numbers, random: np.random.Generator
) -> Numbers:
    columns, codes, weights = predictors.augmented(codes, levels)
    columns, rows = (np.pad(each, ((0, 0), (1, 0)), constant_values=1) for each in (columns, rows))
    noise = np.column_stack([random.standard_normal(levels - 1), predictors.noise(random, levels - 1)])
    slopes = _around(*fit_multinomial(columns, codes, weights), noise.ravel()).reshape(levels - 1, -1)
    # The largest of these falls on each level with that level's chance.
    utilities = np.pad(rows @ slopes.T, ((0, 0), (1, 0))) + random.gumbel(size=(len(rows), levels))
    chosen: Numbers = utilities.argmax(axis=1)[:, None].astype(float)
    return chosen
