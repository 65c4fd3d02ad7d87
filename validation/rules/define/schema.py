"""A Define-XML 2.1 file against CDISC's XSDs."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from threading import Lock
from typing import Any, cast

from lxml import etree

from adam.formats.define_xml import ARM, DEF, ODM, XLINK, schema_file
from adam.formats.xml import Element
from validation.rules.define.document import Case, Document

_PREFIXES = {ODM: "", DEF: "def:", ARM: "arm:", XLINK: "xlink:"}
# What DEFINE05, DEFINE08 and DEFINE09 say more plainly, and of Define-XML 2.0 too.
_SAID_ELSEWHERE = re.compile(r"constraint '(def:)?UC-(MDV-|STD-|VLD-|IGD-[123]|CL-[1-4])|'def:Structure' is required")
# A schema has one log of errors, whoever uses it.
_LOG = Lock()


@cache
def _schema() -> etree.XMLSchema:
    return etree.XMLSchema(file=str(schema_file()))


def schema_errors(document: Document) -> Iterator[Case]:
    with _LOG:
        _schema().validate(document.root)
        errors = list(cast(Iterable[Any], _schema().error_log))
    for error in errors:
        message = error.message
        for space, prefix in _PREFIXES.items():
            message = message.replace(f"{{{space}}}", prefix)
        element = _element_at(document, error.path)
        if _SAID_ELSEWHERE.search(message) or ("'xs:ID'" in message and _is_second_leaf(document, element)):
            continue
        yield Case(element, message if element is not None else f"line {error.line}: {message}")


def _element_at(document: Document, path: str | None) -> Element | None:
    prefixes = {prefix: space for prefix, space in document.metadata.nsmap.items() if prefix}
    # A prefix that is declared further down is not known here. The error then has only its line.
    with suppress(etree.XPathError):
        return next(iter(cast(list[Element], document.root.xpath(path, namespaces=prefixes) if path else [])), None)
    return None


def _is_second_leaf(document: Document, element: Element | None) -> bool:
    return element is not None and document.defined("def:leaf").get(element.get("ID", ""), element) is not element
