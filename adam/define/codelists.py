"""Codelists and dictionaries, and the standards that they and the datasets follow."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from adam.define.columns import data_type_of
from adam.define.elements import Definitions, Notes, element, only_yes
from adam.define.vocabulary import PUBLISHING_SETS, STANDARDS
from adam.derive.program.model import grouped
from adam.derive.sql.code import literal
from adam.errors import Place
from adam.findings import in_words
from adam.formats.metadata import NUMBER, TEXT, label_of
from adam.formats.xml import Element
from adam.spec import rows
from adam.spec.guide import standard_variable
from adam.spec.model import Spec
from adam.spec.terminology import codelists

_NCI = "CDISC/NCI"
_BY_SUFFIX = {"DTF": "DATEFL", "TMF": "TIMEFL", "FL": "NY", "NRIND": "NRIND", "STT": "SBJTSTAT"}
_LISTED = re.compile(r"PARAM(CD)?|(ACT)?ARM|TRT(\d\d|SEQ)?[PA]|AVISIT|ATPT|BASETYPE|RACE|\w+(GR|CAT)\d|DC[ST]REAS")


class Standards:
    """Those of the Standards sheet, and any other that something is said to follow."""

    def __init__(self, spec: Spec, notes: Notes) -> None:
        self._study = spec.study
        self.elements: dict[str, Element] = {}
        for row in spec.standards:
            self._add(row.publishing_set or row.name, row.version, row.status, notes.comment(row.comment, row.name))
        self.guide()

    def guide(self, cell: str = "") -> str:
        name, _, version = cell.rpartition(" ")
        study = self._study
        return self._add(*((name, version) if name else (study.standard_name, study.named_version)), is_guide=True)

    def terminology(self, cell: str, package: str) -> str:
        """A cell is `SDTM 2025-03-28`, or just the date."""
        words = cell.split()
        return self._add(next((word for word in words if PUBLISHING_SETS.knows(word)), package), words[-1])

    def version_of(self, package: str) -> str:
        """The one release of this terminology that the study names, if there is just one."""
        versions = [each.get("Version", "") for each in self.elements.values() if each.get("PublishingSet") == package]
        return versions[0] if len(versions) == 1 else ""

    def _add(
        self, name: str, version: str, status: str = "Final", comment: str | None = None, *, is_guide: bool = False
    ) -> str:
        package = PUBLISHING_SETS.spelt(name) if PUBLISHING_SETS.knows(name) and not is_guide else None
        name = _NCI if package else STANDARDS.spelt(name)
        oid = f"STD.{package or name}.{version}"
        if oid not in self.elements:
            about = {"Type": "CT" if name == _NCI else "IG", "PublishingSet": package, "Version": version}
            self.elements[oid] = element(
                "def_Standard", OID=oid, Name=name, **about, Status=status, def_CommentOID=comment
            )
        return oid


class Codelists:
    def __init__(self, spec: Spec, notes: Notes, standards: Standards) -> None:
        self._spec, self._notes, self._standards = spec, notes, standards
        self._terms = grouped(spec.terms, lambda term: term.id.upper())
        self._dictionaries = {row.id.upper(): row for row in spec.dictionaries}
        self._oids: dict[tuple[str, str], str | None] = {}
        self.definitions = Definitions("CL")

    def stated(self, name: str, data_type: str) -> str | None:
        key = name.upper(), data_type if data_type in ("integer", "float") else "text"
        if key not in self._oids:
            dictionary, terms = self._dictionaries.get(key[0]), self._terms.get(key[0], [])
            if any(term.term for term in terms):
                self._oids[key] = self._listed(terms, key[1])
            else:
                self._oids[key] = self._external(dictionary, key[1]) if dictionary else None
        return self._oids[key]

    def observed(self, dataset: str, variable: str, table: pa.Table, structure: str) -> str | None:
        """For a variable that the spec gives none: the terms in the data, if it is plainly one with a list."""
        kind, stem = table.schema.field(variable).type, variable.removesuffix("N")
        if kind == NUMBER and stem != variable and _LISTED.fullmatch(stem) and stem in table.column_names:
            return self._own(dataset, variable, table, stem)
        if kind != TEXT:
            return None
        standard = standard_variable(variable, self._spec.study.standard_version, structure)
        by_suffix = next((name for suffix, name in _BY_SUFFIX.items() if variable.endswith(suffix)), "")
        codelist = codelists().get((standard.codelist if standard else "") or by_suffix)
        if codelist is None:
            decode = "PARAM" if variable == "PARAMCD" and "PARAM" in table.column_names else ""
            return self._own(dataset, variable, table, decode) if _LISTED.fullmatch(variable) else None
        values = sorted(pc.unique(table[variable]).drop_null().to_pylist())
        if not values or not (codelist.is_extensible or set(values) <= set(codelist.terms)):
            return None
        if codelist.name == "NY" and "N" in values:
            values = sorted({*values, "Y"})
        part = ", ".join(values) if codelist.name in ("NY", "DATEFL", "TIMEFL") else f"{dataset}.{variable}"
        about = {"id": f"{codelist.name}.{part.replace(', ', '.')}", "name": f"{codelist.title} ({part})"}
        return self._listed([_term(value, nci_codelist_code=codelist.code, **about) for value in values], "text")

    def _own(self, dataset: str, variable: str, table: pa.Table, decode: str) -> str | None:
        """The study's own terms, in the order of their numbers if they have any."""
        number = f"{variable.removesuffix('CD')}N"
        columns = [name for name in dict.fromkeys([number, variable, decode]) if name in table.column_names]
        distinct = table.group_by(columns).aggregate([]).filter(pc.field(variable).is_valid())
        records = distinct.sort_by([(name, "ascending") for name in columns]).to_pylist()
        decodes = {in_words(record[variable]): record.get(decode) for record in records}
        field = table.schema.field(variable)
        about = {"id": f"{dataset}.{variable}", "name": f"{label_of(field) or variable} ({dataset})"}
        terms = [_term(term, decoded_value=str(text or ""), **about) for term, text in decodes.items()]
        return self._listed(terms, data_type_of(field)) if terms else None

    def _external(self, row: rows.Dictionary, data_type: str) -> str:
        external = element(
            "ExternalCodeList",
            Dictionary=row.dictionary or row.name or row.id,
            Version=row.version or None,
            href=row.href or None,
        )
        about = {"Name": row.name or row.id, "DataType": row.data_type or data_type}
        comment = self._notes.comment(row.comment, row.id)
        return self.definitions.add(row.id, element("CodeList", external, **about, def_CommentOID=comment))

    def _listed(self, group: Sequence[rows.Term], data_type: str) -> str:
        def stated(column: str) -> str:
            return next((text for row in group if (text := getattr(row, column))), "")

        terms, code = [row for row in group if row.term], stated("nci_codelist_code")
        known = codelists().get(code) if code else None
        is_decoded = any(term.decoded_value for term in terms)
        orders = [term.order for term in terms if term.order is not None]
        as_typed = len(set(orders)) == len(terms) and all(order.is_integer() for order in orders)
        if len(orders) == len(terms) and not as_typed:
            terms = sorted(terms, key=lambda term: term.order or 0)

        def item(number: int, term: rows.Term) -> Element:
            term_code = term.nci_term_code or (known.terms.get(term.term, "") if known else "")
            return element(
                "CodeListItem" if is_decoded else "EnumeratedItem",
                self._notes.translated("Decode", term.decoded_value or term.term) if is_decoded else None,
                _alias(term_code),
                CodedValue=term.term,
                Rank=None if term.rank is None else literal(term.rank),
                OrderNumber=int(term.order or 0) if as_typed else number if orders else None,
                def_ExtendedValue=only_yes(term.extended or bool(known and not term_code)),
            )

        package = known.package if known else "SDTM"
        release = stated("terminology") or (code and (self._standards.version_of(package) or (known and known.version)))
        definition = element(
            "CodeList",
            *(item(number, term) for number, term in enumerate(terms, start=1)),
            _alias(code),
            Name=stated("name") or group[0].id,
            DataType=stated("data_type") or data_type,
            def_StandardOID=self._standards.terminology(release, package) if release else None,
            def_IsNonStandard=only_yes(not code and not release),
            def_CommentOID=self._notes.comment(stated("comment"), group[0].id),
        )
        return self.definitions.add(group[0].id, definition)


def _term(term: str, **cells: Any) -> rows.Term:
    return rows.Term.model_construct(place=Place(""), term=term, **cells)


def _alias(code: str) -> Element | None:
    return element("Alias", Context="nci:ExtCodeID", Name=code) if code else None
