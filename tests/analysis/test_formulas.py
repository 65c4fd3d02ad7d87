"""A formula is read by its grammar, and never run."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from adam.derive.sql.parse import Unusable
from analysis.formula import parse_formula


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        ("chg ~ a * b + c", "CHG ~ A + B + C + A:B"),
        ("log(Y) ~ (A + B):factor(C) + B:A + A:B", "log(Y) ~ A:factor(C) + B:factor(C) + B:A"),
        ("Y ~ A * B:C + spline(X, 3)", "Y ~ A + spline(X, 3) + B:C + A:B:C"),
        ("~ 1", "~ 1"),
    ],
)
def test_terms_are_expanded(text, meaning):
    assert str(parse_formula(text)) == meaning


@pytest.mark.parametrize(
    "terms",
    [
        *("__import__('os')", "A.real", "np.log(A)", "A[0]", "{A}", "`A`", "I(A + 1)", "log(log(A))", "log(A, 10)"),
        *("A - 1", "0 + A", "A ** 2", "A / B", "A:1", "A B", "A ~ B", "(A", "A +", "", ".", "A; B", "Ä", "(" * 999),
        " * ".join("ABCDEFGHIJKLMNOP"),
    ],
    ids=lambda terms: terms[:20],
)
def test_anything_else_is_refused(terms):
    with pytest.raises(Unusable):
        parse_formula(f"Y ~ {terms}")


def test_nothing_is_run(tmp_path):
    file = tmp_path / "made"
    for text in (f"Y ~ open('{file}', 'w')", f"log(open('{file}', 'w')) ~ A"):
        with pytest.raises(Unusable):
            parse_formula(text)
    assert not file.exists()


@given(
    st.lists(st.sampled_from(["A", "B", "log(C)", "1"]), min_size=3, max_size=3), st.text("+*:", min_size=2, max_size=2)
)
def test_a_formula_reads_back_as_it_is_recorded(names, signs):
    try:
        formula = parse_formula(f"Y ~ ({names[0]} {signs[0]} {names[1]}) {signs[1]} {names[2]}")
    except Unusable:
        assert "1" in names
    else:
        assert parse_formula(str(formula)) == formula
