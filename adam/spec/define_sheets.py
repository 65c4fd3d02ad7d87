"""A define.xml, version 2.0 or 2.1, as the sheets of a spec. A row's number is its line in the file."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from adam.errors import DataError, Fault, Place, SpecError
from adam.formats.define_xml import DEF, DEF_2_0, ODM
from adam.formats.xml import Element, read_xml
from adam.spec import rows
from adam.spec.sheets import Sheet

# A row: the element that it comes from, and its cells by their fields' names.
_Row = tuple[Element, dict[str, str]]
_PREFIXES = {"CodeList": "CL.", "MethodDef": "MT.", "CommentDef": "COM.", "WhereClauseDef": "WC.", "leaf": "LF."}


def read_define(path: Path) -> list[Sheet]:
    try:
        root = read_xml(path)
    except DataError as error:
        raise SpecError([Fault("unreadable", str(error).removeprefix(f"{path}: "), Place(str(path)))]) from error
    version = root.find(f"{{{ODM}}}Study/{{{ODM}}}MetaDataVersion")
    if version is None or not any(f"{{{namespace}}}DefineVersion" in version.attrib for namespace in (DEF, DEF_2_0)):
        old = any(str(name).endswith("/def/v1.0") for name in root.nsmap.values())
        message = (
            "This is Define-XML 1.0, and only 2.0 and 2.1 are read." if old else "This is not Define-XML 2.0 or 2.1."
        )
        raise SpecError([Fault("unreadable", message, Place(str(path)))])
    define = _Define(root, version)
    sheets: dict[type[rows.Row], Iterable[_Row]] = {
        rows.Attribute: define.study(),
        rows.Dataset: define.datasets(),
        rows.Variable: define.variables(),
        rows.ValueLevel: define.value_levels(),
        rows.WhereClause: define.where_clauses(),
        rows.Term: define.terms(),
        rows.Dictionary: define.dictionaries(),
        rows.Method: define.methods(),
        rows.Comment: define.comments(),
        rows.Document: define.documents(),
        rows.Standard: define.standards(),
        rows.Display: define.displays(),
        rows.Result: define.results(),
    }
    return [_sheet(path, model, found) for model, each in sheets.items() if (found := list(each))]


def _sheet(path: Path, model: type[rows.Row], found: list[_Row]) -> Sheet:
    headers = {name: header for name, header in rows.columns(model).items() if any(name in row for _, row in found)}
    body = ((_line(element), tuple(row.get(name, "") for name in headers)) for element, row in found)
    return Sheet(str(path), model.SHEET, ((1, tuple(headers.values())), *body))


def _line(element: Element) -> int:
    return int(getattr(element, "sourceline", 0) or 0)


def _all(element: Element | None, path: str) -> list[Element]:
    """In any namespace, since 2.0 and 2.1 differ in theirs."""
    return [] if element is None else element.findall(re.sub(r"(?<![\w}])(?=[A-Za-z])", "{*}", path))


def _first(element: Element | None, path: str) -> Element | None:
    return next(iter(_all(element, path)), None)


def _get(element: Element | None, name: str) -> str:
    attributes = () if element is None else element.attrib.items()
    return next((str(value).strip() for key, value in attributes if str(key).rpartition("}")[2] == name), "")


def _text(element: Element | None, path: str = "Description/TranslatedText") -> str:
    """The English text, if there are several."""
    texts = sorted(_all(element, path), key=lambda text: not (_get(text, "lang") or "en").startswith("en"))
    return (texts[0].text or "").strip() if texts else ""


def _nci_code(element: Element) -> str:
    return next(
        (_get(alias, "Name") for alias in _all(element, "Alias") if _get(alias, "Context") == "nci:ExtCodeID"), ""
    )


def _quoted(value: str) -> str:
    return f"'{value}'" if '"' in value else f'"{value}"'


def _checked_values(check: Element) -> str:
    values = [(value.text or "").strip() for value in _all(check, "CheckValue")]
    needs_quotes = r"""[,;\n()]|^["']|^$""" if _get(check, "Comparator") in ("IN", "NOTIN") else r"""^["']"""
    return ", ".join(_quoted(value) if re.search(needs_quotes, value) else value for value in values)


def _pages(reference: Element) -> str:
    def pages(each: Element) -> str:
        return _get(each, "PageRefs") or "-".join(filter(None, (_get(each, "FirstPage"), _get(each, "LastPage"))))

    return " ".join(map(pages, _all(reference, "PDFPageRef")))


def _standard_name(standard: Element | None) -> str:
    return f"{_get(standard, 'PublishingSet') or _get(standard, 'Name')} {_get(standard, 'Version')}".strip()


class _Define:
    def __init__(self, root: Element, version: Element) -> None:
        self._root, self._version = root, version
        self._known = {
            kind: {_get(element, "OID") or _get(element, "ID"): element for element in _all(version, path)}
            for kind, path in (
                *((kind, kind) for kind in (*_PREFIXES, "ItemDef", "ItemGroupDef", "ValueListDef")),
                ("Standard", "Standards/Standard"),
            )
        }
        # An ItemDef may serve several datasets.
        self._users: dict[str, list[str]] = {}
        for group, reference, _ in self._items():
            self._users.setdefault(_get(reference, "ItemOID"), []).append(_get(group, "Name"))

    def _id(self, kind: str, oid: str) -> str:
        """An OID without its usual prefix. One that dangles is blank here, and the Define checks report it."""
        short = oid.removeprefix(_PREFIXES[kind])
        return "" if oid not in self._known[kind] else oid if not short or short in self._known[kind] else short

    def _comment(self, element: Element | None) -> str:
        return self._id("CommentDef", _get(element, "CommentOID"))

    def _documents(self, element: Element | None) -> str:
        named = ((self._id("leaf", _get(each, "leafID")), _pages(each)) for each in _all(element, "DocumentRef"))
        return ", ".join(f"{name}({pages})" if pages else name for name, pages in named if name)

    def _documented(self, element: Element | None, column: str = "document") -> dict[str, str]:
        documents = self._documents(element)
        lone = re.fullmatch(r"([^,()]+)\(([^()]*)\)", documents)
        return {column: lone[1], "pages": lone[2]} if lone else {column: documents, "pages": ""}

    def _items(self) -> Iterator[tuple[Element, Element, Element]]:
        for group in self._known["ItemGroupDef"].values():
            for reference, item in self._listed(group):
                yield group, reference, item

    def _listed(self, owner: Element | None) -> list[tuple[Element, Element]]:
        found = ((each, self._known["ItemDef"].get(_get(each, "ItemOID"))) for each in _all(owner, "ItemRef"))
        return [(reference, item) for reference, item in found if item is not None]

    def study(self) -> Iterator[_Row]:
        for name in ("StudyName", "StudyDescription", "ProtocolName"):
            yield self._version, {"attribute": name, "value": _text(self._root, f"Study/GlobalVariables/{name}")}
        guides = [each for each in self._known["Standard"].values() if _get(each, "Type") == "IG"]
        guide = min(guides, key=lambda each: _get(each, "Name") != "ADaMIG", default=None)
        for name in ("Name", "Version"):
            value = _get(guide, name) or _get(self._version, f"Standard{name}")
            yield self._version, {"attribute": f"Standard{name}", "value": value}
        languages = (_get(text, "lang") for text in _all(self._version, "ItemGroupDef/Description/TranslatedText"))
        yield self._version, {"attribute": "Language", "value": next(languages, "") or "en"}

    def standards(self) -> Iterator[_Row]:
        for each in self._known["Standard"].values():
            cells = {"name": "Name", "publishing_set": "PublishingSet", "version": "Version", "status": "Status"}
            yield each, {column: _get(each, name) for column, name in cells.items()} | {"comment": self._comment(each)}

    def datasets(self) -> Iterator[_Row]:
        for group in self._known["ItemGroupDef"].values():
            keys = [(_get(reference, "KeySequence"), _get(item, "Name")) for reference, item in self._listed(group)]
            cells = {
                "dataset": _get(group, "Name"),
                "label": _text(group),
                "class_": _get(_first(group, "Class"), "Name") or _get(group, "Class"),
                "subclass": _get(_first(group, "Class/SubClass"), "Name"),
                "structure": _get(group, "Structure"),
                "key_variables": ", ".join(name for rank, name in sorted(keys, key=lambda k: k[0].zfill(9)) if rank),
                "comment": self._comment(group),
                "purpose": _get(group, "Purpose"),
                "standard": _standard_name(self._known["Standard"].get(_get(group, "StandardOID"))),
                "repeating": _get(group, "Repeating"),
                "reference_data": _get(group, "IsReferenceData"),
                "has_no_data": _get(group, "HasNoData"),
            }
            yield group, cells

    def _item(self, reference: Element, item: Element) -> dict[str, str]:
        origin = _first(item, "Origin")
        return {
            "order": _get(reference, "OrderNumber"),
            "label": _text(item),
            "data_type": _get(item, "DataType"),
            "length": _get(item, "Length"),
            "significant_digits": _get(item, "SignificantDigits"),
            "format": _get(item, "DisplayFormat"),
            "mandatory": _get(reference, "Mandatory"),
            "codelist": self._id("CodeList", _get(_first(item, "CodeListRef"), "CodeListOID")),
            "origin": _get(origin, "Type"),
            "source": _get(origin, "Source"),
            "predecessor" if _get(origin, "Type") == "Predecessor" else "origin_description": _text(origin),
            "method": self._id("MethodDef", _get(reference, "MethodOID")),
            "comment": self._comment(item),
            "has_no_data": _get(reference, "HasNoData"),
            **self._documented(origin),
        }

    def variables(self) -> Iterator[_Row]:
        for group, reference, item in self._items():
            names = {"dataset": _get(group, "Name"), "variable": _get(item, "Name"), "role": _get(reference, "Role")}
            yield item, names | self._item(reference, item)

    def _levels(self) -> Iterator[tuple[Element, Element, Element, Element]]:
        for group, _, variable in self._items():
            values = self._known["ValueListDef"].get(_get(_first(variable, "ValueListRef"), "ValueListOID"))
            for reference, item in self._listed(values):
                yield group, variable, reference, item

    def _clauses(self, owner: Element) -> list[Element]:
        found = (
            self._known["WhereClauseDef"].get(_get(ref, "WhereClauseOID")) for ref in _all(owner, "WhereClauseRef")
        )
        return [clause for clause in found if clause is not None and self._checks(clause)]

    def _checks(self, clause: Element) -> list[tuple[Element, str]]:
        """Each check with its variable's name; none if one dangles, since the rest would choose other records."""
        found = [(check, self._known["ItemDef"].get(_get(check, "ItemOID"))) for check in _all(clause, "RangeCheck")]
        return [] if any(item is None for _, item in found) else [(check, _get(item, "Name")) for check, item in found]

    def value_levels(self) -> Iterator[_Row]:
        for group, variable, reference, item in self._levels():
            if where := " OR ".join(self._id("WhereClauseDef", _get(each, "OID")) for each in self._clauses(reference)):
                names = {"dataset": _get(group, "Name"), "variable": _get(variable, "Name"), "where_clause": where}
                yield item, names | {"name": _get(item, "Name")} | self._item(reference, item)

    def where_clauses(self) -> Iterator[_Row]:
        used = {_get(clause, "OID"): clause for _, _, ref, _ in self._levels() for clause in self._clauses(ref)}
        for oid, clause in used.items():
            for check, variable in self._checks(clause):
                users = self._users.get(_get(check, "ItemOID"), [])
                cells = {
                    "id": self._id("WhereClauseDef", oid),
                    "dataset": users[0] if len(users) == 1 else "",
                    "variable": variable,
                    "comparator": _get(check, "Comparator"),
                    "value": _checked_values(check),
                    "comment": self._comment(clause),
                }
                yield check, cells

    def _codelist(self, oid: str, codelist: Element) -> dict[str, str]:
        names = {"id": self._id("CodeList", oid), "name": _get(codelist, "Name"), "comment": self._comment(codelist)}
        return names | {"data_type": _get(codelist, "DataType")}

    def terms(self) -> Iterator[_Row]:
        for oid, codelist in self._known["CodeList"].items():
            shared = self._codelist(oid, codelist) | {"nci_codelist_code": _nci_code(codelist)}
            shared["terminology"] = _standard_name(self._known["Standard"].get(_get(codelist, "StandardOID")))
            for term in _all(codelist, "CodeListItem") + _all(codelist, "EnumeratedItem"):
                cells = {
                    "order": _get(term, "OrderNumber"),
                    "rank": _get(term, "Rank"),
                    "term": _get(term, "CodedValue"),
                    "nci_term_code": _nci_code(term),
                    "decoded_value": _text(term, "Decode/TranslatedText"),
                    "extended": _get(term, "ExtendedValue"),
                }
                yield term, shared | cells

    def dictionaries(self) -> Iterator[_Row]:
        for oid, codelist in self._known["CodeList"].items():
            for external in _all(codelist, "ExternalCodeList"):
                cells = {name.lower(): _get(external, name) for name in ("Dictionary", "Version", "href")}
                yield codelist, self._codelist(oid, codelist) | cells

    def methods(self) -> Iterator[_Row]:
        for oid, method in self._known["MethodDef"].items():
            codes = [(_get(each, "Context"), (each.text or "").strip()) for each in _all(method, "FormalExpression")]
            context, code = codes[0] if codes else ("", "")
            cells = {
                "id": self._id("MethodDef", oid),
                "name": _get(method, "Name"),
                "type": _get(method, "Type"),
                # The sheet has room for one expression, so any others are kept as words.
                "description": "\n\n".join([_text(method), *(f"{name}:\n{text}" for name, text in codes[1:])]),
                # Code that names no language would be taken for ours, and run.
                "expression_context": context or "Not stated" * bool(code),
                "expression_code": code,
            }
            yield method, cells | self._documented(method)

    def comments(self) -> Iterator[_Row]:
        for oid, comment in self._known["CommentDef"].items():
            yield (
                comment,
                {"id": self._id("CommentDef", oid), "description": _text(comment)} | self._documented(comment),
            )

    def documents(self) -> Iterator[_Row]:
        lists = {"AnnotatedCRF": "annotated CRF", "SupplementalDoc": "supplemental"}
        listed = {_get(ref, "leafID"): lists[tag] for tag in lists for ref in _all(self._version, f"{tag}/DocumentRef")}
        for oid, leaf in self._known["leaf"].items():
            cells = {"id": self._id("leaf", oid), "title": _text(leaf, "title"), "href": _get(leaf, "href")}
            yield leaf, cells | {"listed_as": listed.get(oid, "none")}

    def displays(self) -> Iterator[_Row]:
        for display in _all(self._version, "AnalysisResultDisplays/ResultDisplay"):
            yield display, {"id": _get(display, "Name"), "title": _text(display)} | self._documented(display)

    def results(self) -> Iterator[_Row]:
        for display in _all(self._version, "AnalysisResultDisplays/ResultDisplay"):
            for result in _all(display, "AnalysisResult"):
                documentation, code = _first(result, "Documentation"), _first(result, "ProgrammingCode")
                cells = {
                    "display": _get(display, "Name"),
                    "id": _get(result, "OID").removeprefix("AR.").removeprefix(f"{_get(display, 'Name')}."),
                    "description": _text(result),
                    "reason": _get(result, "AnalysisReason"),
                    "purpose": _get(result, "AnalysisPurpose"),
                    "join_comment": self._comment(_first(result, "AnalysisDatasets")),
                    "documentation": _text(documentation),
                    "documentation_refs": self._documents(documentation),
                    "programming_context": _get(code, "Context"),
                    "programming_code": _text(code, "Code"),
                }
                yield result, cells | self._analysed(result) | self._documented(code, "programming_document")

    def _analysed(self, result: Element) -> dict[str, str]:
        def test(check: Element, variable: str) -> str:
            comparator, values = _get(check, "Comparator"), _checked_values(check)
            lone = values if values.startswith(("'", '"')) else _quoted(values)
            return f"{variable} {comparator} {f'({values})' if comparator in ('IN', 'NOTIN') else lone}"

        variables, criteria = [], []
        for used in _all(result, "AnalysisDatasets/AnalysisDataset"):
            if dataset := _get(self._known["ItemGroupDef"].get(_get(used, "ItemGroupOID")), "Name"):
                items = (self._known["ItemDef"].get(_get(each, "ItemOID")) for each in _all(used, "AnalysisVariable"))
                variables += [f"{dataset}.{_get(item, 'Name')}" for item in items if item is not None]
                tests = (test(*check) for clause in self._clauses(used) for check in self._checks(clause))
                criteria.append(f"{dataset}[{' and '.join(tests)}]")
        return {"variables": ", ".join(variables), "selection_criteria": "\n".join(criteria)}
