"""Reading XML from anybody: no entity is resolved, and nothing is fetched."""

from __future__ import annotations

from pathlib import Path

from lxml import etree

from adam.errors import DataError
from adam.formats.disk import opened

MAX_XML_BYTES = 256 << 20

Element = etree._Element


def read_xml(path: Path) -> Element:
    with opened(path) as file:
        content = file.read(MAX_XML_BYTES + 1)
    if len(content) > MAX_XML_BYTES:
        raise DataError(f"{path}: an XML file may have at most {MAX_XML_BYTES >> 20} MB.")
    return parse_xml(content, str(path))


def parse_xml(content: bytes, name: str) -> Element:
    parser = etree.XMLParser(resolve_entities=False, load_dtd=False, no_network=True, remove_comments=True)
    declares = f"{name}: the file has a DOCTYPE, whose entities are never resolved. Remove it, and write them out."
    try:
        root = etree.fromstring(content, parser)
    except etree.XMLSyntaxError as error:
        raise DataError(
            declares if b"<!ENTITY" in content else f"{name}: this is not well-formed XML: {error.msg}."
        ) from None
    # An entity that is left standing would drop its text in silence.
    if getattr(root.getroottree().docinfo, "doctype", ""):
        raise DataError(declares)
    return root
