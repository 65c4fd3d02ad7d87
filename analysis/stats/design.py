"""A formula and a frame as a design matrix, and the combinations of its coefficients that are worth estimating.

As in SAS's GLM, each level first has a column of its own, and then the columns that add nothing to those before them
are dropped. LS means and type III hypotheses are stated on all the columns, where they do not depend on any coding,
and are handed out on those that were kept, if they are estimable.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from functools import reduce
from itertools import product

import numpy as np
import pandas as pd
from scipy import linalg

from analysis.errors import AnalysisError, NotEstimable
from analysis.formula import Factor, Formula, Term, term_name
from analysis.levels import as_categories
from analysis.stats.choices import Margins
from analysis.stats.inference import Numbers
from analysis.stats.splines import NaturalSpline
from analysis.stats.triangle import triangle_of

# A class's level, or a covariate's value, by the variable's name.
Point = Mapping[str, str | float]
INTERCEPT = "Intercept"
_SINGULAR = 1e-7
_MOST_COLUMNS, _SPLINE_DF = 2000, 3


def numbers_of(factor: Factor, frame: pd.DataFrame) -> Numbers:
    """A response or a covariate, after its log() or sqrt(). A fault names the record by the frame's index."""
    column = frame[factor.variable]
    if column.dtype.kind not in "fiub":
        raise AnalysisError(f"{factor} must be a number, but {factor.variable} is text or the Treatment.")
    values = column.to_numpy(float)
    with np.errstate(all="ignore"):
        changed = (
            np.log(values) if factor.function == "log" else np.sqrt(values) if factor.function == "sqrt" else values
        )
    if len(unusable := np.flatnonzero(~np.isfinite(changed))):
        at = unusable[0]
        raise AnalysisError(f"{factor} has no value for {frame.index[at]}, whose {factor.variable} is {values[at]:g}.")
    return changed


class _Class:
    def __init__(self, factor: Factor, frame: pd.DataFrame, reference: str | None) -> None:
        column = frame[factor.variable]
        found = as_categories(column if column.dtype.kind in "fiub" else column.astype("category"))
        found = found.cat.remove_unused_categories()
        self.levels = [str(level) for level in found.cat.categories]
        self.reference = reference if reference in self.levels else self.levels[0]
        self._codes, self._variable = found.cat.codes.to_numpy(), factor.variable

    def columns(self) -> Numbers:
        return np.eye(len(self.levels))[self._codes]

    def at(self, level: str | float) -> Numbers:
        if level not in self.levels:
            raise NotEstimable(f"No subject in the analysis has {self._variable} {level}.")
        return np.array([[float(each == level) for each in self.levels]])


class _Covariate:
    reference = None

    def __init__(self, factor: Factor, frame: pd.DataFrame) -> None:
        self._factor, self._values = factor, numbers_of(factor, frame)
        self._basis: Callable[[Numbers], Numbers] = lambda values: values[:, None]
        self.levels = [""]
        if factor.function == "spline":
            df = factor.argument or _SPLINE_DF
            self._basis, self.levels = NaturalSpline(self._values, df), [str(at + 1) for at in range(df)]

    def columns(self) -> Numbers:
        return self._basis(self._values)

    def at(self, value: str | float) -> Numbers:
        return self._basis(numbers_of(self._factor, pd.DataFrame({self._factor.variable: [value]}, ["the estimate"])))


def _crossed(blocks: Iterable[Numbers]) -> Numbers:
    """Each column of one block times each of the next. A block of one row stands for every row."""

    def cross(left: Numbers, right: Numbers) -> Numbers:
        return (left[:, :, None] * right[:, None, :]).reshape(-1, left.shape[1] * right.shape[1])

    return reduce(cross, blocks, np.ones((1, 1)))


class Design:
    """`matrix` has full rank, and `names` names its columns. The frame has no missing value of a term's variable.

    A class's reference is its first level, unless `references` gives another that the frame has. Without `intercept`
    the model's constant is taken to lie elsewhere, as in a baseline hazard: a class still has its reference.
    """

    def __init__(
        self, formula: Formula, frame: pd.DataFrame, *, intercept: bool = True, references: Mapping[str, str] = {}
    ) -> None:
        if not len(frame):
            raise NotEstimable("No subject has all the variables of the model.")
        # Levels that hold for every LS mean and difference, such as one subgroup's.
        self.fixed: Point = {}
        self.terms, self._first = formula.terms, int(not intercept)
        self._parts: dict[Factor, _Class | _Covariate] = {}
        self._means: dict[tuple[object, ...], Numbers] = {}
        for factor in dict.fromkeys(factor for term in self.terms for factor in term):
            if frame[factor.variable].isna().any():
                raise AnalysisError(f"{factor.variable} has missing values, which a design cannot hold.")
            is_text = not factor.function and frame[factor.variable].dtype.kind not in "fiub"
            self._parts[factor] = (
                _Class(factor, frame, references.get(factor.variable))
                if is_text or factor.function == "factor"
                else _Covariate(factor, frame)
            )
        self._refuse_too_many()
        self._cells = [
            (term, levels) for term in ((), *self.terms) for levels in product(*(self._parts[f].levels for f in term))
        ]
        blocks = (_crossed(self._parts[factor].columns() for factor in term) for term in self.terms)
        whole = np.hstack([np.ones((len(frame), 1)), *blocks])
        rank = {term: at for at, term in enumerate(((), *self.terms))}
        order = sorted(range(len(self._cells)), key=lambda at: (rank[self._cells[at][0]], self._has_reference(at)))
        self._scale = np.where(whole.any(axis=0), np.abs(whole).max(axis=0), 1.0)
        # On columns of one size: each as a combination of the kept ones.
        self._kept, self._aliases = _independent(whole / self._scale, order)
        self.matrix: Numbers = whole[:, self._kept[self._first :]]
        self.names = [self._name(at) for at in self._kept[self._first :]]
        self.column_terms = [self._cells[at][0] for at in self._kept[self._first :]]

    def lsmean(self, at: Point, margins: Margins = "equal") -> Numbers:
        """The mean at these levels or values, over the other classes and with the other covariates at their means."""
        return self._estimable(self._grid(at, margins))

    def difference(self, at: Point, other: Point, margins: Margins = "equal") -> Numbers:
        """It may be estimable where neither LS mean is."""
        return self._estimable(self._grid(at, margins) - self._grid(other, margins))

    def type3(self, term: Term) -> Numbers:
        """Independent rows: what is estimable of the term and those that contain it, less what is theirs alone."""
        own = np.array([set(each) == set(term) for each, _ in self._cells])
        above = np.array([self._contains(each, term) for each, _ in self._cells])
        wider, narrower = (
            linalg.null_space(self._aliases[:, ~allowed].T, _SINGULAR).T @ self._aliases * allowed
            for allowed in (own | above, above)
        )
        if len(wider) == len(narrower):
            raise NotEstimable(f"{term_name(term)} does not vary, or cannot be told apart from the other terms.")
        # These columns all have the same covariates, whose sizes must not decide what is orthogonal.
        wider, narrower = (rows * self._scale / self._scale[own | above].max() for rows in (wider, narrower))
        rows: Numbers = linalg.null_space(narrower @ wider.T).T @ wider if len(narrower) else wider
        return rows[:, self._kept[self._first :]]

    def coefficients(self) -> list[tuple[Term, tuple[str, ...], Numbers | None]]:
        """Each column but the references': its term, its levels, and its row unless it is confounded with another."""
        shown = [at for at in range(self._first, len(self._cells)) if at in self._kept or not self._has_reference(at)]
        confounded = np.count_nonzero(self._aliases[:, [at for at in shown if at not in self._kept]], axis=1)
        units = np.eye(len(self._kept))[:, self._first :]
        rows = {at: row for at, row, is_lost in zip(self._kept, units, confounded, strict=True) if not is_lost}
        return [(*self._cells[at], rows.get(at)) for at in shown]

    def _grid(self, at: Point, margins: Margins) -> Numbers:
        at = {**self.fixed, **at}

        def mean(factors: list[Factor], is_equal: bool) -> Numbers:
            key = is_equal, *((factor, at.get(factor.variable)) for factor in factors)
            if key in self._means:
                return self._means[key]
            parts = [self._parts[factor] for factor in factors]
            blocks = (
                part.at(at[factor.variable])
                if factor.variable in at
                else np.full((1, len(part.levels)), 1 / len(part.levels))
                if is_equal
                else part.columns()
                for factor, part in zip(factors, parts, strict=True)
            )
            self._means[key] = _crossed(blocks).mean(axis=0).reshape([len(part.levels) for part in parts])
            return self._means[key]

        row = [np.ones(1)]
        for term in self.terms:
            classes = [factor for factor in term if isinstance(self._parts[factor], _Class)]
            covariates = [factor for factor in term if factor not in classes]
            cells = np.multiply.outer(mean(classes, margins == "equal"), mean(covariates, False))
            row.append(cells.transpose([[*classes, *covariates].index(factor) for factor in term]).ravel())
        return np.concatenate(row)

    def _estimable(self, row: Numbers) -> Numbers:
        scaled = row / self._scale
        if np.abs(scaled[self._kept] @ self._aliases - scaled).max() > 10 * _SINGULAR * np.abs(scaled).max():
            raise NotEstimable("The model has an empty cell, or terms that cannot be told apart.")
        return row[self._kept[self._first :]]

    def _contains(self, wider: Term, term: Term) -> bool:
        """By SAS's rule: it has the same covariates, and more classes."""
        return set(term) < set(wider) and all(isinstance(self._parts[f], _Class) for f in set(wider) - set(term))

    def _has_reference(self, column: int) -> bool:
        return any(self._parts[factor].reference == level for factor, level in zip(*self._cells[column], strict=True))

    def _name(self, column: int) -> str:
        pairs = zip(*self._cells[column], strict=True)
        return ":".join(f"{factor}[{level}]" if level else str(factor) for factor, level in pairs) or INTERCEPT

    def _refuse_too_many(self) -> None:
        widths = {term: math.prod(len(self._parts[factor].levels) for factor in term) for term in self.terms}
        if sum(widths.values()) > _MOST_COLUMNS:
            widest = max(widths, key=widths.__getitem__)
            raise AnalysisError(
                f"A model may have {_MOST_COLUMNS:,} columns, and {term_name(widest)} alone has {widths[widest]:,}."
            )


def _independent(matrix: Numbers, order: list[int]) -> tuple[list[int], Numbers]:
    """The columns that add something to those before them in this order, and every column in terms of them."""
    triangle = triangle_of(matrix)
    basis, kept = np.empty((len(triangle), len(triangle))), list[int]()
    for at in order:
        rest, found = triangle[:, at], basis[: len(kept)]
        # Once leaves rounding error of the size that is being looked for.
        for _ in range(2):
            rest = rest - (found @ rest) @ found
        if (length := np.linalg.norm(rest)) > _SINGULAR * np.linalg.norm(triangle[:, at]):
            basis[len(kept)] = rest / length
            kept.append(at)
    projected = basis[: len(kept)] @ triangle
    # SciPy's triangular solver wakes its threads for however small a matrix, which can take longer than a whole fit.
    aliases = np.linalg.solve(np.triu(projected[:, kept]), projected)
    aliases[:, kept] = np.eye(len(kept))
    return kept, np.where(np.abs(aliases) > _SINGULAR, aliases, 0.0)
