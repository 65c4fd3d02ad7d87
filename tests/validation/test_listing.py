"""`adam rules`, and the page of the manual that it writes."""

from pathlib import Path

from tests.commands import printed
from validation.rules.listing import as_page


def test_the_rules_are_listed_and_their_page_is_current():
    assert "CHG is not AVAL - BASE." in printed("rules", "AD0223")
    page = Path(__file__).parents[2] / "docs" / "rules.md"
    assert page.read_text(encoding="utf-8") == as_page() + "\n", "run: adam rules --markdown > docs/rules.md"
