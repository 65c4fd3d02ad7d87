"""The three layouts of a table. Each nests the result rows' keys as headings, and differs in what runs across."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from itertools import groupby

import pandas as pd

from analysis.errors import AnalysisError
from analysis.layouts.cells import Cells
from analysis.layouts.entries import Entry, Path, entries_of
from analysis.layouts.headings import merged, with_analyses_told_apart
from analysis.layouts.numbers import rounded
from analysis.layouts.pages import Cell, Number, Table, TableRow
from analysis.plan.outputs import TableOptions
from analysis.results import CATEGORIES, LEVELS, POPULATION_SIZE, PROBLEMS, TOTAL, Result


def _on_each_level(results: pd.DataFrame) -> pd.DataFrame:
    """What holds for a subgroup as a whole, its interaction test, is repeated at the end of each level's page."""
    is_whole = (results["subgroup"] != "") & (results["subgroup_level"] == "")
    if not is_whole.any():
        return results
    levels = results[~is_whole][["analysis", "population", "subgroup", "subgroup_level"]].drop_duplicates()
    repeated = results[is_whole].drop(columns="subgroup_level").reset_index().merge(levels).set_index("index")
    return pd.concat([results[~is_whole], repeated])


class Tables:
    def __init__(self, layout: str, statistics: Sequence[str], options: TableOptions, inference: bool = True) -> None:
        self._layout, self._options = layout, options
        self.cells = Cells(statistics, options.p_decimals, inference=inference, is_wide=layout == "wide")

    def lay_out(self, results: pd.DataFrame) -> list[Table]:
        if not self._options.total:
            has_arms = results["analysis"].isin(results["analysis"][~results["treatment"].isin([TOTAL, ""])])
            results = results[(results["treatment"] != TOTAL) | ~has_arms]
        shown = {name for method in results["method"].unique() for name in self.cells.statistics(method)}
        results = results[results["statistic"].isin([*shown, POPULATION_SIZE, *PROBLEMS])]
        results = with_analyses_told_apart(results)
        is_wide, tables = self._layout == "wide", []
        results = results if is_wide else _on_each_level(results)
        parts = ["population_label"] if is_wide else ["population_label", "subgroup_label", "subgroup_level"]
        for (population, *subgroup), part in results.groupby(parts, sort=False):
            subtitles = [str(population)] * (bool(population) and results["population_label"].nunique() > 1)
            subtitles += [": ".join(map(str, subgroup))] * any(subgroup)
            is_size = (part["statistic"] == POPULATION_SIZE) & (part["group1"] == "")
            sizes, body = self._sizes(part[is_size & (part["subgroup"] == "") if is_wide else is_size]), part[~is_size]
            if is_wide:
                # The N of a subgroup or a by-group stands on each of its lines.
                counted = part[part["statistic"] == POPULATION_SIZE]
                is_split = (counted["subgroup"] + counted["group1"] != "").any()
                within = {(*_sample(each), str(each.treatment)): each for each in counted.itertuples() if is_split}
                body = body[body["statistic"] != POPULATION_SIZE]
            # A long run of visits is easier to follow under a page's own heading.
            by_page = (body["group1"] != "").any() or (body["parameter"].nunique() == 1)
            for parameter, page in body.groupby("parameter_label", sort=False) if by_page else [("", body)]:
                entries = entries_of(page, with_parameter=not by_page, with_subgroup=is_wide)
                header, rows = self._wide(entries, sizes, within) if is_wide else self._by_arm(entries, sizes)
                if rows:
                    tables.append(Table([*subtitles, *[str(parameter)] * bool(parameter)], header, rows))
        return tables

    def _sizes(self, results: pd.DataFrame) -> dict[str, Result]:
        sizes: dict[str, Result] = {}
        for result in results.itertuples():
            if (other := sizes.setdefault(str(result.treatment), result)).value != result.value:
                raise AnalysisError(
                    f"{other.analysis} has {other.value:g} subjects under {other.treatment}, and {result.analysis} has "
                    f"{result.value:g}. Analyses that share a table need the same Treatment."
                )
        return dict(sorted(sizes.items(), key=lambda pair: pair[0] == TOTAL))

    def _by_arm(self, entries: list[Entry], sizes: dict[str, Result]) -> tuple[list[list[Cell]], list[TableRow]]:
        # In a crosstab, the last category of each count runs across under each arm.
        def column_of(entry: Entry) -> str:
            categories = [name for column in CATEGORIES if (name := getattr(entry.first, column))]
            is_across = not entry.first.comparator and (entry.first.grade or (len(categories) > 1 and not has_grades))
            return str(categories[-1]) if self._layout == "crosstab" and is_across else ""

        has_grades = any(entry.first.grade for entry in entries)
        lines = groupby(
            (entry for entry in entries if entry.path and entry.first.statistic != POPULATION_SIZE),
            lambda entry: (entry.first.analysis, entry.path[:-1]),
        )
        columns = sorted(merged(map(column_of, own) for _, own in lines), key=lambda column: not column) or [""]
        # What reads no records has no arms.
        arms, rows = list(sizes) or [TOTAL if any(entry.first.dataset for entry in entries) else ""], _Rows()
        said: dict[tuple[Path, str, str, tuple[tuple[str, str], ...]], str] = {}
        for entry in entries:
            column, first = column_of(entry), entry.first
            cells = {treatment: list(self.cells.of(entry, treatment)) for treatment in entry.statistics}
            # Two methods may both count the responders. Where they agree in every arm, one line will do.
            repeated = {
                label
                for label, texts in _by_label(cells).items()
                if label and said.setdefault((entry.path, first.variable, label, texts), first.method) != first.method
            }
            # An N is of the whole arm, and of none of the categories under it.
            slots = [column] if first.statistic == POPULATION_SIZE or column not in columns else columns
            for treatment, own in cells.items():
                for label, cell in (line for line in own if line[0] not in repeated):
                    # Under the middle of three arms, it would pass for that arm's.
                    label += ", all arms" * (not treatment and len(arms) > 2 and label.startswith("p-value"))
                    owner = first.analysis, first.variable, treatment in arms, len(slots)
                    row = rows.at(entry.path[:-1] if column else entry.path, label, owner)
                    if treatment not in arms:
                        row.cells = [Cell(cell.parts, len(arms) * len(columns))]
                    else:
                        span = len(columns) // len(slots)
                        row.cells = row.cells or [Cell((), span)] * (len(arms) * len(slots))
                        row.cells[arms.index(treatment) * len(slots) + slots.index(column)] = Cell(cell.parts, span)
        stub = Cell((self._options.stub,))
        heads = [Cell((arm, *_size(sizes.get(arm), "\n")), len(columns)) for arm in arms]
        if columns == [""]:
            return [[stub, *heads]], rows.rows
        across = [[Cell(), *[Cell((self._options.across,), len(columns))] * len(arms)]] * bool(self._options.across)
        return [
            *[[Cell(), *heads]] * any(arms),
            *across,
            [stub, *(Cell((column or "All",)) for _ in arms for column in columns)],
        ], rows.rows

    def _wide(
        self, entries: list[Entry], sizes: dict[str, Result], within: dict[Path, Result]
    ) -> tuple[list[list[Cell]], list[TableRow]]:
        """A line for each arm, and a column for each statistic. A comparison goes on its arm's line."""
        rows, placed = _Rows(), list[tuple[int, str, str, Cell]]()
        for entry in entries:
            first, comparator, sample = entry.first, entry.first.comparator, _sample(entry.first)
            for treatment in entry.statistics:
                size = within.get((*sample, treatment)) or within.get((*sample[:3], *[""] * len(sample[3:]), treatment))
                for label, cell in self.cells.of(entry, treatment):
                    arm = treatment if len(sizes) > 1 else ""
                    row = rows.at(entry.path[:-1] if comparator else entry.path, arm, "")
                    if size:
                        placed.append((id(row), POPULATION_SIZE, first.analysis, Cell(_size(size, "")[1:2])))
                    placed.append((id(row), label + f"\nversus {comparator}" * bool(comparator), first.analysis, cell))
        # Where two analyses say different things under one heading, each has a column.
        said: dict[tuple[int, str], tuple[str, str]] = {}
        disputed = set()
        for line, label, analysis, cell in placed:
            speaker, text = said.setdefault((line, label), (analysis, cell.text))
            if text != cell.text and speaker == analysis:
                raise AnalysisError(f"{analysis} has two results for one place of a wide table. Use another layout.")
            disputed |= {label} if text != cell.text else set()
        cells, labels = dict[int, dict[str, Cell]](), dict[str, None]()
        for line, label, analysis, cell in placed:
            heading = label + f"\n({analysis})" * (label in disputed)
            cells.setdefault(line, {})[heading], labels[heading] = cell, None
        for row in rows.rows:
            row.cells = [cells[id(row)].get(label, Cell()) for label in labels] if id(row) in cells else []
        header = [[Cell((self._options.stub,)), *(Cell((label,)) for label in labels)]]
        counts = [
            part for at, (arm, size) in enumerate(sizes.items()) for part in ("; " * bool(at) + arm, *_size(size, " "))
        ]
        return [[Cell(), Cell(tuple(counts), len(labels))]] * bool(counts) + header, rows.rows


def _by_label(cells: dict[str, list[tuple[str, Cell]]]) -> dict[str, tuple[tuple[str, str], ...]]:
    """What each line says of each arm."""
    texts: dict[str, tuple[tuple[str, str], ...]] = {}
    for treatment in sorted(cells):
        for label, cell in cells[treatment]:
            texts[label] = (*texts.get(label, ()), (treatment, cell.text))
    return texts


def _sample(result: Result) -> Path:
    levels = (getattr(result, level) for level in LEVELS)
    return (result.analysis, result.subgroup, result.subgroup_level, result.parameter, *levels)


def _size(size: Result | None, before: str) -> tuple[str | Number, ...]:
    return (f"{before}(N=", Number(rounded(size.value, 0), size.Index), ")") if size else ()


class _Rows:
    """Rows under their headings, each heading once for as long as it holds."""

    def __init__(self) -> None:
        self.rows: list[TableRow] = []
        self._open: list[TableRow] = []
        self._path: Path = ()
        self._known: dict[tuple[Path, str, Hashable], TableRow] = {}

    def at(self, path: Path, label: str, owner: Hashable) -> TableRow:
        key = path, label, owner
        if key not in self._known:
            shared = next(
                (at for at, (a, b) in enumerate(zip(path, self._path, strict=False)) if a != b),
                min(len(path), len(self._path)),
            )
            # Another analysis's numbers may already stand beside this heading.
            if not label and shared == len(path) and path and self._open[shared - 1].cells:
                shared -= 1
            self._path, self._open = (
                path,
                self._open[:shared] + [TableRow(text, at) for at, text in enumerate(path) if at >= shared],
            )
            self.rows += self._open[shared:]
            if label or not path:
                self.rows.append(TableRow(label, len(path)))
            self._known[key] = self.rows[-1] if label or not path else self._open[-1]
        return self._known[key]
