"""`adam rules`, and the page of the manual that it prints."""

from tests.commands import printed
from tests.manual import DOCS, text_of


def test_the_rules_are_listed_in_the_terminal_and_as_their_page():
    assert "CHG is not AVAL - BASE." in printed("rules", "AD0223")
    assert printed("rules", "--markdown") == text_of(DOCS / "rules.md"), "run: make docs"
