"""An entry's statistics as the cells that its method's lines print."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import cache
from string import Formatter

from analysis.layouts.entries import Entry
from analysis.layouts.numbers import NOT_ESTIMABLE as NE
from analysis.layouts.numbers import confidence_level, printed
from analysis.layouts.pages import Cell, Number
from analysis.methods import all_methods
from analysis.methods.model import Line
from analysis.results import FAILED, NOT_ESTIMABLE, POPULATION_SIZE, Result
from analysis.running.withholding import bare

# What heads a line with no label, where it is a column.
_ACROSS = {"count": "n (%)", "fraction": "n/m (%)", "events": "[Events]", "rate": "n (rate)"}
_OF_ANY_METHOD = (
    Line("N", "N", f"{{{POPULATION_SIZE}:n}}"),
    Line("used", "Subjects in the analysis", "{subjects_used:n}", is_usual=False),
    Line("dropped", "Subjects left out", "{subjects_dropped:n}", is_usual=False),
    Line("interaction", "Interaction p-value", "{interaction_p:p}"),
)
_OF_ANY_MODEL = (
    Line("selection", "p-value alone", "{screening_p:p}"),
    Line("selection", "Entered, with p-value", "{entered_p:p}"),
    Line("selection", "Removed, with p-value", "{removed_p:p}"),
)


@cache
def _fields(pattern: str) -> list[tuple[str, str | None, str | None]]:
    return [(text, name, form) for text, name, form, _ in Formatter().parse(pattern)]


class Cells:
    def __init__(self, statistics: Sequence[str], p_decimals: int, *, inference: bool, is_wide: bool) -> None:
        self._chosen = [name.lower() for name in statistics]
        self._p_decimals, self._inference, self._is_wide = p_decimals, inference, is_wide
        # Why what is printed as NE could not be estimated.
        self.reasons: dict[str, None] = {}
        self.shows_ne = False

    def statistics(self, method: str) -> set[str]:
        return {name for line in self._lines(method) for _, name, _ in _fields(line.pattern) if name}

    def _lines(self, method: str) -> list[Line]:
        """Statistics chooses among a method's lines only if it names one of them."""
        known = all_methods()[method]
        own = [*_OF_ANY_MODEL * (known.formula != "none"), *known.lines]
        named = {line.name for line in own} & set(self._chosen)
        lines = [line for line in own if (line.name in named if named else line.is_usual)]
        lines = lines if self._inference else [bare(line) for line in lines]
        return [*(line for line in _OF_ANY_METHOD if line.is_usual or line.name in self._chosen), *lines]

    def of(self, entry: Entry, treatment: str) -> Iterator[tuple[str, Cell]]:
        """Each line's label and cell. Lines with no label share one, which has a label only in a wide table."""
        statistics, beside, names = entry.statistics.get(treatment, {}), list[str | Number](), list[str]()
        if problem := statistics.get(NOT_ESTIMABLE) or statistics.get(FAILED):
            is_failure = problem.statistic == FAILED
            self.reasons |= {} if is_failure else {problem.note: None}
            self.shows_ne |= not is_failure
            yield "Result", Cell((Number("Failed" if is_failure else NE, problem.Index),))
        later = list[tuple[str, Cell]]()
        for line in self._lines(entry.first.method):
            fields = _fields(line.pattern)
            if fields[0][1] not in statistics:
                continue
            if not line.label and beside and line.name == "events" and not statistics["events"].value:
                continue
            parts = self._filled(fields, statistics)
            if line.label:
                labelled = line.label.format(level=confidence_level(entry.first.options)), Cell(parts)
                # Across a wide table, a rate comes before its limits.
                if beside and self._is_wide:
                    later.append(labelled)
                else:
                    yield labelled
            else:
                beside += [" "] * bool(beside) + list(parts)
                names.append(_ACROSS.get(line.name) or line.name.capitalize().replace("_", " "))
        if beside:
            yield " ".join(names) * self._is_wide, Cell(tuple(beside))
        yield from later

    def _filled(
        self, fields: list[tuple[str, str | None, str | None]], statistics: dict[str, Result]
    ) -> tuple[str | Number, ...]:
        parts: list[str | Number] = []
        for text, name, form in fields:
            count = statistics.get("count" if name == "percent" else (name or "").removesuffix("_percent"))
            if parts and name and name.endswith("percent") and count and not count.value:
                # A count of 0 stands alone.
                break
            parts += [text] * bool(text)
            if name and form:
                result = statistics.get(name)
                if result is None or math.isnan(result.value):
                    self.shows_ne = True
                    self.reasons |= {result.note: None} if result and result.note else {}
                parts.append(
                    Number(printed(name, result.value, form, result.decimals, self._p_decimals), result.Index)
                    if result
                    else NE
                )
        return tuple(parts)
