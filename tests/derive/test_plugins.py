"""Python functions in a derivation."""

import datetime as dt

import pytest

from adam import AdamError
from tests.studies import derive

XX = "USUBJID | X\nS1 | 1\nS1 |\nS2 | 0"


def shifted(day: dt.date, days: int | None) -> dt.date | None:
    return None if days is None else day + dt.timedelta(days)


def described(x: float | None) -> str:
    return "none" if x is None else "x" * int(x) + " "


def inverse(x: float | None) -> float | None:
    return None if x is None else 1 / x


def endless(x: float | None) -> float:
    return float("inf")


def halved(x: float | None) -> int:
    return (x or 0) / 2


def unhinted(x):
    return x


FUNCTIONS = {function.__name__: function for function in (shifted, described, inverse, endless, halved)}


@pytest.mark.parametrize(
    ("derivation", "expected"),
    [
        ("shifted(DATE '2024-02-28', X)", ["2024-02-29", None, "2024-02-28"]),
        ("shifted(days := X, day := DATE '2024-02-28')", ["2024-02-29", None, "2024-02-28"]),
        ("coalesce(described(X), 'blank')", ["x", "none", "blank"]),
        ("coalesce(endless(X), 7)", [7, 7, 7]),
        ("CASE WHEN X > 0 THEN inverse(X) END", [1, None, None]),
        ("SELECT sum(inverse(X + 1)) FROM XX", [0.5, 0.5, 1]),
    ],
)
def test_rule8_functions_come_from_the_api(derivation, expected):
    assert derive(derivation, XX, functions=FUNCTIONS) == expected


@pytest.mark.parametrize(
    "derivation", ["inverse(X)", "inverse(USUBJID)", "halved(X)", "shifted(DATE '2024-01-01', 0.5)"]
)
def test_a_call_that_cannot_give_the_right_value_fails(derivation):
    with pytest.raises(AdamError, match="RESULT"):
        derive(derivation, XX, functions=FUNCTIONS)


def test_a_function_needs_type_hints():
    with pytest.raises(AdamError, match="unhinted"):
        derive("unhinted(X)", XX, functions={"unhinted": unhinted})


def test_rule8_python_never_comes_from_the_spec(tmp_path):
    code = f"open({str(tmp_path / 'ran')!r}, 'w')"
    with pytest.raises(AdamError, match="snake"):
        derive("snake()", Methods=[("ID", "Expression Context", "Expression Code"), ("snake", "Python", code)])
    assert not list(tmp_path.iterdir())
