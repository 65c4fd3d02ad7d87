"""A define.xml on disk, and the files that go with it when its datasets are copied."""

from __future__ import annotations

import os
from pathlib import Path, PureWindowsPath

from adam.errors import DataError
from adam.formats.define_xml import FILE_NAME, VIEW_NAME
from adam.formats.disk import opened
from adam.formats.xml import MAX_XML_BYTES, parse_xml, read_xml
from adam.spec.guide import VERSIONS, nearest_version
from validation.evidence import DefineFile
from validation.rules.define.document import Document, leaves, local_path, stylesheets


def define_in(folder: Path | None) -> Path | None:
    files = sorted(folder.glob("*"), reverse=True) if folder else ()
    return next((file for file in files if file.name.lower() == FILE_NAME and file.is_file()), None)


def open_define(path: Path, *, is_spec: bool) -> tuple[DefineFile, str | None]:
    """The file, and its version of the ADaM guide if we have rules for that.

    What is not Define-XML 2.0 or 2.1 is refused as a spec. Otherwise the rules say what is wrong with it.
    """
    with opened(path) as file:
        content = file.read(MAX_XML_BYTES + 1)
    files, version = frozenset[str](), ""
    try:
        root = parse_xml(content, str(path)) if len(content) <= MAX_XML_BYTES else read_xml(path)
        links = {local_path(href) for _, href in (*stylesheets(root), *leaves(root))}
        files = frozenset(link for link in links if link and is_there(path.parent, link))
        version = nearest_version(Document(root, str(path)).guide_version)
    except DataError:
        if is_spec or len(content) > MAX_XML_BYTES:
            raise
    return DefineFile(content, files, path, is_spec), version if version in VERSIONS else None


def is_there(folder: Path, link: str) -> bool:
    # An absolute path leads nowhere on a reviewer's machine, and is not looked up on this one.
    return not PureWindowsPath(link).anchor and os.path.isfile(folder / link)  # noqa: PTH113 - this one never raises


def companions(path: Path) -> dict[str, Path]:
    """The define.xml, its HTML view and what it links to, as far as those are within its folder."""
    folder, links = path.parent, open_define(path, is_spec=False)[0].files
    names = [name for name in sorted({VIEW_NAME, *links}) if not name.startswith("../") and is_there(folder, name)]
    inside = {name: folder / name for name in names if (folder / name).resolve().is_relative_to(folder.resolve())}
    return inside | {path.name: path}
