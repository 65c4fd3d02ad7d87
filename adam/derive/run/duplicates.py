"""A record that the input has twice, as the one cause of the failures that follow from it."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import pyarrow as pa
import pyarrow.compute as pc

from adam.derive.plan.model import Operation, Plan, Start
from adam.derive.run.filtered import Filtered
from adam.derive.run.pruning import Held, columns_behind
from adam.derive.run.store import Store, dependencies, several_records
from adam.errors import DataError, Fault, Place
from adam.findings import SAMPLE_SIZE, in_words
from adam.phrases import some
from adam.sources import Tables

_OF_TOO_MANY = ("several-rows", "several-values", "tie")
# As a failure lists a record.
_RECORD = re.compile(r"USUBJID (?P<subject>.*?)(?:, (?P<key>\w+SEQ) (?P<number>[-\d.e+]+))?(?:: .*)?", re.DOTALL)


@dataclass(frozen=True)
class _Repeats:
    """The keys that stand more than once in a table. `rows` has each one's USUBJID, its number if any, and COUNT."""

    name: str
    sequence: str
    rows: pa.Table

    def explains(self, record: str, code: str) -> bool:
        if not (named := _RECORD.fullmatch(record)):
            return False
        own = self.rows.filter(pc.equal(self.rows["USUBJID"], named["subject"]))
        if code == "tie" and named["key"] == self.sequence:
            return named["number"] in map(in_words, own[self.sequence].to_pylist())
        return bool(own.num_rows)

    def fault(self, targets: Sequence[str]) -> Fault:
        what = "a subject" if self.name == "DM" else f"a subject's {self.sequence}" if self.sequence else "a record"
        message = f"The input has {what} more than once. Correct the data. It stops {some(dict.fromkeys(targets), 3)}."
        keys = self.rows.column_names[:-1]
        records = tuple(
            f"{', '.join(f'{key} {in_words(row[key])}' for key in keys)}: {row['COUNT']} records"
            for row in self.rows.sort_by([(key, "ascending") for key in keys])[:SAMPLE_SIZE].to_pylist()
        )
        place = Place(f"Input {self.name}")
        return Fault("duplicate-record", message, place, target=self.name, records=records, count=self.rows.num_rows)


def with_causes(
    failures: Sequence[tuple[Operation, Fault]], failed: Collection[Held], plan: Plan, sources: Tables, store: Store
) -> list[Fault]:
    """A failure whose every case is a repeated record of its input gives way to one fault that names those."""
    unfinished = {key for key, _ in failed}
    repeats: dict[tuple[str, bool], _Repeats | None] = {}
    stopped: dict[tuple[str, bool], list[str]] = {}
    left = []
    for operation, fault in failures:
        unexplained = set(fault.records)
        behind = columns_behind(plan, dependencies(plan, operation)) if fault.code in _OF_TOO_MANY else ()
        keys = {key for key, _ in behind}
        for name in sorted(plan.sources[key] for key in keys if key in plan.sources):
            # The Inputs sheet may have taken the repeat out.
            filtered = name in plan.inputs and plan.inputs[name][0] in keys - unfinished
            if (table := (name, filtered)) not in repeats:
                repeats[table] = _repeats(name, Filtered(plan, sources, store) if filtered else sources)
            if (found := repeats[table]) and (told := {r for r in fault.records if found.explains(r, fault.code)}):
                unexplained -= told
                stopped.setdefault(table, []).append(fault.target)
        if unexplained or not fault.records:
            left.append(fault)
    causes = [found.fault(stopped[table]) for table, found in repeats.items() if found and table in stopped]
    return [*causes, *_once_a_table(left, plan)]


def _repeats(name: str, tables: Tables) -> _Repeats | None:
    columns = tables.schema(name).names
    sequence = f"{name}SEQ" if f"{name}SEQ" in columns and name != "DM" else ""
    shown = ["USUBJID", *filter(None, [sequence])]
    if "USUBJID" not in columns:
        return None
    keys = shown if sequence or name == "DM" else columns
    try:
        table = tables.read(name, keys)
    except DataError:
        # A column that no derivation reads must not hide the failures.
        return None
    counts = table.group_by(keys).aggregate([([], "count_all")])
    rows = counts.filter(pc.greater(counts["count_all"], 1)).select([*shown, "count_all"]).drop_null()
    return _Repeats(name, sequence, rows.rename_columns([*shown, "COUNT"])) if rows.num_rows else None


def _once_a_table(faults: list[Fault], plan: Plan) -> list[Fault]:
    """Where a dataset's own Rows give a subject twice, each variable that reads it would say so."""
    for start in (operation for operation in plan.operations if isinstance(operation, Start)):
        same = [fault for fault in faults if fault.message == several_records(start.target)]
        if len(same) > 1:
            widest = max(same, key=lambda fault: fault.count)
            message = f"{widest.message} It stops {some((fault.target for fault in same), 3)}."
            faults = [fault for fault in faults if fault not in same]
            faults.append(replace(widest, message=message, place=start.place, target=start.target))
    return faults
