"""Checks on a define.xml's codelists: their NCI codes, decodes and types."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator

from adam.formats.xml import Element
from adam.spec.guide import standard_variable
from adam.spec.terminology import codelists
from validation.rules.define.document import Case, Document
from validation.schemas import WRITTEN_AS


def _nci_code(document: Document, element: Element) -> str:
    return next((alias.get("Name", "") for alias in document.all("Alias[@Context='nci:ExtCodeID']", element)), "")


def _codelist_codes(document: Document) -> Iterator[Case]:
    by_guide = {}
    for variable in document.variables:
        standard = standard_variable(variable.name, "1.3", "")
        if standard and standard.codelist in codelists():
            by_guide[document.codelist(variable)] = f"{variable.name} takes {codelists()[standard.codelist].code}"
    for codelist in document.all("CodeList"):
        terms = document.terms(codelist)
        has_codes = any(_nci_code(document, term) for term in terms)
        why = by_guide.get(codelist) or "its terms have NCI codes" * has_codes
        why = why or "it has a def:StandardOID" * bool(document.get(codelist, "def:StandardOID"))
        is_own = document.get(codelist, "def:IsNonStandard")
        if why and terms and not is_own and not _nci_code(document, codelist):
            yield Case(codelist, f"{document.identifier(codelist)!r}, though {why}")


def _cdisc_terms(document: Document) -> Iterator[tuple[Case, str, str | None, bool]]:
    """Each term of a CDISC codelist, with its code, CDISC's code, and whether it is marked as added.

    CDISC's code is blank for a term that its codelist lacks, and None for a codelist that we do not hold.
    """
    for codelist in document.all("CodeList"):
        code = _nci_code(document, codelist)
        for term in document.terms(codelist) if code else ():
            value = term.get("CodedValue", "")
            right = codelists()[code].terms.get(value, "") if code in codelists() else None
            case = Case(term, f"{value!r} of {document.identifier(codelist)!r}" + f" is {right}" * bool(right))
            yield case, _nci_code(document, term), right, bool(document.get(term, "def:ExtendedValue"))


def _term_codes(document: Document) -> Iterator[Case]:
    for case, code, right, is_added in _cdisc_terms(document):
        if not code and (right or (right is None and not is_added)):
            yield case


def _extended_values(document: Document) -> Iterator[Case]:
    # A term with a code that we do not know may be from another release of the terminology.
    return (case for case, code, right, is_added in _cdisc_terms(document) if right == "" and not (code or is_added))


def _right_codes(document: Document) -> Iterator[Case]:
    return (case for case, code, right, _ in _cdisc_terms(document) if code and right and code != right)


def _decodes(document: Document) -> Iterator[Case]:
    for codelist in document.all("CodeList"):
        for term in document.terms(codelist) if document.all("CodeListItem", codelist) else ():
            if not document.text(term, "Decode"):
                yield Case(term, f"{term.get('CodedValue')!r} of {document.identifier(codelist)!r}")


def _types(document: Document) -> Iterator[Case]:
    for item in document.items:
        codelist = document.codelist(item)
        if codelist is not None and (own := codelist.get("DataType")) != item.data_type:
            yield Case(item.definition, f"it is {item.data_type}, and {document.identifier(codelist)!r} is {own}")


def _term_types(document: Document) -> Iterator[Case]:
    for codelist in document.all("CodeList"):
        data_type = codelist.get("DataType", "")
        for term in document.terms(codelist) if data_type in WRITTEN_AS else ():
            if not re.fullmatch(WRITTEN_AS[data_type], value := term.get("CodedValue", "")):
                yield Case(term, f"{value!r} of {document.identifier(codelist)!r} is not {data_type}")


CHECKS: dict[str, Callable[[Document], Iterator[Case]]] = {
    "codelist code": _codelist_codes,
    "term codes": _term_codes,
    "extended values": _extended_values,
    "right codes": _right_codes,
    "decodes": _decodes,
    "codelist type": _types,
    "term types": _term_types,
}
