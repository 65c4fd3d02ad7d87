"""A table's result rows, gathered under their headings."""

from __future__ import annotations

from dataclasses import dataclass, field
from itertools import groupby

import pandas as pd

from analysis.layouts.headings import merged
from analysis.results import CATEGORIES, GROUPS, POPULATION_SIZE, Result

Path = tuple[str, ...]
# Their levels need no name in front of them.
_PLAIN_GROUPS = ("AVISIT", "VISIT", "ATPT", "APHASE", "APERIODC", "PARCAT1", "PARCAT2", "BASETYPE")
_TESTS = ("chi_square", "fisher")


@dataclass
class Entry:
    """The statistics under one path of headings, by treatment and name."""

    path: Path
    first: Result
    statistics: dict[str, dict[str, Result]] = field(default_factory=dict)

    @property
    def is_void(self) -> bool:
        """As the change from baseline is, at the baseline visit."""
        sizes = [own["n"].value if "n" in own and "mean" in own else 1 for own in self.statistics.values()]
        return bool(self.first.group1) and not any(sizes)


def entries_of(results: pd.DataFrame, *, with_parameter: bool, with_subgroup: bool) -> list[Entry]:
    """In the results' order, but with what several analyses say of one parameter and group together."""
    entries: dict[tuple[Path, Path, str, Path], Entry] = {}
    is_subgrouped = with_subgroup and bool((results["subgroup"] != "").any())
    for result in results.itertuples():
        group, path = _group(result, with_parameter, is_subgrouped), _path(result)
        key = group, (str(result.variable), *path), str(result.analysis), path
        entry = entries.get(key) or entries.setdefault(key, Entry(tuple(filter(None, (*group, *path))), result))
        entry.statistics.setdefault(str(result.treatment), {})[str(result.statistic)] = result
    orders = [[key[0] for key in own] for _, own in groupby(entries, lambda key: key[2])]
    parameters = merged([group[0] for group in order] for order in orders)
    ranks = {group: (parameters.index(group[0]), at) for at, group in enumerate(merged(orders))}
    places = {key: at for at, key in enumerate(entries)}
    # A test of categories has no counts of its own, and so goes under those of its variable.
    counted = {(key[0], key[1][:3]): at for key, at in places.items() if entries[key].first.method == "summary"}
    places |= {
        key: counted.get((key[0], key[1][:3]), at) for key, at in places.items() if entries[key].first.method in _TESTS
    }
    ordered = sorted(entries, key=lambda key: (ranks[key[0]], places[key], entries[key].first.method in _TESTS))
    return [entries[key] for key in ordered if not entries[key].is_void]


def _group(result: Result, with_parameter: bool, with_subgroup: bool) -> Path:
    def heading(group: str) -> str:
        name, label, level = (getattr(result, group + part) for part in ("", "_label", "_level"))
        return str(level if not level or name in _PLAIN_GROUPS else f"{label}: {level}")

    subgroup = (result.subgroup_label or "Overall", result.subgroup_level) if with_subgroup else ()
    return (result.parameter_label * with_parameter, *subgroup, *map(heading, GROUPS))


def _path(result: Result) -> Path:
    label = result.analysis_label * (result.statistic != POPULATION_SIZE)
    categories = (getattr(result, name) for name in CATEGORIES)
    return (label, result.variable_label, *categories, f"Versus {result.comparator}" if result.comparator else "")
