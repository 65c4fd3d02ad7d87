"""Our estimators against R's answers. tests/reference/README.md says how to add a case, or to try other data."""

import pytest

from tests.reference.checking import FOLDER, cases_in, check


@pytest.mark.parametrize(("case", "expected", "tolerance"), list(cases_in(FOLDER / "expected.json")))
def test_agrees_with_r(case, expected, tolerance):
    check(case, expected, tolerance)
