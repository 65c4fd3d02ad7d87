"""Headings for several analyses on one page: none stands for two things, and each keeps its order."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import TypeVar

import pandas as pd

from analysis.results import CATEGORIES, DROPPED, GROUPS, POPULATION_SIZE, USED

_Heading = TypeVar("_Heading", bound=Hashable)
_NAMED = ("population", "subgroup", "parameter", *GROUPS)


def told_apart(results: pd.DataFrame) -> pd.DataFrame:
    """Two things with one label have their names after it."""
    for name, within in (*((name, []) for name in _NAMED), ("variable", ["analysis", "parameter"])):
        labels = results[f"{name}_label"]
        is_shared = (results.groupby([*within, f"{name}_label"])[name].transform("nunique") > 1) & (labels != "")
        results = _with_name(results, name, is_shared)
    return results


def with_analyses_told_apart(results: pd.DataFrame) -> pd.DataFrame:
    """Analyses whose lines would read the same, as when only their filters differ, are headed by their IDs."""
    if results["analysis"].nunique() < 2:
        return results
    line = ["analysis_label", "method", "population", "subgroup", "parameter", *GROUPS, "variable_label", *CATEGORIES]
    own = results[~results["statistic"].isin([POPULATION_SIZE, USED, DROPPED])]
    is_alike = own.groupby([*line, "comparator", "statistic"])["analysis"].transform("nunique") > 1
    return _with_name(results, "analysis", results["analysis"].isin(own["analysis"][is_alike]))


def _with_name(results: pd.DataFrame, name: str, where: pd.Series) -> pd.DataFrame:
    if not where.any():
        return results
    labels, names = results[f"{name}_label"], results[name]
    return results.assign(
        **{f"{name}_label": labels.mask(where, (labels + " (" + names + ")").where(labels != "", names))}
    )


def merged(orders: Iterable[Iterable[_Heading]]) -> list[_Heading]:
    """Week 4 comes before Week 12, though only the second analysis has both."""
    found: list[_Heading] = []
    for order in orders:
        known, place = set(found), len(found)
        for heading in reversed(dict.fromkeys(order)):
            if heading in known:
                place = min(place, found.index(heading))
            else:
                found.insert(place, heading)
    return found
