"""Making XML elements, and the definitions that many of them point to."""

from __future__ import annotations

import re
from typing import Any

from lxml import etree

from adam.formats.define_xml import ARM, DEF, ODM, XLINK
from adam.formats.xml import Element
from adam.spec.model import Spec

_NAMESPACES = {"def": DEF, "arm": ARM, "xlink": XLINK}
_PREFIXES: Any = {None: ODM, **_NAMESPACES}
_XML = "http://www.w3.org/XML/1998/namespace"
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_REFERENCE = re.compile(r"\s*([^,;()\n]*[^,;()\s])\s*(?:\(([^()]*)\))?")

Value = str | int | None


def _qualified(name: str, default: str = "") -> str:
    """def_Origin stands for def:Origin."""
    prefix, _, local = name.rpartition("_")
    namespace = (_NAMESPACES | {"xml": _XML})[prefix] if prefix else default
    return f"{{{namespace}}}{local}" if namespace else local


def _legible(text: str) -> str:
    """XML has no way to hold a control character, so its picture stands in."""
    return _NOT_IN_XML.sub(lambda match: chr(min(0x2400 + ord(match[0]), 0xFFFD)), text)


def element(tag: str, /, *content: Element | str | None, **attributes: Value) -> Element:
    """Content and attributes that are None are left out."""
    made = etree.Element(_qualified(tag, ODM), nsmap=_PREFIXES)
    for name, value in attributes.items():
        if value is not None:
            made.set(_qualified(name), _legible(str(value)))
    for part in content:
        if isinstance(part, str):
            made.text = _legible(part)
        elif part is not None:
            made.append(part)
    return made


def yes_no(truth: bool) -> str:
    return "Yes" if truth else "No"


def only_yes(truth: bool) -> str | None:
    return "Yes" if truth else None


def references_in(documents: str, pages: str = "") -> list[tuple[str, str]]:
    """The IDs and pages of a cell such as `SAP(12 14), ADRG`. A Pages cell serves those that give none."""
    return [(match[1], match[2] or pages) for match in _REFERENCE.finditer(documents)]


def leaf_id(name: str) -> str:
    # An XML ID has no room for spaces or most signs.
    return "LF." + re.sub(r"[^A-Za-z0-9._-]", lambda match: f"_{ord(match[0]):X}_", name)


class Definitions:
    """Elements of one kind by their OIDs. Only what is pointed to is defined, and the same thing only once."""

    def __init__(self, prefix: str) -> None:
        self._prefix = prefix
        self.elements: dict[str, Element] = {}
        self._oids: dict[tuple[str, bytes], str] = {}

    def add(self, name: str, definition: Element) -> str:
        key = name, etree.tostring(definition)
        if key not in self._oids:
            oid, number = f"{self._prefix}.{name}", 1
            while oid in self.elements:
                number += 1
                oid = f"{self._prefix}.{name}.{number}"
            others = definition.items()
            definition.attrib.clear()
            definition.set("OID", _legible(oid))
            definition.attrib.update(others)
            self._oids[key], self.elements[oid] = _legible(oid), definition
        return self._oids[key]


class Notes:
    """Descriptions in the study's language, comments, and links into documents."""

    def __init__(self, spec: Spec) -> None:
        self._language = spec.study.language
        self._comments = {comment.id.upper(): comment for comment in spec.comments}
        self._documents = {document.id.upper(): document.id for document in spec.documents}
        self.comments = Definitions("COM")

    def translated(self, tag: str, text: str) -> Element | None:
        return element(tag, element("TranslatedText", text, xml_lang=self._language)) if text else None

    def description(self, text: str) -> Element | None:
        return self.translated("Description", text)

    def links(self, documents: str, pages: str = "") -> list[Element]:
        return [
            element("def_DocumentRef", *_page_links(pages), leafID=leaf_id(self._documents.get(name.upper(), name)))
            for name, pages in references_in(documents, pages)
        ]

    def comment(self, cell: str, owner: str, more: str = "") -> str | None:
        """A Comment cell is an ID of the Comments sheet, or else the text itself. `more` is what we add to it."""
        row = self._comments.get(cell.upper())
        text = "\n\n".join(filter(None, (row.description or row.id if row else cell, more)))
        if not text:
            return None
        links = self.links(row.document, row.pages) if row else []
        return self.comments.add(
            row.id if row and not more else owner, element("def_CommentDef", self.description(text), *links)
        )


def _page_links(pages: str) -> list[Element]:
    parts = re.split(r"[\s,;]+", re.sub(r"(?<=\d)\s*[-\u2013]\s*(?=\d)", "-", pages.strip()))
    ranges = [match for part in parts if (match := re.fullmatch(r"(\d+)-(\d+)", part))]
    numbers = [part for part in parts if part.isdecimal()]
    names = [part for part in parts if part and not re.fullmatch(r"\d+(-\d+)?", part)]
    lists = {"PhysicalRef": numbers, "NamedDestination": names}
    return [
        *(element("def_PDFPageRef", PageRefs=" ".join(each), Type=kind) for kind, each in lists.items() if each),
        *(element("def_PDFPageRef", FirstPage=each[1], LastPage=each[2], Type="PhysicalRef") for each in ranges),
    ]
