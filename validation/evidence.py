"""All that the checks have to go on: the datasets, and perhaps their SDTM and their spec."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import pyarrow as pa

from adam.derive.conditions import Conditions, Rows
from adam.derive.functions.methods import BUILT_IN_METHODS
from adam.derive.plan.model import DatasetPlan
from adam.derive.program.model import Program
from adam.derive.sql.engine import Engine
from adam.findings import SAMPLE_SIZE, describe_records
from adam.formats.metadata import TEXT
from adam.sources import Tables
from adam.spec.model import Spec
from validation.datasets import Dataset


@dataclass(frozen=True)
class Declared:
    """What a spec says of its datasets, with its blanks filled in."""

    program: Program
    datasets: Mapping[str, DatasetPlan]

    @property
    def spec(self) -> Spec:
        return self.program.spec


@dataclass(frozen=True)
class DefineFile:
    """A define.xml, on disk or about to be written."""

    content: bytes
    # What lies beside it, as relative paths with forward slashes. Only those that it links to matter.
    files: frozenset[str]
    path: Path | None = None
    # Whether it was given as the spec, rather than found beside the datasets or made by a build.
    is_spec: bool = False


@dataclass
class Evidence:
    """Also a set of tables for SQL, in which the ADaM datasets stand beside the SDTM domains."""

    datasets: dict[str, Dataset]
    engine: Engine
    version: str
    sdtm: Tables | None = None
    declared: Declared | None = None
    # The folder that the datasets were read from; None for frames, and in a build.
    folder: Path | None = None
    is_build: bool = False
    define: DefineFile | None = None
    # The datasets and the filtered sources that a partial build did not derive.
    left_out: frozenset[str] = frozenset()
    # Work that several rules share.
    memo: dict[object, object] = field(default_factory=dict)

    @cached_property
    def domains(self) -> list[str]:
        hidden = {*self.datasets, *self.left_out}
        return [name for name in self.sdtm.names if name not in hidden] if self.sdtm else []

    @cached_property
    def names(self) -> list[str]:
        return [*(name for name, dataset in self.datasets.items() if dataset.table.num_columns), *self.domains]

    def schema(self, name: str) -> pa.Schema:
        return self.sdtm.schema(name) if self.sdtm and name in self.domains else self._joinable(name).schema

    def read(self, name: str, columns: Iterable[str]) -> pa.Table:
        if self.sdtm and name in self.domains:
            return self.sdtm.read(name, columns)
        return self._joinable(name).select(list(columns))

    def _joinable(self, name: str) -> pa.Table:
        """Tables are joined by USUBJID, which must be of one type. That it is not text is rule 200's to say."""
        table = self.datasets[name].table
        at = table.schema.get_field_index("USUBJID")
        return (
            table if at < 0 or table.field(at).type == TEXT else table.set_column(at, "USUBJID", table[at].cast(TEXT))
        )

    def columns(self, name: str) -> list[str]:
        return self.schema(name).names if name in self.names else []

    def domains_of(self, dataset: Dataset) -> list[str]:
        """The SDTM domains that a dataset points to with a --SEQ, and DM."""
        pointed = (column[:2] for column in dataset.table.column_names if len(column) == 5 and column.endswith("SEQ"))
        return [domain for domain in (*pointed, "DM") if domain in self.domains]

    @cached_property
    def filters(self) -> Conditions:
        """For SQL that the spec holds."""
        if self.declared is None:
            return Conditions(self, self.engine, Spec(), BUILT_IN_METHODS)
        return Conditions(self, self.engine, self.declared.spec, self.declared.program.methods)

    def sample(
        self, name: str, rows: Rows, shown: Sequence[str], more: Mapping[str, pa.Array] | None = None
    ) -> tuple[str, ...]:
        """The first of these rows in words: their keys, the columns `shown`, and `more`, which has a value a row."""
        columns = self.columns(name)
        keys = (
            self.datasets[name].keys
            if name in self.datasets
            else [k for k in ("USUBJID", f"{name}SEQ") if k in columns]
        )
        shown = [column for column in dict.fromkeys(shown) if column in columns]
        # SDTM comes in any order, and a report must not show that.
        table = self.read(name, dict.fromkeys([*keys, *shown])).take(
            rows if name in self.domains else rows[:SAMPLE_SIZE]
        )
        for title, values in (more or {}).items():
            table = table.append_column(title, values[: table.num_rows])
        if name in self.domains:
            table = table.sort_by([(column, "ascending") for column in table.column_names])
        return describe_records(table, keys, [*shown, *(more or {})])
