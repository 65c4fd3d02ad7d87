"""The analyses' remarks as footnotes. One that holds for only a part of an output says which part."""

from __future__ import annotations

import re
from itertools import combinations

import pandas as pd

from analysis.results import LEVELS, POPULATION_SIZE, PROBLEMS, REMARK

# A sample's name by each of the things that can tell it from another. A remark that leaves one blank holds for all.
Names = tuple[str, ...]
_MOST_NAMED = 4
_COUNT = re.compile(r": \d|\(\d")


def footnotes_of(results: pd.DataFrame) -> list[str]:
    is_remark = results["statistic"] == REMARK
    if not is_remark.any():
        return []
    is_level = results["subgroup_level"] != ""
    names = pd.DataFrame(
        {
            "analysis": results["analysis_label"].where(results["analysis_label"] != "", results["analysis"]),
            "parameter": results["parameter_label"],
            "population": results["population_label"],
            "subgroup": (results["subgroup_label"] + " " + results["subgroup_level"]).where(is_level, ""),
            **{level: results[level] for level in LEVELS},
        }
    )
    # An analysis's ID is the last resort, since the page shows only its label.
    if not (results["analysis_label"] != "").all():
        names = names[[*names.columns[1:], "analysis"]]
    has_numbers = results["value"].notna() & ~results["statistic"].str.startswith("subjects_")
    has_numbers &= ~results["statistic"].isin([POPULATION_SIZE, *PROBLEMS])
    # What a model remarks is not expected of the summary beside it.
    peers = {method: _distinct(own) for method, own in names[has_numbers].groupby(results["method"][has_numbers])}
    footnotes = []
    for note, own in results[is_remark].groupby("note", sort=False):
        samples = [sample for method in own["method"].unique() for sample in peers.get(method, [])]
        owners = _distinct(names[is_remark & (results["note"] == note)])
        footnotes.append(_whose(str(note), owners, samples) + str(note))
    return footnotes


def _distinct(names: pd.DataFrame) -> list[Names]:
    return list(names.drop_duplicates().itertuples(index=False, name=None))


def _whose(note: str, owners: list[Names], samples: list[Names]) -> str:
    known, shapes = set(owners), {tuple(map(bool, owner)) for owner in owners}
    others = [
        sample
        for sample in samples
        if not any(tuple(name * kept for name, kept in zip(sample, shape, strict=True)) in known for shape in shapes)
    ]
    if not others:
        return ""
    excluded = set(others)
    held = [sample for sample in samples if sample not in excluded] or owners
    places = range(len(owners[0]))
    for chosen in (each for size in places for each in combinations(places, size + 1)):
        inside, outside = _named(held, chosen), _named(others, chosen)
        if "" not in inside and not set(inside) & set(outside):
            break
    if all(name in note for name in inside):
        return ""
    if "" not in outside and len(outside) < min(len(inside) - 1, _MOST_NAMED + 1):
        return f"Except {'; '.join(outside)}: "
    # A count means nothing without its place, however many there are.
    if len(inside) > _MOST_NAMED and not _COUNT.search(note):
        return "For some results: "
    return f"{'; '.join(inside)}: "


def _named(samples: list[Names], chosen: tuple[int, ...]) -> list[str]:
    return list(dict.fromkeys(", ".join(filter(None, (sample[at] for at in chosen))) for sample in samples))
