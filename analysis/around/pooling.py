"""The result rows of each imputed data set as one set of rows. What no rule pools has no value, and says why."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy import special

from analysis.errors import AnalysisError
from analysis.methods.comparing import add_noted
from analysis.results import KEYS, NOT_ESTIMABLE, REMARK, Estimates
from analysis.stats.choices import Alternative
from analysis.stats.inference import Numbers
from analysis.stats.rubin import pooled_test, rubins_rules

Row = dict[str, Any]
# A statistic's row in each imputation that has one, by its number.
Found = dict[int, Row]
_OF_AN_ESTIMATE = ("", "_se", "_log_se", "_lower", "_upper", "_df", "_statistic", "_p")
_OF_A_TEST = ("_statistic", "_df", "_den_df", "_p")
_COUNTS = ("n", "count", "events", "denominator", "percent", "records", "subjects_separated")
_NOT_POOLED = "Some statistics differ between imputations, and no rule pools them."
_AVERAGED = "Counts and percentages are means over the imputed data sets."
_SCORED = "A subject's risk score is the mean of those in the imputed data sets."
_TESTED = "Tests of a term or a table are pooled by the F test D2 of Li, Meng, Raghunathan and Rubin."


class Pool:
    def __init__(self, runs: Sequence[Estimates], alpha: float, alternative: Alternative) -> None:
        self._count, self._alpha, self._alternative = len(runs), alpha, alternative
        self._cells: dict[tuple[Any, ...], dict[str, Found]] = {}
        self._said = Counter[tuple[tuple[Any, ...], str, str]]()
        self._rules: dict[str, None] = {}
        for number, run in enumerate(runs):
            said = []
            for row in run.rows:
                keys, name = tuple(row.get(key) for key in KEYS), row["statistic"]
                if name in (REMARK, NOT_ESTIMABLE):
                    said.append((keys, name, row["note"]))
                elif self._cells.setdefault(keys, {}).setdefault(name, {}).setdefault(number, row) is not row:
                    raise AnalysisError(f"The method gives {name} twice under one heading, so it cannot be pooled.")
            self._said.update(dict.fromkeys(said, 1))

    def add_to(self, out: Estimates) -> None:
        for cell in self._cells.values():
            done: set[str] = set()
            for name, found in cell.items():
                if name not in done:
                    first = next(iter(found.values()))
                    keys = {key: value for key, value in first.items() if key not in ("statistic", "value", "note")}
                    statistics, note, used = self._pooled(name, cell)
                    add_noted(out, statistics, note, **keys)
                    done |= set(used)
        for (place, name, note), times in self._said.items():
            often = f"In {times} of {self._count} imputations: " * (times < self._count)
            keys = {key: value for key, value in zip(KEYS, place, strict=True) if value is not None}
            out.add({name: math.nan}, note=often + note, **keys)
        for rule in self._rules:
            out.remark(rule)

    def _values(self, found: Found) -> Numbers:
        return np.array([found[at]["value"] if at in found else np.nan for at in range(self._count)], float)

    def _why_not(self, *needed: Found) -> str:
        """One imputation without an answer leaves none: those that have one are not a fair sample."""
        lacking = ~np.all([np.isfinite(self._values(found)) for found in needed], axis=0)
        if not lacking.any():
            return ""
        notes = (row.get("note") for found in needed for row in found.values())
        reason = next(filter(None, notes), "")
        return f"There is no value in {lacking.sum()} of {self._count} imputations. {reason}".strip()

    def _pooled(self, name: str, cell: dict[str, Found]) -> tuple[dict[str, float], str, list[str]]:
        """The statistics that take this one's place, why any is NaN, and all the names whose place they take."""
        for quantity in _quantities(name, _OF_AN_ESTIMATE):
            if quantity in cell and {f"{quantity}_se", f"{quantity}_log_se"} & set(cell):
                names = [quantity + part for part in _OF_AN_ESTIMATE if quantity + part in cell]
                return *self._estimate(quantity, cell, names), names
        for quantity in _quantities(name, _OF_A_TEST):
            if all(quantity + part in cell for part in ("_statistic", "_df", "_p")):
                return *self._test(quantity, cell), [quantity + part for part in _OF_A_TEST]
        values = self._values(cell[name])
        if len(cell[name]) == self._count and (values == values[0]).all():
            return {name: values[0]}, "", [name]
        if why := self._why_not(cell[name]):
            return {name: math.nan}, why, [name]
        if name in _COUNTS or name.endswith("_percent"):
            self._rules[_AVERAGED] = None
        elif name == "risk_score":
            self._rules[_SCORED] = None
        elif name not in ("mean", "sd"):
            return {name: math.nan}, _NOT_POOLED, [name]
        return {name: math.sqrt(np.mean(values**2)) if name == "sd" else float(np.mean(values))}, "", [name]

    def _complete_df(self, found: Found | None) -> float:
        """Satterthwaite's differ a little between the data sets. A row without any is of a z or a chi-square."""
        return float(np.mean([row["value"] for row in found.values()])) if found else math.inf

    def _estimate(self, quantity: str, cell: dict[str, Found], names: list[str]) -> tuple[dict[str, float], str]:
        is_ratio = f"{quantity}_log_se" in cell
        errors = cell[f"{quantity}_log_se" if is_ratio else f"{quantity}_se"]
        values, why = self._values(cell[quantity]), self._why_not(cell[quantity], errors)
        if why or (is_ratio and (values <= 0).any()):
            return dict.fromkeys(names, math.nan), why or "The ratio is 0 in some imputations."
        df = self._complete_df(cell.get(f"{quantity}_df"))
        scaled = np.log(values) if is_ratio else values
        pooled = rubins_rules(scaled, self._values(errors) ** 2, df, self._alpha, self._alternative)
        estimate = pooled.estimate.exponentiated() if is_ratio else pooled.estimate
        more = {
            f"{quantity}_relative_increase": pooled.relative_increase,
            f"{quantity}_monte_carlo_error": pooled.monte_carlo_error,
        }
        return estimate.named(quantity, tested=f"{quantity}_p" in cell) | more, estimate.note

    def _test(self, quantity: str, cell: dict[str, Found]) -> tuple[dict[str, float], str]:
        """Its statistic has a name of its own, since it is not the one that the method's line speaks of."""
        parts = [cell[quantity + part] for part in ("_statistic", "_df", "_p")]
        if why := self._why_not(*parts):
            return {f"{quantity}_p": math.nan}, why
        (statistics, df, p), den_df = map(self._values, parts), cell.get(f"{quantity}_den_df")
        areas = special.fdtrc(df, self._values(den_df), statistics) if den_df else special.chdtrc(df, statistics)
        # Only a chi-square or an F can be pooled so, and its p-value shows whether it is one.
        if np.ptp(df) or not np.allclose(areas, p, rtol=1e-6):
            return {f"{quantity}_p": math.nan}, _NOT_POOLED
        self._rules[_TESTED] = None
        test = pooled_test(statistics * df if den_df else statistics, df[0], self._complete_df(den_df))
        named = {name.replace("_statistic", "_d2"): value for name, value in test.named(quantity).items()}
        return {name: value for name, value in named.items() if value != math.inf}, ""


def _quantities(name: str, parts: Sequence[str]) -> Iterator[str]:
    return (name.removesuffix(part) for part in parts if name.endswith(part))
