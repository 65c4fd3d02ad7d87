"""Reads the manual's Markdown."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"


def text_of(page):
    return page.read_text(encoding="utf-8")


def cells(table):
    """A table's rows, by its headers. A cell that is all code loses its backticks."""
    header, _, *rows = (
        [re.sub(r"^`([^`]*)`$", r"\1", cell.strip()) for cell in re.split(r"(?<!\\)\|", line)[1:-1]]
        for line in table.splitlines()
    )
    return [dict(zip(header, row, strict=True)) for row in rows]


def column(text, header):
    """The cells, as typed, of each table whose first column has this header."""
    tables = re.findall(rf"^\| {header} \|.*\n.*\n((?:\|.*\n)+)", text, re.M)
    return [cell.strip() for table in tables for cell in re.findall(r"^\|([^|]*)", table, re.M)]


def section(page, heading):
    """The text under a second-level heading; with no heading, the whole page."""
    text = text_of(DOCS / page)
    return text.split(f"\n## {heading}\n")[1].partition("\n## ")[0] if heading else text


def quoted(text):
    return re.findall(r"`([^`\n]+)`", text)
