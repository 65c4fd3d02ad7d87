from itertools import count

import pytest

import validation
from adam.derive.sql.engine import an_engine
from tests.define_rules.submission import CLEAN, write
from validation.rules import run
from validation.rules.catalog import all_rules

_OWN = {rule.rule for rule in all_rules() if rule.check == "define"} | {"DD0101", "schema-length"}


@pytest.fixture
def engine():
    with an_engine() as own:
        yield own


@pytest.fixture
def checked(tmp_path, monkeypatch):
    """Validates the small submission, which is not ADaM, by the rules on define.xml and their rows for a spec."""
    monkeypatch.setattr(run, "all_rules", lambda: [rule for rule in all_rules() if rule.rule in _OWN])
    numbers = count()

    def check(define=CLEAN, asked=True, **changes):
        folder = write(tmp_path / str(next(numbers)), define, **changes)
        return validation.validate(folder, spec=folder / "define.xml" if asked else None)

    return check
