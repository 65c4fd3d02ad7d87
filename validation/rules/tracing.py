"""Rules that follow a record back to where it came from: SRCDOM, --SEQ, ADSL and the spec's predecessors."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import cast

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from adam.derive.conditions import Rows
from adam.formats.columns import whole
from adam.formats.metadata import DATE, DATETIME, NUMBER, TEXT
from validation.datasets import Dataset
from validation.evidence import Evidence
from validation.rules.catalog import Attempt, Rule

_NOWHERE, _SEVERAL = -1, -2
# These have rules of their own.
_HELD_AGAINST_DM = {"STUDYID", "AGE", "AGEU", "SEX", "RACE", "SUBJID", "SITEID", "ARM", "ACTARM"}
_OF_ANY_DOMAIN = ("STUDYID", "DOMAIN", "VISIT", "VISITNUM", "VISITDY", "EPOCH")


def check(rules: list[Rule], evidence: Evidence) -> Iterator[Attempt]:
    checks = {
        "source": _sources,
        "sequence": _sequences,
        "copy": _copies,
        "subject": _subjects,
        "predecessor": _predecessors,
    }
    for rule in rules:
        for dataset in evidence.datasets.values():
            if rule.applies(dataset) and "USUBJID" in dataset.table.column_names:
                yield from checks[rule.must](rule, dataset, evidence)


def _column(evidence: Evidence, table: str, name: str) -> pa.Array:
    return whole(evidence.read(table, [name]).column(0))


def _positions(ours: list[pa.Array], theirs: list[pa.Array]) -> Rows:
    """For each of our rows, the one of theirs that has the same keys."""
    mine, other, size = np.zeros(len(ours[0]), np.int64), np.zeros(len(theirs[0]), np.int64), 1
    absent = np.zeros(len(mine), bool)
    for a, b in zip(ours, theirs, strict=True):
        if a.type != b.type:
            a, b = a.cast(TEXT), b.cast(TEXT)
        encoded = pc.dictionary_encode(b, null_encoding="encode")
        codes = pc.index_in(a, encoded.dictionary, skip_nulls=True).fill_null(-1).to_numpy()
        count = len(encoded.dictionary)
        mine, other = mine * count + codes, other * count + encoded.indices.to_numpy()
        absent, size = absent | (codes < 0), size * count
    if len(other) and size > 4 * len(other):
        # Most pairs of keys do not occur, so those that do are numbered.
        distinct, other = np.unique(other, return_inverse=True)
        at = np.searchsorted(distinct, mine).clip(max=len(distinct) - 1)
        mine, absent, size = at, absent | (distinct[at] != mine), len(distinct)
    rows, places = np.arange(len(other)), np.full(size + 1, _NOWHERE)
    places[other] = rows
    places[other[places[other] != rows]] = _SEVERAL
    return places[np.where(absent, size, mine)]


def _origin(dataset: Dataset, table: str, evidence: Evidence) -> Rows | None:
    """Each record's row in ADSL or DM, by its subject; in another domain, by its sequence number too."""
    keys = ["USUBJID"] if table in ("ADSL", "DM") else ["USUBJID", f"{table}SEQ"]
    if not set(keys) <= set(evidence.columns(table)) & set(dataset.table.column_names):
        return None
    if (memo := ("origin", dataset.name, table)) not in evidence.memo:
        evidence.memo[memo] = _positions(*([_column(evidence, t, key) for key in keys] for t in (dataset.name, table)))
    return cast(Rows, evidence.memo[memo])


def _equal(ours: pa.Array, theirs: pa.Array) -> NDArray[np.bool_]:
    both_missing = pc.and_(ours.is_null(), theirs.is_null())
    if ours.type != theirs.type:
        ours, theirs = ours.cast(TEXT), theirs.cast(TEXT)
    same = pc.equal(ours, theirs)
    if ours.type == NUMBER:
        # A number that was stored in fewer than 8 bytes has lost its last digits.
        same = pc.less_equal(pc.abs(pc.subtract(ours, theirs)), pc.multiply(pc.abs(theirs), 1e-11))
    return cast(NDArray[np.bool_], pc.or_(same.fill_null(False), both_missing).to_numpy(zero_copy_only=False))


def _compared(
    rule: Rule, dataset: Dataset, name: str, table: str, column: str, evidence: Evidence
) -> Iterator[Attempt]:
    origin = _origin(dataset, table, evidence)
    if origin is None:
        return
    traced = origin >= 0
    if table not in ("ADSL", "DM") and "DTYPE" in dataset.table.column_names:
        # An added record keeps its donor's sequence number, but takes the visit or the value that it was made for.
        traced &= dataset.table["DTYPE"].is_null().to_numpy()
    theirs = _column(evidence, table, column).take(pa.array(origin, mask=~traced))
    wrong = np.flatnonzero(traced & ~_equal(_column(evidence, dataset.name, name), theirs))
    records = (
        evidence.sample(dataset.name, wrong, [name], {f"{table}.{column}": theirs.take(wrong)}) if len(wrong) else ()
    )
    yield Attempt(rule, rule.finding(dataset.name, name, len(wrong), records) if len(wrong) else None)


def _subjects(rule: Rule, dataset: Dataset, evidence: Evidence) -> Iterator[Attempt]:
    for name in evidence.columns("ADSL") if dataset.name != "ADSL" else ():
        if name in dataset.table.column_names and name != "USUBJID":
            yield from _compared(rule, dataset, name, "ADSL", name, evidence)


def _sequences(rule: Rule, dataset: Dataset, evidence: Evidence) -> Iterator[Attempt]:
    for name in dataset.table.column_names:
        domain = name.removesuffix("SEQ")
        if len(name) != 5 or len(domain) != 2 or (domain == "AE" and dataset.substructure == "ADAE"):
            continue
        if (origin := _origin(dataset, domain, evidence)) is None:
            yield Attempt(rule, not_run=f"On {dataset.name}.{name}: the SDTM has no {domain}.{name}.")
            continue
        lost = np.flatnonzero((origin == _NOWHERE) & dataset.table[name].is_valid().to_numpy())
        finding = rule.finding(dataset.name, name, len(lost), evidence.sample(dataset.name, lost, [name]))
        yield Attempt(rule, finding if len(lost) else None)


def _origins(dataset: Dataset, evidence: Evidence) -> dict[str, tuple[str, str]]:
    """Each variable of the spec with its origin and its derivation."""
    planned = evidence.declared.datasets.get(dataset.name) if evidence.declared else None
    return {v.name: (v.origin.title(), v.derivation) for v in planned.variables} if planned else {}


def _copies(rule: Rule, dataset: Dataset, evidence: Evidence) -> Iterator[Attempt]:
    origins = _origins(dataset, evidence)
    for domain in evidence.domains_of(dataset):
        skipped = {"USUBJID", f"{domain}SEQ"}
        if domain == "DM" and "ADSL" in evidence.left_out:
            continue
        if domain == "DM":
            # Outside ADSL, what ADSL has is held against ADSL.
            skipped |= _HELD_AGAINST_DM if dataset.name == "ADSL" else {*evidence.columns("ADSL"), *_OF_ANY_DOMAIN}
        for name in (n for n in dataset.table.column_names if n in evidence.columns(domain) and n not in skipped):
            for attempt in _compared(rule, dataset, name, domain, name, evidence):
                # A spec that derives the variable changes it on purpose.
                meant = attempt.finding and origins.get(name, ("",))[0] in ("Derived", "Assigned")
                yield (
                    replace(attempt, finding=replace(attempt.finding, severity="warning"))
                    if meant and attempt.finding
                    else attempt
                )


def _predecessors(rule: Rule, dataset: Dataset, evidence: Evidence) -> Iterator[Attempt]:
    if evidence.declared is None or dataset.name not in evidence.declared.datasets:
        return
    program = evidence.declared.program.datasets[dataset.name]
    overridden = {name for step in program.steps for name in step.sets}
    for name, variable in program.variables.items():
        copy = re.fullmatch(r"(?:(\w+)\.)?(\w+)", variable.code.text.upper()) if variable.code else None
        if (
            not copy
            or copy[2] == name
            or variable.branches
            or name in overridden
            or name not in dataset.table.column_names
        ):
            continue
        column = copy[2]
        if not copy[1] and column in program.variables:
            continue
        tables = [copy[1]] if copy[1] else evidence.domains_of(dataset)
        if table := next(
            (table for table in tables if column in evidence.columns(table) and table != dataset.name), None
        ):
            yield from _compared(rule, dataset, name, table, column, evidence)


def _sources(rule: Rule, dataset: Dataset, evidence: Evidence) -> Iterator[Attempt]:
    table = dataset.table
    if "SRCDOM" not in table.column_names:
        return
    named = [name for name in ("SRCDOM", "SRCVAR") if name in table.column_names]
    pointers = pa.table({**{n: table[n].cast(TEXT) for n in named}, "row": np.arange(table.num_rows)})
    lost = []
    for pointer in pointers.group_by(named, use_threads=False).aggregate([("row", "list")]).to_pylist():
        source, rows = pointer["SRCDOM"], np.array(pointer["row_list"])
        if source in evidence.names:
            lost.append(rows[~_leads_to_value(dataset, rows, source, pointer.get("SRCVAR"), evidence)])
        elif source in evidence.left_out:
            yield Attempt(rule, not_run=f"On {dataset.name}: {source} was not built.")
        elif source and (evidence.is_build or (evidence.sdtm and not source.startswith("AD"))):
            lost.append(rows)
        elif source:
            yield Attempt(rule, not_run=f"On {dataset.name}: {source} was not supplied.")
    if lost:
        wrong = np.sort(np.concatenate(lost))
        records = evidence.sample(dataset.name, wrong, [*named, "SRCSEQ", "ADT", "AVAL"])
        yield Attempt(rule, rule.finding(dataset.name, "SRCDOM", len(wrong), records) if len(wrong) else None)


def _leads_to_value(
    dataset: Dataset, rows: Rows, source: str, variable: str | None, evidence: Evidence
) -> NDArray[np.bool_]:
    """Whether any record that a row can mean holds that row's date or value."""
    columns, found = evidence.columns(source), np.zeros(len(rows), bool)
    if "USUBJID" not in columns or (variable and variable not in columns):
        return found
    ours = dataset.table.take(rows)
    subjects = _column(evidence, source, "USUBJID").cast(TEXT)
    left = pa.table({"subject": ours["USUBJID"].cast(TEXT), "ours": np.arange(len(rows))})
    right = pa.table({"subject": subjects, "theirs": np.arange(len(subjects))})
    numbering = [name for name in ("ASEQ", f"{source[-2:]}SEQ", f"{source[:2]}SEQ") if name in columns]
    numbering = numbering[:1] or [name for name in columns if len(name) == 5 and name.endswith("SEQ")]
    sequence = ours["SRCSEQ"] if "SRCSEQ" in ours.column_names else pa.nulls(len(rows), TEXT)
    joins = [left.filter(sequence.is_null()).join(right, "subject", join_type="inner")]
    for name in numbering:
        numbered = right.append_column("number", _column(evidence, source, name).cast(TEXT))
        joins.append(
            left.append_column("number", sequence.cast(TEXT)).join(numbered, ["subject", "number"], join_type="inner")
        )
    for pairs in joins:
        mine = pairs["ours"].to_numpy()
        if not variable:
            found[mine] = True
            continue
        theirs = whole(_column(evidence, source, variable).take(pairs["theirs"]))
        for name in (name for name in ("ADT", "ADTM", "AVAL", "AVALC") if name in ours.column_names):
            found[mine[_agrees(whole(ours[name].take(mine)), theirs)]] = True
    return found


def _agrees(ours: pa.Array, theirs: pa.Array) -> NDArray[np.bool_]:
    """A date agrees with a time of that day, and with the partial date that it was imputed from."""
    if ours.type not in (DATE, DATETIME) or theirs.type == NUMBER:
        return _equal(ours, theirs)
    day, known = (pc.utf8_slice_codeunits(values.cast(TEXT), 0, 10) for values in (ours, theirs))
    known = pc.replace_substring_regex(known, "--.*", "")
    agrees = [pc.equal(pc.utf8_slice_codeunits(day, 0, size), known).fill_null(False) for size in (4, 7, 10)]
    return cast(NDArray[np.bool_], np.logical_or.reduce([each.to_numpy(zero_copy_only=False) for each in agrees]))
