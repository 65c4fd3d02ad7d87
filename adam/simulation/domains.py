"""Pieces of records put together as SDTM: typed, labelled, in order, numbered, and with their SUPP-- datasets."""

from __future__ import annotations

import csv
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from adam.formats.metadata import NUMBER, TEXT, described, described_schema
from adam.hints import did_you_mean
from adam.simulation.draws import Numbers, as_numbers, as_text, short_enough
from adam.simulation.load import SettingError
from adam.simulation.scenario import Keys
from adam.spec.guide import sdtm_names, standard_variable

_UNNUMBERED = ("DM", "SV")


@dataclass
class Piece:
    domain: str
    subject: Numbers
    day: Numbers
    columns: dict[str, pa.Array]
    keys: Keys


class _Variable(NamedTuple):
    label: str
    type: pa.DataType


@cache
def _listed() -> list[dict[str, str]]:
    with Path(__file__).with_name("sdtm.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


@cache
def _variables(domain: str) -> dict[str, _Variable]:
    """Those that the domain may have, in their order."""
    rows = (row for row in _listed() if row["type"] != "domain" and domain in (row["domains"] or domain).split())
    found = {}
    for row in rows:
        name = row["name"].replace("--", domain)
        guide = standard_variable(name, structure="OCCDS")
        found[name] = _Variable(guide.label if guide else row["label"], NUMBER if row["type"] == "number" else TEXT)
    for name in sorted(sdtm_names(domain) - set(found)):
        if guide := standard_variable(name, structure="OCCDS"):
            found[name] = _Variable(guide.label, TEXT if guide.is_text else NUMBER)
    return found


def _label(domain: str) -> str:
    return next((row["label"] for row in _listed() if row["type"] == "domain" and row["name"] == domain), domain)


def assemble(
    pieces: list[Piece], study: str, subjects: pa.Array, qualifiers: Mapping[str, str]
) -> Iterator[tuple[str, pa.Table]]:
    """One domain, and its SUPP-- dataset if it has qualifiers. The pieces are emptied on the way, to save memory."""
    domain = pieces[0].domain
    known = _variables(domain)
    ours = {"STUDYID", "DOMAIN", "USUBJID", f"{domain}SEQ"}
    for piece in pieces:
        for name in piece.columns:
            if name in ours:
                raise SettingError((*piece.keys, name), "the simulator gives this itself.")
            if name not in known and name not in qualifiers:
                message = f"{domain} has no variable {name}{did_you_mean(name, [*known, *qualifiers])}"
                raise SettingError((*piece.keys, name), f"{message} One of your own needs a label under [qualifiers].")
    subject = np.concatenate([piece.subject for piece in pieces])
    order = np.lexsort((np.concatenate([piece.day for piece in pieces]), subject))
    subject = subject[order]
    columns = {"STUDYID": pa.repeat(study, len(order)), "DOMAIN": pa.repeat(domain, len(order))}
    columns["USUBJID"] = subjects.take(subject)
    if domain not in _UNNUMBERED:
        columns[f"{domain}SEQ"] = pa.array(np.arange(1, len(order) + 1) - np.searchsorted(subject, subject), NUMBER)
    for name in dict.fromkeys(name for piece in pieces for name in piece.columns):
        parts = [_typed(piece, name, known[name].type if name in known else TEXT) for piece in pieces]
        columns[name] = pa.concat_arrays(parts).take(order)
    yield domain, _table(domain, _label(domain), {name: columns[name] for name in known if name in columns}, known)
    if extra := {name: values for name, values in columns.items() if name not in known}:
        supplement = _supplement(domain, columns, extra, qualifiers)
        yield f"SUPP{domain}", _table(f"SUPP{domain}", f"Supplemental Qualifiers for {domain}", supplement, {})


def _typed(piece: Piece, name: str, type: pa.DataType) -> pa.Array:
    values = piece.columns.pop(name, None)
    if values is None:
        return pa.nulls(len(piece.subject), type)
    if type == TEXT:
        return as_text(short_enough(values, (*piece.keys, name)))
    numbers = values if values.type == NUMBER else as_numbers(as_text(values))
    if numbers.null_count > values.null_count:
        raise SettingError((*piece.keys, name), "this variable holds numbers.")
    return numbers


def _table(name: str, label: str, columns: dict[str, pa.Array], known: Mapping[str, _Variable]) -> pa.Table:
    known = known or _variables("SUPP")
    fields = [described(each, values.type, known[each].label) for each, values in columns.items()]
    return pa.table(list(columns.values()), schema=described_schema(fields, name, label))


def _supplement(
    domain: str, parent: dict[str, pa.Array], extra: dict[str, pa.Array], labels: Mapping[str, str]
) -> dict[str, pa.Array]:
    held = [np.flatnonzero(values.is_valid().to_numpy(zero_copy_only=False)) for values in extra.values()]
    order = np.argsort(np.concatenate(held), kind="stable")
    row, which = np.concatenate(held)[order], np.repeat(np.arange(len(held)), [len(each) for each in held])[order]
    key = f"{domain}SEQ" if f"{domain}SEQ" in parent else "VISITNUM" if domain == "SV" else None
    return {
        "STUDYID": parent["STUDYID"].take(row),
        "RDOMAIN": parent["DOMAIN"].take(row),
        "USUBJID": parent["USUBJID"].take(row),
        "IDVAR": pa.repeat(pa.scalar(key, TEXT), len(row)),
        "IDVARVAL": as_text(parent[key].take(row)) if key else pa.nulls(len(row), TEXT),
        "QNAM": pa.array(list(extra), TEXT).take(which),
        "QLABEL": pa.array([labels[name] for name in extra], TEXT).take(which),
        "QVAL": pa.concat_arrays([values.drop_null() for values in extra.values()]).take(order),
        "QORIG": pa.repeat("CRF", len(row)),
    }
