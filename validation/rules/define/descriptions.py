"""Checks on what a define.xml must say of itself, and of each dataset, variable and value level."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial

from adam.spec import cells
from validation.rules.define.document import NUMERIC, Case, Document, Item

_HAVE_LENGTH = ("text", *NUMERIC)
COMPARATORS = ("EQ", "NE", "LT", "LE", "GT", "GE", "IN", "NOTIN")


def _file_type(document: Document) -> Iterator[Case]:
    found = document.root.get("FileType", "")
    # The XSD knows one other value, and reports the rest itself.
    if found != "Snapshot" and (found == "Transactional" or not document.is_2_1):
        yield Case(document.root, f"FileType is {found!r}")


def _guide(document: Document) -> Iterator[Case]:
    if not document.guide_version:
        yield Case(document.metadata)


def _standards(document: Document) -> Iterator[Case]:
    # With no standard to point to, the one fault is that there is none.
    for element in document.all("ItemGroupDef") + document.all("CodeList") if document.defined("def:Standard") else ():
        is_cdisc = element.tag.endswith("ItemGroupDef") or (
            document.terms(element) and document.all("Alias[@Context='nci:ExtCodeID']", element)
        )
        if is_cdisc and not (document.get(element, "def:StandardOID") or document.get(element, "def:IsNonStandard")):
            yield Case(element, repr(document.identifier(element)))


def _datasets_without(document: Document, attribute: str) -> Iterator[Case]:
    return (Case(group.element) for group in document.groups if not document.get(group.element, attribute).strip())


def _purpose(document: Document) -> Iterator[Case]:
    for group in document.groups:
        if (purpose := group.element.get("Purpose", "")) != "Analysis":
            yield Case(group.element, f"Purpose is {purpose!r}")


def _domain(document: Document) -> Iterator[Case]:
    return (Case(group.element) for group in document.groups if "Domain" in group.element.attrib)


def _class(document: Document) -> Iterator[Case]:
    if not document.is_2_1:
        yield from _datasets_without(document, "def:Class")
        return
    for group in document.groups:
        if not document.all("def:Class", group.element) and not document.get(group.element, "def:IsNonStandard"):
            yield Case(group.element)


def _dataset_labels(document: Document) -> Iterator[Case]:
    return (Case(group.element) for group in document.groups if not document.text(group.element))


def _keys(document: Document) -> Iterator[Case]:
    return (Case(g.element) for g in document.groups if not document.all("ItemRef[@KeySequence]", g.element))


def _location(document: Document) -> Iterator[Case]:
    for group in document.groups:
        if not (document.get(group.element, "def:ArchiveLocationID") or document.get(group.element, "def:HasNoData")):
            yield Case(group.element)


def _leaf(document: Document) -> Iterator[Case]:
    for group in document.groups:
        wanted = document.get(group.element, "def:ArchiveLocationID")
        found = [leaf.get("ID", "") for leaf in document.all("def:leaf", group.element)]
        if wanted and wanted not in found:
            yield Case(group.element, f"{wanted!r}, but " + (f"its leaf is {found[0]!r}" if found else "it has none"))


def _labels(document: Document) -> Iterator[Case]:
    return (Case(variable.definition) for variable in document.variables if not document.text(variable.definition))


def _field_names(document: Document) -> Iterator[Case]:
    return (Case(each.definition) for each in document.variables if "SASFieldName" not in each.definition.attrib)


def _origins(document: Document) -> Iterator[Case]:
    """A variable needs none of its own if each of its value levels has one."""
    for variable in (each for each in document.variables if not document.all("def:Origin", each.definition)):
        lacking = [level for level in variable.levels if not document.all("def:Origin", level.definition)]
        if len(lacking) == len(variable.levels):
            yield Case(variable.definition)
        else:
            yield from (Case(level.definition, "neither this value level nor its variable") for level in lacking)


def _methods(document: Document) -> Iterator[Case]:
    def is_derived(item: Item) -> bool:
        return bool(document.all("def:Origin[@Type='Derived']", item.definition))

    def is_explained(level: Item) -> bool:
        return bool(level.ref.get("MethodOID") or document.all("def:Origin", level.definition))

    # The variable's method serves its value levels, and theirs serve it if none is left out.
    for variable in (each for each in document.variables if not each.ref.get("MethodOID")):
        if is_derived(variable) and not (variable.levels and all(map(is_explained, variable.levels))):
            yield Case(variable.ref)
        for level in variable.levels:
            if is_derived(level) and not level.ref.get("MethodOID"):
                yield Case(level.ref, "a value level")


def _predecessors(document: Document) -> Iterator[Case]:
    origins = document.all("ItemDef/def:Origin[@Type='Predecessor']")
    return (Case(origin) for origin in origins if not document.text(origin))


def _size(document: Document, attribute: str, types: tuple[str, ...], *, is_wanted: bool) -> Iterator[Case]:
    for definition in document.all("ItemDef[@DataType]"):
        data_type = definition.get("DataType")
        if (data_type in types) == is_wanted and (attribute in definition.attrib) != is_wanted:
            yield Case(definition, f"DataType is {data_type}")


def _wording(document: Document) -> Iterator[Case]:
    for element in document.all("MethodDef") + document.all("def:CommentDef"):
        # That there is no Description at all is the XSD's to say.
        if not document.text(element) and (not document.is_2_1 or document.all("Description/*", element)):
            yield Case(element, repr(document.identifier(element)))


def _where_clauses(document: Document) -> Iterator[Case]:
    for ref in document.all("def:ValueListDef/ItemRef"):
        if not document.all("def:WhereClauseRef", ref):
            yield Case(ref, "the value level has no def:WhereClauseRef")
    for test in document.all("def:WhereClauseDef/RangeCheck"):
        comparator, values = test.get("Comparator"), [each.text or "" for each in document.all("CheckValue", test)]
        tested = document.defined("ItemDef").get(document.get(test, "def:ItemOID"))
        if not comparator:
            yield Case(test, "the RangeCheck has no Comparator")
        elif not document.is_2_1 and not (comparator in COMPARATORS and values and document.get(test, "def:ItemOID")):
            yield Case(test, "a RangeCheck needs a def:ItemOID, a CheckValue and a known Comparator")
        elif len(values) > 1 and comparator not in ("IN", "NOTIN"):
            yield Case(test, f"{comparator} has {len(values)} values")
        elif tested is not None and tested.get("DataType") in NUMERIC:
            for value in (value for value in values if value.strip() and not cells.NUMBER.fullmatch(value.strip())):
                yield Case(test, f"{tested.get('Name')} is a number, and {value!r} is not")


CHECKS: dict[str, Callable[[Document], Iterator[Case]]] = {
    "file type": _file_type,
    "guide": _guide,
    "standards": _standards,
    "purpose": _purpose,
    "no domain": _domain,
    "SAS dataset name": partial(_datasets_without, attribute="SASDatasetName"),
    "structure": partial(_datasets_without, attribute="def:Structure"),
    "class": _class,
    "dataset description": _dataset_labels,
    "keys": _keys,
    "location": _location,
    "leaf": _leaf,
    "variable description": _labels,
    "SAS field name": _field_names,
    "origin": _origins,
    "method": _methods,
    "predecessor": _predecessors,
    "length": partial(_size, attribute="Length", types=_HAVE_LENGTH, is_wanted=True),
    "no length": partial(_size, attribute="Length", types=_HAVE_LENGTH, is_wanted=False),
    "digits": partial(_size, attribute="SignificantDigits", types=("float",), is_wanted=True),
    "no digits": partial(_size, attribute="SignificantDigits", types=("float",), is_wanted=False),
    "wording": _wording,
    "where clauses": _where_clauses,
}
