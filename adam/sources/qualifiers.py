"""Supplemental qualifiers: the rows of SUPP--, as columns of their parent."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from adam.errors import DataError
from adam.findings import SAMPLE_SIZE, Finding
from adam.formats.columns import first_true, parse_numbers
from adam.formats.metadata import NUMBER, TEXT, described
from adam.sources.catalog import SUPP
from adam.sources.parts import as_text
from adam.sources.tables import Report, SourceTable, describe

# Associated persons and pools stand in for subjects in their own domains.
_SUBJECT_KEYS = ("USUBJID", "APID", "POOLID")
# VISITNUM 1.2 may be stored as 1.2000000000000002, and is still written "1.2".
_KEY_DECIMALS = 9
_ANY_PART = -1


class Qualifiers:
    """The qualifiers of one table. `fields` needs only their names and labels; `join` reads the rest."""

    def __init__(self, parent: SourceTable, supp: SourceTable, report: Report) -> None:
        self._parent = parent
        self._supp = supp
        self._report = report
        self._origin = ", ".join(part.origin for part in supp.parts)
        self._subject = next((key for key in _SUBJECT_KEYS if key in parent.schema.names), "USUBJID")
        for table, needed in ((supp, [self._subject, "QNAM", "QVAL"]), (parent, [self._subject])):
            if lacking := [name for name in needed if name not in table.schema.names]:
                raise DataError(
                    f"{self._origin} cannot be joined to {parent.name}: "
                    f"{table.name} has no column {', '.join(lacking)}."
                )
        self.fields = self._fields()

    def join(self, names: list[str]) -> dict[str, pa.Array]:
        """For each of these qualifiers, its value for each record of the parent."""
        rows = self._rows(names)
        matches = [self._match(rows, link["IDVAR"], link["part"]) for link in _distinct(rows, ["IDVAR", "part"])]
        matched = pa.concat_tables(matches)
        self._report_orphans(rows.filter(pc.invert(pc.is_in(rows["row"], matched["row"].combine_chunks()))))
        matched = matched.filter(matched["QVAL"].is_valid())
        return {name: self._column(name, matched.filter(pc.equal(matched["QNAM"], name))) for name in names}

    def _read(self, columns: list[str]) -> pa.Table:
        """These columns of SUPP--, blank if it lacks them, with the ones that hold names in upper case."""
        held = self._supp.read([name for name in columns if name in self._supp.schema.names])
        arrays = {name: pa.nulls(held.num_rows, TEXT) for name in columns}
        for name in held.column_names:
            is_name = name in ("QNAM", "IDVAR", "RDOMAIN")
            arrays[name] = pc.utf8_upper(pc.ascii_ltrim(held[name], " ")) if is_name else as_text(held[name])
        return pa.table(arrays)

    def _fields(self) -> list[pa.Field]:
        labels: dict[str, str] = {}
        parent = self._parent.name
        for row in _distinct(self._read(["QNAM", "QLABEL", "RDOMAIN"]), ["QNAM", "QLABEL", "RDOMAIN"]):
            name, domain = row["QNAM"], row["RDOMAIN"]
            if name is None:
                rows = self._read([self._subject, "QNAM"])
                subject = describe(rows.filter(rows["QNAM"].is_null()).select([self._subject]))[0]
                raise DataError(f"{self._origin}: a row of {subject} has no QNAM.")
            if name in self._parent.schema.names:
                raise DataError(f"{self._origin}: the QNAM {name} is also a column of {parent}. Rename or remove one.")
            if domain and domain[:2] != parent[:2]:
                raise DataError(f"{self._origin}: {name} has RDOMAIN {domain}, so it does not belong to {parent}.")
            labels.setdefault(name, row["QLABEL"] or "")
        return [described(name, TEXT, label) for name, label in labels.items()]

    def _rows(self, names: list[str]) -> pa.Table:
        """The SUPP-- rows of these qualifiers, numbered, each with the parent's part that it may match."""
        rows = self._read([self._subject, "IDVAR", "IDVARVAL", "QNAM", "QVAL"])
        # SUPPLBCH speaks of LBCH alone, which matters if each split numbers its records from 1.
        numbers = {SUPP + part.name: number for number, part in enumerate(self._parent.parts)}
        targets = pa.array([numbers.get(part.name, _ANY_PART) for part in self._supp.parts])
        rows = rows.append_column("part", targets.take(self._supp.part_numbers))
        rows = rows.append_column("row", pa.array(np.arange(rows.num_rows)))
        rows = rows.set_column(1, "IDVAR", rows["IDVAR"].fill_null(""))
        return rows.filter(pc.is_in(rows["QNAM"], pa.array(names)))

    def _match(self, rows: pa.Table, idvar: str, part: int) -> pa.Table:
        """Pair the rows that go by this IDVAR with the numbers of the parent's records."""
        rows = rows.filter(pc.and_(pc.equal(rows["IDVAR"], idvar), pc.equal(rows["part"], part)))
        self._check_link(rows, idvar)
        parent = self._parent.read(list(dict.fromkeys(filter(None, [self._subject, idvar]))))
        records = pa.table({"subject": as_text(parent[0]), "record": np.arange(parent.num_rows)})
        pointers = rows.select(["row", "QNAM", "QVAL"]).append_column("subject", rows[self._subject])
        if idvar:
            is_number = parent[idvar].type == NUMBER
            records = records.append_column("key", _key(parent[idvar]))
            values = rows["IDVARVAL"]
            pointers = pointers.append_column("key", _key(parse_numbers(values) if is_number else values))
        if part != _ANY_PART:
            records = records.filter(pc.equal(self._parent.part_numbers, part))
        pairs = pointers.join(records, ["subject", "key"] if idvar else "subject", join_type="inner")
        return pairs.select(["row", "QNAM", "QVAL", "record"])

    def _check_link(self, rows: pa.Table, idvar: str) -> None:
        if idvar and idvar not in self._parent.schema.names:
            raise DataError(
                f"{self._origin}: IDVAR is {idvar}, but {self._parent.name} has no such column "
                f"({describe(rows.select([self._subject, 'QNAM']))[0]})."
            )
        # DM has one record a subject. Anywhere else, the value would spread to records it was not meant for.
        if not idvar and self._parent.name != "DM":
            pointing = rows.filter(pc.not_equal(pc.ascii_trim(rows["IDVARVAL"], " ."), ""))
            if pointing.num_rows:
                example = describe(pointing.select([self._subject, "QNAM", "IDVARVAL"]))[0]
                raise DataError(f"{self._origin}: a row has an IDVARVAL but no IDVAR ({example}).")

    def _column(self, name: str, pairs: pa.Table) -> pa.Array:
        values = pairs.group_by("record").aggregate([("QVAL", "min"), ("QVAL", "max")])
        if first_true(differ := pc.not_equal(values["QVAL_min"], values["QVAL_max"])) is not None:
            clashes = values.filter(differ)
            cases = self._parent.read(self._parent.keys or [self._subject]).take(clashes["record"])
            cases = cases.append_column("values", clashes["QVAL_min"]).append_column("and", clashes["QVAL_max"])
            first = cases.sort_by([(column, "ascending") for column in cases.column_names])[:1]
            raise DataError(
                f"{self._origin}: {name} has two values, {first['values'][0].as_py()!r} and "
                f"{first['and'][0].as_py()!r}, for one record of {self._parent.name} "
                f"({describe(first.drop_columns(['values', 'and']))[0]})."
            )
        places = np.full(len(self._parent.part_numbers), -1)
        places[values["record"].to_numpy()] = np.arange(values.num_rows)
        return values["QVAL_min"].take(pa.array(places, mask=places < 0))

    def _report_orphans(self, orphans: pa.Table) -> None:
        order = [(name, "ascending") for name in (self._subject, "IDVAR", "IDVARVAL", "QVAL")]
        for name in orphans["QNAM"].unique().to_pylist():
            rows = orphans.filter(pc.equal(orphans["QNAM"], name))
            records = tuple(map(self._describe_orphan, rows.sort_by(order)[:SAMPLE_SIZE].to_pylist()))
            message = f"{name} is given for records that {self._parent.name} lacks. These values are not used."
            self._report(Finding("orphan-supp", "warning", self._supp.name, name, len(rows), message, records))

    def _describe_orphan(self, row: dict[str, str | None]) -> str:
        record = f", {row['IDVAR']} {(row['IDVARVAL'] or '(blank)').strip()}" if row["IDVAR"] else ""
        return f"{self._subject} {row[self._subject] or '(blank)'}{record}: {row['QVAL'] or ''!r}"


def _key(values: pa.ChunkedArray) -> pa.ChunkedArray:
    if values.type == NUMBER:
        # Adding zero turns -0 into 0, which a hash join would keep apart.
        return pc.add(pc.round(values, _KEY_DECIMALS), 0.0)
    return pc.ascii_ltrim(as_text(values), " ")


def _distinct(table: pa.Table, columns: list[str]) -> list[dict[str, Any]]:
    """The combinations of values that occur, sorted, with blanks last."""
    groups = table.group_by(columns).aggregate([]).sort_by([(name, "ascending") for name in columns])
    return list(groups.to_pylist())
