"""What every format says in the same words."""

from __future__ import annotations

import re

from analysis.layouts.pages import Page

_SAYS_SO = re.compile(r"(?i)(population|set|subjects)$")


def population(page: Page) -> list[str]:
    return (
        [page.population if _SAYS_SO.search(page.population) else f"Population: {page.population}"]
        if page.population
        else []
    )


def instead_of_data(page: Page) -> str:
    """Blank if it has data. A failure must never read as a finding that there was nothing to report."""
    if page.tables or page.pictures or (page.listing and page.listing.text.num_rows):
        return ""
    return f"This {page.kind} could not be made." if page.failures else "No data to report."
