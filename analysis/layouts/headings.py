"""Headings for several analyses on one page: none stands for two things, and each keeps its order."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable
from graphlib import CycleError, TopologicalSorter
from heapq import heappop, heappush
from itertools import pairwise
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


def merged(
    orders: Iterable[Iterable[_Heading]], arrange: Callable[[list[_Heading]], list[_Heading]] | None = None
) -> list[_Heading]:
    """One order that keeps each of these, if one can. What they leave open goes as they come, or by `arrange`."""
    lists = [list(dict.fromkeys(order)) for order in orders]
    found = _interleaved(lists)
    sorter = TopologicalSorter[_Heading](dict.fromkeys(found, ()))
    for before, after in dict.fromkeys(pair for order in lists for pair in pairwise(order)):
        sorter.add(after, before)
    try:
        sorter.prepare()
    except CycleError:
        return found
    preferred = arrange(found) if arrange else found
    ranks, ready, done = {heading: at for at, heading in enumerate(preferred)}, list[int](), list[_Heading]()
    while sorter.is_active():
        for heading in sorter.get_ready():
            heappush(ready, ranks[heading])
        done.append(preferred[heappop(ready)])
        sorter.done(done[-1])
    return done


def _interleaved(orders: list[list[_Heading]]) -> list[_Heading]:
    """A new heading goes in front of the known ones that it precedes, and otherwise at the end."""
    found: list[_Heading] = []
    for order in orders:
        known, place = set(found), len(found)
        for heading in reversed(order):
            if heading in known:
                place = min(place, found.index(heading))
            else:
                found.insert(place, heading)
    return found
