"""Workbook cells that hold no value to trust: errors, and formulas that were never calculated.

The workbook reader gives the first as blank and the second as 0, so they are looked for in the file's own XML.
"""

from __future__ import annotations

import html
import re
import zipfile
from pathlib import Path

_CELL = re.compile(r"<(?:\w+:)?c ([^>]*[^/>])>(.*?)</(?:\w+:)?c>", re.DOTALL)
_ATTRIBUTE = re.compile(r'([\w:]+)="([^"]*)"')


def _elements(xml: str, tag: str) -> list[dict[str, str]]:
    return [dict(_ATTRIBUTE.findall(text)) for text in re.findall(rf"<(?:\w+:)?{tag} ([^>]*)>", xml)]


def first_unsound_cells(workbook: Path) -> dict[str, tuple[str, str]]:
    """For each sheet that has such a cell, its address and what is wrong with it."""
    found = {}
    with zipfile.ZipFile(workbook) as archive:

        def part(name: str) -> str:
            return archive.read(name).decode(errors="replace") if name in archive.namelist() else ""

        book = part("xl/workbook.xml")
        targets = {
            r.get("Id"): r.get("Target", "") for r in _elements(part("xl/_rels/workbook.xml.rels"), "Relationship")
        }
        # Programs that write formulas without calculating them ask Excel to do so on opening.
        uncalculated = any(setting.get("fullCalcOnLoad") in ("1", "true") for setting in _elements(book, "calcPr"))
        for sheet in _elements(book, "sheet"):
            xml = part("xl/" + targets.get(sheet.get("r:id"), "").removeprefix("/xl/"))
            if cell := _first_unsound(xml, uncalculated):
                found[html.unescape(sheet.get("name", ""))] = cell
    return found


def _first_unsound(xml: str, uncalculated: bool) -> tuple[str, str] | None:
    if not re.search(r't="e"|<(\w+:)?f[ >]', xml):
        return None
    for text, content in _CELL.findall(xml):
        attributes, value = dict(_ATTRIBUTE.findall(text)), re.search(r"<(?:\w+:)?v>([^<]*)", content)
        if attributes.get("t") == "e":
            return attributes.get("r", ""), f"holds the error {value[1] if value else 'of a formula'}"
        if re.search(r"<(\w+:)?f[ >]", content) and (uncalculated or not value):
            return attributes.get("r", ""), "holds a formula that was never calculated"
    return None
