"""R's answers for what expected.json has no case of, and the check itself."""

import math

import pytest

from tests.reference.checking import FOLDER, HERE, cases_in, check, disagreements

# Another folder's answers take the place of ours where it has them.
PATHS = [FOLDER / path.name if (FOLDER / path.name).exists() else path for path in sorted(HERE.glob("further_*.json"))]


@pytest.mark.parametrize(("case", "expected", "tolerance"), [case for path in PATHS for case in cases_in(path)])
def test_agrees_with_r(case, expected, tolerance):
    check(case, expected, tolerance)


@pytest.mark.parametrize(
    ("change", "path"),
    [
        ({"a": 1.02}, "/a"),
        ({"a": math.nan}, "/a"),
        ({"a": None}, "/a"),
        ({"b": 0.0}, "/b"),
        ({"b": None}, "/b"),
        ({"p": [2.0, 3.6]}, "/p/1"),
    ],
)
def test_a_wrong_or_absent_value_is_found(change, path):
    tolerance = {"rel": 0.01, "abs": 0, "by_key": {"p": {"rel": 0, "abs": 0.5}}}
    got = {"a": 1.005, "b": math.nan, "p": [2.4, 3.0]} | change
    wrong = disagreements(got, {"a": 1, "b": None, "p": [2, 3]}, tolerance)
    assert [line.split(":")[0] for line in wrong] == [path]
