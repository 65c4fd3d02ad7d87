"""The files that go with a define.xml: CDISC's stylesheet, the view that it gives, and the study's documents."""

from __future__ import annotations

from pathlib import Path, PurePosixPath
from urllib.parse import unquote, urlsplit

from lxml import etree

from adam.formats.define_xml import FILE_NAME, STYLESHEET_NAME, VIEW_NAME, stylesheet_file
from adam.formats.xml import parse_xml
from adam.output.names import stays_inside
from adam.spec.model import Spec


def files_beside(define: bytes) -> dict[str, bytes]:
    # Browsers no longer apply a stylesheet to a local file, so the view is made here.
    stylesheet = stylesheet_file().read_bytes()
    sheet = etree.fromstring(stylesheet, etree.XMLParser(resolve_entities=False, no_network=True))
    shut_off = etree.XSLTAccessControl.DENY_ALL  # type: ignore[attr-defined]
    view = etree.XSLT(sheet, access_control=shut_off)(parse_xml(define, FILE_NAME))
    return {FILE_NAME: define, STYLESHEET_NAME: stylesheet, VIEW_NAME: bytes(view)}


def linked_documents(spec: Spec) -> dict[str, Path]:
    """Those that lie with the spec that names them, by their paths from define.xml."""
    found = {}
    for row in spec.documents:
        link = urlsplit(row.href.replace("\\", "/"))
        name, sheet = PurePosixPath(unquote(link.path)), Path(row.at("href").file)
        home = sheet.parent.resolve()
        within = not (link.scheme or link.netloc) and stays_inside(str(name))
        if within and (file := (home / name).resolve()).is_relative_to(home) and file.is_file():
            found[name.as_posix()] = file
    return found
