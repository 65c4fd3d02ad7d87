"""The files of one output."""

from __future__ import annotations

from datetime import datetime
from pathlib import Path

from analysis.layouts.pages import Page
from analysis.rendering.excel import write_excel
from analysis.rendering.rtf.document import write_rtf


def write_files(page: Page, folder: Path, created: datetime) -> list[str]:
    """Gives their names."""
    names = [f"{page.id}.rtf"]
    write_rtf(page, folder / names[0], created)
    if page.kind == "listing":
        names.append(f"{page.id}.xlsx")
        write_excel(page, folder / names[1], created)
    for number, picture in enumerate(page.pictures, 1):
        # No ID has a plus sign.
        names.append(f"{page.id}{f'+{number}' * (number > 1)}.png")
        (folder / names[-1]).write_bytes(picture.png)
    return names
