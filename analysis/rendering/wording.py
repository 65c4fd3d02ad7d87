"""What every format says in the same words."""

from __future__ import annotations

from analysis.layouts.pages import Page


def population(page: Page) -> list[str]:
    return [f"Population: {page.population}"] if page.population else []


def instead_of_data(page: Page) -> str:
    """Blank if it has data. A failure must never read as a finding that there was nothing to report."""
    if page.tables or page.pictures or (page.listing and page.listing.text.num_rows):
        return ""
    return f"This {page.kind} could not be made." if page.failures else "No data to report."
