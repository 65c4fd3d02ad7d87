"""The lines of a forest plot: which comparisons share a picture, and what is printed beside each."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import pandas as pd

from analysis.errors import AnalysisError
from analysis.figures.options import EFFECTS, RATIOS, ForestOptions
from analysis.figures.parts import SAMPLE, Results, level_of
from analysis.layouts.numbers import NOT_ESTIMABLE as NE
from analysis.layouts.numbers import p_value, printed, rounded
from analysis.results import CATEGORIES, FAILED, LEVELS, POPULATION_SIZE, PROBLEMS, Result

# Within a sample, what a comparison can be of.
_ABOUT = ("variable", *CATEGORIES, "time")
_PATH = ("parameter_label", "analysis", *LEVELS, *_ABOUT)
_NUMERATORS, _DENOMINATORS = ("events", "count"), ("denominator", "n")


@dataclass
class Entry:
    """A line of the plot. With no text, it is a heading for the lines below it that are indented further."""

    label: str
    indent: int = 0
    # The estimate and its limits, as numbers and as printed.
    values: tuple[float, ...] = ()
    text: str = ""
    # Of the treatment and of the comparator.
    counts: tuple[str, str] = ("", "")
    interaction: str = ""
    is_overall: bool = False


@dataclass
class Forest:
    subtitles: list[str]
    statistic: str
    # Such as Hazard ratio, and 95% CI.
    name: str
    level: str
    arms: tuple[str, str]
    counted: str = ""
    entries: list[Entry] = field(default_factory=list)


def forests(results: Results, options: ForestOptions) -> Iterator[Forest]:
    compared = results.rows[results.rows["comparator"] != ""]
    statistic = options.statistic or next((name for name in EFFECTS if name in set(compared["statistic"])), "")
    rows = compared[compared["statistic"].isin([statistic, f"{statistic}_lower", f"{statistic}_upper"])]
    results.tell_unused(rows, compared[compared["statistic"].isin(EFFECTS)], statistic)
    if rows.empty:
        results.tell_problems()
        return
    rows = _with_problems(results, rows)
    has_subgroups = bool((rows["subgroup"] != "").any())
    # The variable of a sample that gave nothing is not known.
    path = [
        key
        for key in _PATH
        if key in ("analysis", *SAMPLE) or rows[key][~rows["statistic"].isin(PROBLEMS)].nunique(dropna=False) > 1
    ]
    is_one_line = not has_subgroups and len(rows[path].drop_duplicates()) == 1
    pair = ["treatment", "comparator"] * (not is_one_line)
    keys = ["population_label", *(path if has_subgroups or is_one_line else [])]
    counts = _Counts(results)
    for subtitles, part in results.split(rows, keys):
        for _, own in part.groupby(pair, sort=False) if pair else [((), part)]:
            yield _forest(results, subtitles, own, [key for key in path if key not in keys], statistic, counts, options)


def _with_problems(results: Results, rows: pd.DataFrame) -> pd.DataFrame:
    """A sample that gave no comparison still has its line, in each picture that it belongs to."""
    problems = results.of(PROBLEMS)
    is_drawn = problems["analysis"].isin(rows["analysis"].unique()) & (problems["treatment"] == "")
    is_own = problems["analysis"].isin(rows["analysis"].unique()) & (problems["comparator"] != "")
    results.tell_problems(problems[~is_drawn & ~is_own])
    keys = ["analysis", "treatment", "comparator", "variable_label", *_ABOUT]
    missed = problems[is_drawn].drop(columns=keys[1:]).reset_index(names="place").merge(rows[keys].drop_duplicates())
    found = pd.concat([rows, problems[is_own], missed.set_index("place")])
    return found.sort_index(kind="stable").reset_index(drop=True)


def _forest(
    results: Results,
    subtitles: list[str],
    rows: pd.DataFrame,
    path: list[str],
    statistic: str,
    counts: _Counts,
    options: ForestOptions,
) -> Forest:
    pairs = rows[["treatment", "comparator"]].drop_duplicates()
    treatment, comparator = (
        pairs[key].iloc[0] if pairs[key].nunique() == 1 else key.title() for key in ("treatment", "comparator")
    )
    levels = {level_of(row) for row in rows.drop_duplicates("analysis").itertuples()}
    name = EFFECTS[statistic] + ", %" * (statistic == "risk_difference")
    if (is_fine_gray := rows["method"] == "fine_gray").all():
        name = "Subdistribution hazard ratio"
    elif is_fine_gray.any():
        results.note("These give subdistribution hazard ratios: {}.", *rows["analysis"][is_fine_gray].unique())
    varying = [key for key in path if rows[key].nunique(dropna=False) > 1]
    # Analyses of a parameter each are told apart by that alone.
    if "analysis" in varying and (rows["analysis_label"] == "").all():
        others = [key for key in varying if key != "analysis"]
        varying = others if others and rows.groupby(others, dropna=False)["analysis"].nunique().max() == 1 else varying
    fixed = [key for key in path if key in SAMPLE and key not in varying]
    subtitles = [
        *subtitles,
        *results.names(rows.iloc[0], fixed),
        *[f"{treatment} versus {comparator}"] * (len(pairs) == 1),
    ]
    forest = Forest(subtitles, statistic, name, min(levels) if len(levels) == 1 else "CI", (treatment, comparator))
    has_subgroups, lines = bool((rows["subgroup"] != "").any()), dict[tuple[str, ...], list[Result]]()
    for row in rows.itertuples():
        if has_subgroups:
            names = [str(row.subgroup_label), str(row.subgroup_level)] if row.subgroup else ["Overall"]
        else:
            names = results.names(row, varying) or results.names(row, ["treatment"])
        lines.setdefault(tuple(names), []).append(row)
    above, counted = tuple[str, ...](), list[tuple[Entry, Result]]()
    for label in _nested(list(lines)):
        first, entry = lines[label][0], _entry(results, label, lines[label], statistic, len(levels) > 1, options)
        entry.is_overall = has_subgroups and not first.subgroup
        for depth in range(len(label) - 1):
            if label[: depth + 1] != above[: depth + 1]:
                forest.entries.append(Entry(label[depth], depth, interaction=_interaction(results, first, options)))
        forest.entries.append(entry)
        above, counted = label, [*counted, (entry, first)]
    forest.counted = counts.fill_in(counted) if options.counts else ""
    return forest


def _nested(labels: list[tuple[str, ...]]) -> list[tuple[str, ...]]:
    """What shares a heading stands together."""
    firsts = {label[:depth]: None for label in labels for depth in range(1, len(label) + 1)}
    ranks = {heading: at for at, heading in enumerate(firsts)}
    return sorted(labels, key=lambda label: [ranks[label[:depth]] for depth in range(1, len(label) + 1)])


def _entry(
    results: Results,
    label: tuple[str, ...],
    rows: list[Result],
    statistic: str,
    with_level: bool,
    options: ForestOptions,
) -> Entry:
    entry, by_name = Entry(label[-1], len(label) - 1), {row.statistic: row for row in rows}
    if len(by_name) < len(rows):
        raise AnalysisError(f"Two lines would both be named {', '.join(label)}. Give each analysis its own Label.")
    for row in rows:
        if math.isnan(row.value) and row.statistic != FAILED:
            results.not_estimable(results.case(row, *_ABOUT[1:], "treatment"), row.note)
    if statistic not in by_name or math.isnan(by_name[statistic].value):
        entry.text = "Failed" if FAILED in by_name else NE
        return entry
    own = by_name[statistic]
    entry.values = tuple(
        by_name[name].value if name in by_name else math.nan
        for name in (statistic, f"{statistic}_lower", f"{statistic}_upper")
    )
    if statistic == "risk_difference":
        # As in the tables.
        entry.values = tuple(100 * value for value in entry.values)
    usual = "f2" if statistic in RATIOS else "d1" if statistic == "difference" else "f1"
    form = usual if options.decimals is None else f"f{options.decimals}"
    estimate, lower, upper = (printed(statistic, value, form, own.decimals) for value in entry.values)
    entry.text = f"{estimate} ({f'{level_of(own)} ' * with_level}{lower}, {upper})"
    return entry


def _interaction(results: Results, line: Result, options: ForestOptions) -> str:
    """The pair's own, or else that of all the arms."""
    rows = results.of(["interaction_p"])
    for key in ("analysis", "population", "parameter", "subgroup", *LEVELS):
        rows = rows[rows[key] == getattr(line, key)]
    for key in ("treatment", "comparator", "variable", *CATEGORIES):
        rows = rows[rows[key].isin(["", getattr(line, key)])]
    for row in rows.sort_values("comparator", ascending=False).itertuples():
        if math.isnan(row.value):  # type: ignore[arg-type]
            results.not_estimable(f"the interaction with {line.subgroup_label}", str(row.note))
        return p_value(row.value, options.p_decimals)  # type: ignore[arg-type]
    return ""


class _Counts:
    """Each arm's events and subjects: those of the comparison's own analysis, or else another's of the same records."""

    def __init__(self, results: Results) -> None:
        rows = results.of([*_NUMERATORS, *_DENOMINATORS, POPULATION_SIZE])
        self._found: dict[tuple[str, ...], list[Result]] = defaultdict(list)
        for row in rows[rows["comparator"] == ""].itertuples():
            self._found[(*self._sample(row), str(row.treatment))].append(row)

    def _sample(self, row: Result) -> tuple[str, ...]:
        return tuple(getattr(row, key) for key in ("dataset", "filter", *SAMPLE))

    def fill_in(self, lines: list[tuple[Entry, Result]]) -> str:
        """Gives the heading. A column is of one kind, so a line that lacks its own n does not show the population's."""
        found = [[self._of(line, arm) for arm in (line.treatment, line.comparator)] for _, line in lines]
        cells = [cell for pair in found for cell in pair]
        numerators = {numerator.statistic for numerator, _, _ in cells if numerator}
        is_own = any(own for _, own, _ in cells)

        def text(numerator: Result, own: Result, size: Result) -> str:
            parts = [*[numerator] * bool(numerators), own if is_own else size]
            return "/".join(rounded(part.value, 0) if part else "-" for part in parts) * any(parts)

        for (entry, _), (one, other) in zip(lines, found, strict=True):
            entry.counts = text(*one), text(*other)
        if numerators:
            return "Events/N" if numerators == {"events"} else "n/N"
        return "n" if is_own else "N" * any(size for _, _, size in cells)

    def _of(self, line: Result, arm: str) -> tuple[Result, Result, Result]:
        """The events, the subjects who were analysed, and the subjects of the population."""
        sample = self._sample(line)
        rows = [
            row
            for row in self._found[(*sample, arm)]
            if all(getattr(row, key) in ("", getattr(line, key)) for key in _ABOUT[:-1])
            and (math.isnan(row.time) or row.time == line.time)
        ]
        # The N of a population or of a subgroup has no parameter and no by-group.
        whole = self._found[(*sample[: -1 - len(LEVELS)], *[""] * (1 + len(LEVELS)), arm)]
        size = self._one(rows, line, [POPULATION_SIZE]) or self._one(whole, line, [POPULATION_SIZE])
        return self._one(rows, line, _NUMERATORS), self._one(rows, line, _DENOMINATORS), size

    def _one(self, rows: list[Result], line: Result, names: Sequence[str]) -> Result | None:
        for name in names:
            found = [row for row in rows if row.statistic == name]
            found = [row for row in found if row.analysis == line.analysis] or found
            if len({row.value for row in found}) == 1:
                return found[0]
        return None
