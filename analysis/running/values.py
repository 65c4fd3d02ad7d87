"""The values of a cell's items, on the records of an opened study."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from adam.derive.sql.code import Code
from adam.errors import Fault
from adam.findings import Finding
from analysis.errors import AnalysisError
from analysis.levels import in_order
from analysis.plan.items import ADSL, Item, Items

Rows = NDArray[np.intp]
_TEXT = re.compile(r"'((?:[^']|'')*)'")
_ASKS_FOR_MISSING = re.compile(r"(?i)\bNULL\b|\bcoalesce\b|[=>]\s*''(?!')")
# Those that are not the name with an N, nor cut to eight letters as AVALCA1N is.
_TWINS = {"PARAMCD": "PARAMN", "VISIT": "VISITNUM", "APERIODC": "APERIOD"}


class Values:
    def __init__(self, items: Items) -> None:
        self.items = items
        # The warnings that each piece of SQL gave.
        self.findings: dict[tuple[str, str], list[Finding]] = {}
        # Likely slips in the spec, which whoever runs it is told of at once.
        self.cautions: dict[str, None] = {}
        self._texts: dict[tuple[str, str], set[str]] = {}
        self._arrays: dict[tuple[str, str], pa.Array] = {}
        self._subject_rows: dict[str, Rows] = {}

    def variable(self, dataset: str, name: str) -> pa.Array:
        return self.items.tables.read(dataset, [name])[0].combine_chunks()

    def texts(self, dataset: str, name: str) -> set[str]:
        """The distinct values of a text variable."""
        if (dataset, name) not in self._texts:
            distinct = pc.unique(self.variable(dataset, name)).drop_null()
            self._texts[dataset, name] = set(pc.utf8_rtrim_whitespace(distinct).to_pylist())
        return self._texts[dataset, name]

    def computed(self, dataset: str, code: Code) -> pa.Array:
        key = dataset, code.text
        if key not in self._arrays:
            found = self.items.sql.values(dataset, code, self.findings.setdefault(key, []))
            if isinstance(found, Fault):
                raise AnalysisError(str(found))
            self._arrays[key] = found
        return self._arrays[key]

    def subject_rows(self, dataset: str) -> Rows:
        """For each record, its subject's row in ADSL."""
        if dataset not in self._subject_rows:
            if not self.items.has(dataset, "USUBJID"):
                raise AnalysisError(f"{dataset} has no USUBJID.")
            ours, everybody = self.variable(dataset, "USUBJID"), self.variable(ADSL, "USUBJID")
            rows = pc.index_in(ours, everybody)
            if rows.null_count:
                raise AnalysisError(f"{dataset} has a record of {ours.filter(rows.is_null())[0]}, who is not in ADSL.")
            if pc.count_distinct(everybody).as_py() < len(everybody):
                raise AnalysisError("ADSL has several records for a subject.")
            self._subject_rows[dataset] = rows.to_numpy().astype(np.intp)
        return self._subject_rows[dataset]

    def chosen(
        self, dataset: str, population: Item | None, filter: Code | None, parameters: tuple[str, ...]
    ) -> tuple[Rows, Rows]:
        """The population's rows in ADSL, and the rows of its records that meet the filter."""
        is_in = self._meets(ADSL, population.code if population else None)
        meets = is_in[self.subject_rows(dataset)] & self._meets(dataset, filter)
        if parameters:
            meets &= pc.is_in(self.variable(dataset, "PARAMCD"), pa.array(parameters)).to_numpy(zero_copy_only=False)
        return np.flatnonzero(is_in), np.flatnonzero(meets)

    def _meets(self, dataset: str, condition: Code | None) -> NDArray[np.bool_]:
        if condition is None:
            return np.ones(len(self.subject_rows(dataset)), bool)
        return np.asarray(self.computed(dataset, condition).fill_null(False).to_numpy(zero_copy_only=False), bool)

    def array(self, item: Item, dataset: str, rows: Rows) -> pa.Array:
        values = self.variable(item.table, item.name) if item.is_variable else self.computed(item.table, item.code)
        return values.take(self._rows_in(item.table, dataset, rows))

    def _rows_in(self, table: str, dataset: str, rows: Rows) -> Rows:
        """For these rows of the dataset, those of a table that is either the same one or ADSL."""
        return rows if table == dataset else self.subject_rows(dataset)[rows]

    def series(self, item: Item, dataset: str, rows: Rows) -> tuple[pd.Series, bool]:
        """Text is categorical, with the levels that these rows have. And whether anything gave their order."""
        values = self.array(item, dataset, rows)
        if item.kind != "text":
            plain = values.cast(pa.float64()) if item.kind == "number" else values
            plain = plain.fill_null(False) if item.kind == "truth" else plain
            return pd.Series(plain.to_numpy(zero_copy_only=False)), True
        values = values.cast(pa.string())
        numbers = self.numbered(item, dataset, rows)
        numbered = list(numbers) if any(number is not None for number in numbers.values()) else []
        levels, is_ordered = in_order(pc.unique(values).drop_null().to_pylist(), numbered, self._listings(item))
        if numbered:
            # A grade with no number, such as UNKNOWN, is shown last but is not the worst.
            is_ordered = len({numbers[level] for level in levels} - {None}) == len(levels)
        codes = pc.index_in(values, pa.array(levels, pa.string())).fill_null(-1).to_numpy()
        return pd.Series(pd.Categorical.from_codes(codes, pd.Index(levels, dtype=object))), is_ordered

    def numbered(self, item: Item, dataset: str, rows: Rows) -> dict[str, float]:
        """The levels of a variable that has a numeric twin, such as AVISITN, in the order of their numbers."""
        twin = _TWINS.get(item.name) or re.sub(r"^(\w{4}CA)T(\d)$", r"\1\2", item.name) + "N"
        if not (item.is_variable and item.kind == "text" and self.items.has(item.table, twin)):
            return {}
        numbers = self.variable(item.table, twin).take(self._rows_in(item.table, dataset, rows))
        if not (pa.types.is_floating(numbers.type) or pa.types.is_integer(numbers.type)):
            return {}
        pairs = pa.table({"level": self.array(item, dataset, rows), "number": numbers})
        least = (
            pairs.group_by("level")
            .aggregate([("number", "min")])
            .sort_by([("number_min", "ascending"), ("level", "ascending")])
        )
        return dict(zip(least["level"].to_pylist(), least["number_min"].to_pylist(), strict=True))

    def blank_variables(self, dataset: str, sql: str) -> list[tuple[str, str]]:
        """Those that the SQL reads, though no record has a value of them. Each is after its dataset."""
        read = (each for each in self._read_by(dataset, sql) if each[1] != "DTYPE")
        return [each for each in read if 0 < len(values := self.variable(*each)) == values.null_count]

    def undecided(self, item: Item, rows: Rows) -> dict[str, int]:
        """For each variable of a condition, on how many of its table's rows it is missing and the condition fails."""
        if item.kind != "truth" or _ASKS_FOR_MISSING.search(item.code.text):
            return {}
        failing = rows[~self._meets(item.table, item.code)[rows]]
        counts = {
            self.items.in_words(table, name): self.variable(table, name)
            .take(self._rows_in(table, item.table, failing))
            .null_count
            for table, name in self._read_by(item.table, item.code.text)
            # A blank flag means no.
            if not name.endswith("FL")
        }
        return {name: count for name, count in counts.items() if count}

    def _read_by(self, dataset: str, sql: str) -> list[tuple[str, str]]:
        names = re.findall(r"(?:(\w+)\.)?(\w+)", _TEXT.sub("", sql).upper())
        found = ((table if table == ADSL else dataset, name) for table, name in names if table in ("", ADSL, dataset))
        homes = ((table if self.items.has(table, name) else ADSL, name) for table, name in found)
        return [each for each in dict.fromkeys(homes) if self.items.has(*each)]

    def _listings(self, item: Item) -> list[list[str]]:
        spec, orders = self.items.sql.spec, []
        own = [row for row in spec.variables if row.variable == item.name and row.dataset in (item.table, ADSL)]
        for row in own:
            orders.append([term.term for term in sorted(spec.codelist(row.codelist), key=lambda term: term.order or 0)])
        # The branches of a CASE are in the order in which their author thinks of them.
        for sql in (item.code.text, *(row.derivation for row in own)):
            orders.append(
                [text.replace("''", "'") for text in re.findall(rf"(?i)\b(?:THEN|ELSE)\s+{_TEXT.pattern}", sql)]
            )
        return orders
