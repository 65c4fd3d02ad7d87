"""Checks that every reference leads somewhere, that everything is referred to, and that nothing is there twice."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from functools import partial

from adam.formats.xml import Element
from validation.rules.define.document import Case, Document, tag_of, whole_number

# Each kind of definition, with the elements and attributes that refer to it.
_REFERENCES = {
    "ItemDef": [("ItemRef", "ItemOID"), ("RangeCheck", "def:ItemOID")],
    "CodeList": [("CodeListRef", "CodeListOID"), ("ItemRef", "RoleCodeListOID")],
    "MethodDef": [("ItemRef", "MethodOID")],
    "def:CommentDef": [("*", "def:CommentOID")],
    "def:ValueListDef": [("def:ValueListRef", "ValueListOID")],
    "def:WhereClauseDef": [("def:WhereClauseRef", "WhereClauseOID")],
    "def:leaf": [("def:DocumentRef", "leafID")],
    "def:Standard": [("*", "def:StandardOID")],
}


def _references(document: Document, tag: str) -> Iterator[tuple[Element, str]]:
    for referrer, attribute in _REFERENCES[tag]:
        for element in document.all(f"..//{referrer}[@{attribute}]"):
            yield element, document.get(element, attribute)


def _dangling(document: Document, tag: str) -> Iterator[Case]:
    for element, oid in _references(document, tag):
        if oid not in document.defined(tag):
            yield Case(element, f"there is no {tag} {oid!r}")


def _unused(document: Document, tag: str) -> Iterator[Case]:
    used = {oid for _, oid in _references(document, tag)}
    # A dataset's own leaf is inside it, and is held against its def:ArchiveLocationID instead.
    for element in document.all(tag):
        if document.identifier(element) not in used:
            yield Case(element, f"{tag} {document.identifier(element)!r}")


def _results(document: Document) -> Iterator[Case]:
    members = {
        document.identifier(group.element): {ref.get("ItemOID") for ref in document.all("ItemRef", group.element)}
        for group in document.groups
    }
    for result in document.all(".//arm:AnalysisResult"):
        datasets = document.all("arm:AnalysisDatasets/arm:AnalysisDataset", result)
        oids = [dataset.get("ItemGroupOID", "") for dataset in datasets]
        for dataset, oid in zip(datasets, oids, strict=True):
            if oid not in members:
                yield Case(dataset, f"there is no ItemGroupDef {oid!r}")
                continue
            name = document.place(document.defined("ItemGroupDef").get(oid, dataset))[0]
            for variable in document.all("arm:AnalysisVariable", dataset):
                if variable.get("ItemOID") not in members[oid]:
                    yield Case(variable, f"{variable.get('ItemOID')!r} is not a variable of {oid!r}", name)
        parameter = result.get("ParameterOID")
        if parameter and all(oid in members and parameter not in members[oid] for oid in oids):
            yield Case(result, f"the parameter {parameter!r} is not a variable of the result's datasets")


def _repeats(elements: Iterable[Element], what: str, key: Callable[[Element], object]) -> Iterator[Case]:
    first: dict[object, Element] = {}
    for element in elements:
        if (value := key(element)) not in (None, "") and first.setdefault(value, element) is not element:
            yield Case(element, f"{what} {value!r} is also on line {first[value].sourceline}")


def _repeated_identifiers(document: Document) -> Iterator[Case]:
    kinds: dict[str, list[Element]] = {}
    for element in document.all("*[@OID]"):
        # In 2.0, elements of different kinds may share an OID.
        kinds.setdefault("" if document.is_2_1 else tag_of(element), []).append(element)
    nested = ("def:Standard", "def:leaf", "arm:ResultDisplay", "arm:AnalysisResult")
    for elements in (*kinds.values(), *(document.all(f".//{tag}") for tag in nested)):
        yield from _repeats(elements, "the identifier", document.identifier)


def _repeated_entries(document: Document) -> Iterator[Case]:
    def name(element: Element) -> str:
        return element.get("Name", "").upper()

    def variable(ref: Element) -> str | None:
        definition = document.defined("ItemDef").get(ref.get("ItemOID", ""))
        return (name(definition) if definition is not None else "") or ref.get("ItemOID")

    def numbered(elements: list[Element], attribute: str) -> Iterator[Case]:
        return _repeats(elements, attribute, lambda element: whole_number(element.get(attribute)))

    yield from _repeats(document.all("ItemGroupDef"), "the dataset", name)
    for group in document.groups:
        refs = document.all("ItemRef", group.element)
        yield from _repeats(refs, "the variable", variable)
        yield from numbered(refs, "OrderNumber")
        yield from numbered(refs, "KeySequence")
    for values in document.all("def:ValueListDef"):
        refs = document.all("ItemRef", values)
        yield from _repeats(refs, "ItemOID", lambda ref: ref.get("ItemOID"))
        yield from numbered(refs, "OrderNumber")
    for codelist in document.all("CodeList"):
        yield from _repeats(document.terms(codelist), "the term", lambda term: term.get("CodedValue"))
        yield from numbered(document.terms(codelist), "OrderNumber")


CHECKS: dict[str, Callable[[Document], Iterator[Case]]] = {
    **{f"dangling {tag}": partial(_dangling, tag=tag) for tag in _REFERENCES},
    **{f"unused {tag}": partial(_unused, tag=tag) for tag in _REFERENCES},
    "results": _results,
    "repeated identifiers": _repeated_identifiers,
    "repeated entries": _repeated_entries,
}
