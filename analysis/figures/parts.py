"""An output's results, split into what each picture and each curve shows."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import pandas as pd

from analysis.errors import AnalysisError
from analysis.figures.looks import Look
from analysis.layouts.headings import merged
from analysis.layouts.numbers import confidence_level
from analysis.levels import in_order
from analysis.results import GROUPS, LEVELS, NOT_ESTIMABLE, POPULATION_SIZE, TOTAL, Result

# What tells samples apart.
SAMPLE = ("population_label", "subgroup_label", "subgroup_level", "parameter_label", *LEVELS)
_MOST_NAMED = 6


@dataclass
class Series:
    """One curve, or one kind of box or point."""

    name: str
    look: Look
    rows: pd.DataFrame


class Results:
    """All that an output's analyses say, and the footnotes that drawing it gives rise to."""

    def __init__(self, rows: pd.DataFrame) -> None:
        self.rows = rows = rows.reset_index(drop=True)
        self._varying = [key for key in ("analysis", *SAMPLE) if len(set(rows[key].unique()) - {""}) > 1]
        self.statistics = set(rows["statistic"].unique())
        sizes = rows[rows["statistic"] == POPULATION_SIZE].groupby(["analysis", "population"], sort=False)
        listed = [list(own["treatment"].unique()) for _, own in sizes]
        arms = [
            arm for arm in dict.fromkeys([*in_one_order(listed), *rows["treatment"].unique()]) if arm not in ("", TOTAL)
        ]
        # An arm's place here decides its look, also in a picture that lacks the arms before it.
        self.arms: list[str] = [*arms, TOTAL]
        self._notes: dict[str, dict[str, None]] = {}

    def note(self, text: str, *cases: str) -> None:
        """A footnote, once. The cases that it is said of are listed where it has {}."""
        self._notes.setdefault(text, {}).update(dict.fromkeys(cases))

    def not_estimable(self, case: str, reason: str = "") -> None:
        self.note("Not estimable (NE): {}." + f" {reason}" * bool(reason), case or "all")

    @property
    def footnotes(self) -> list[str]:
        def listed(cases: list[str]) -> str:
            more = len(cases) - _MOST_NAMED
            return "; ".join(cases if more < 2 else [*cases[:_MOST_NAMED], f"and {more:,} more"])

        return [text.replace("{}", listed(list(cases)), 1) if cases else text for text, cases in self._notes.items()]

    def of(self, statistics: Iterable[str]) -> pd.DataFrame:
        return self.rows[self.rows["statistic"].isin(list(statistics))]

    def drawn(self, main: str, *others: str, total: bool = False) -> pd.DataFrame:
        """These statistics of each arm, from the analyses that have the first. Without arms, Total is the one arm."""
        rows = self.of([main, *others])
        rows = rows[(rows["comparator"] == "") & (rows["treatment"] != "")]
        rows = rows[rows["analysis"].isin(rows["analysis"][rows["statistic"] == main].unique())]
        with_arms = rows["analysis"][rows["treatment"] != TOTAL].unique()
        return rows if total else rows[(rows["treatment"] != TOTAL) | ~rows["analysis"].isin(with_arms)]

    def split(self, rows: pd.DataFrame, keys: Sequence[str]) -> Iterator[tuple[list[str], pd.DataFrame]]:
        """Each picture's subtitles and rows. An analysis or a variable is named only if that tells pictures apart."""
        sample = [key for key in keys if key in SAMPLE]
        for _, part in rows.groupby(sample, sort=False):
            varying = [key for key in keys if key not in SAMPLE and part[key].nunique() > 1]
            for _, own in part.groupby(varying, sort=False) if varying else [((), part)]:
                yield self.names(own.iloc[0], [*sample, *varying]), own

    def names(self, row: Result, keys: Sequence[str]) -> list[str]:
        """A row's keys in words. The page has the population, if there is only one."""
        names = {
            "population_label": row.population_label * ("population_label" in self._varying),
            "subgroup_level": f"{row.subgroup_label}: {row.subgroup_level}" * bool(row.subgroup),
            "analysis": row.analysis_label or row.analysis,
            "variable": row.variable_label or row.variable,
            "treatment": row.treatment + f" versus {row.comparator}" * bool(row.comparator),
            "time": "" if math.isnan(row.time) else f"Time {row.time:.10g}",
            "subgroup_label": "",
        }
        for group, level in zip(GROUPS, LEVELS, strict=True):
            names[level] = f"{getattr(row, f'{group}_label')}: {getattr(row, level)}" * bool(getattr(row, level))
        return [name for key in keys if (name := names[key] if key in names else getattr(row, key))]

    def case(self, row: Result, *more: str) -> str:
        """Where a row is in the whole output, for a footnote."""
        return ", ".join(self.names(row, [*self._varying, *more]))

    def tell_unused(self, drawn: pd.DataFrame, others: pd.DataFrame, name: str) -> None:
        """Of analyses that have something like it, but not what is drawn."""
        unused = [each for each in others["analysis"].unique() if each not in set(drawn["analysis"])]
        if unused and drawn.empty:
            given = ", ".join(others["statistic"].unique())
            raise AnalysisError(f"Its analyses have no {name}, but {given}. Change the option statistic.")
        if unused:
            self.note(f"There is no {name} to draw from {{}}.", *unused)

    def series(
        self, rows: pd.DataFrame, overlaid: Sequence[str] = (), among: pd.DataFrame | None = None
    ) -> list[Series]:
        """One for each arm and each overlaid group. `among` are all pictures' rows, so that they look alike."""
        among = rows if among is None else among
        if overlaid and (among[list(overlaid)] != "").any(axis=None):
            groups = list(among[list(overlaid)].drop_duplicates().itertuples(index=False, name=None))
        else:
            overlaid, groups = (), [()]
        arms = self.arms if (among["treatment"] == TOTAL).any() else self.arms[:-1]
        found = []
        for (arm, *group), own in rows.groupby(["treatment", *overlaid], sort=False):
            place = groups.index(tuple(group)) * len(arms) + arms.index(str(arm))
            names = [*[str(arm)] * (arms != [TOTAL] or not any(group)), *self.names(own.iloc[0], overlaid)]
            found.append(Series(", ".join(names), Look(place), own))
        return sorted(found, key=lambda each: each.look.place)

    def tell_problems(self, among: pd.DataFrame | None = None) -> None:
        """Failures are at the head of the page already."""
        rows = self.rows if among is None else among
        for row in rows[rows["statistic"] == NOT_ESTIMABLE].itertuples():
            self.not_estimable(self.case(row, "category1", "treatment"), str(row.note))


def in_one_order(orders: Sequence[Sequence[str]]) -> list[str]:
    """What these leave open goes as people count: Week 2, then Week 12."""
    return merged(orders, lambda levels: in_order(levels, (), ())[0])


def wide(rows: pd.DataFrame, keys: Sequence[str], statistics: Sequence[str]) -> pd.DataFrame:
    """A column for each statistic, and a row for each key in its order. What is not there is NaN."""
    rows = rows[rows["statistic"].isin(statistics)]
    if (repeated := rows.duplicated([*keys, "statistic"])).any():
        row = rows[repeated].iloc[0]
        raise AnalysisError(
            f"{row.analysis} has more than one {row.statistic} for one place in the picture. "
            "Show it in a table, or split it into several analyses."
        )
    table = rows[list(keys)].drop_duplicates()
    places = rows.groupby(list(keys), sort=False, dropna=False).ngroup().to_numpy()
    values = pd.Series(rows["value"].to_numpy(), [places, rows["statistic"].to_numpy()]).unstack()
    values = values.reindex(index=range(len(table)), columns=list(statistics)).astype(float)
    return pd.concat([table.reset_index(drop=True), values], axis=1)


def level_of(row: Result) -> str:
    return f"{confidence_level(row.options)}% CI"


def label_or(given: str | None, usual: str) -> str:
    return usual if given is None else given


def in_pages(count: int, most: int) -> list[slice]:
    """As few as hold them all, and about equally full."""
    pages = math.ceil(count / max(most, 1))
    each = math.ceil(count / pages)
    return [slice(first, first + each) for first in range(0, count, each)]


def continued(subtitles: Sequence[str], page: int, pages: int) -> list[str]:
    return [*subtitles, *[f"Part {page + 1} of {pages}"] * (pages > 1)]
