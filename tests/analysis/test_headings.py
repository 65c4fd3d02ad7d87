"""The one order of the headings that several analyses give."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis.layouts.headings import merged


@pytest.mark.parametrize(
    ("orders", "whole"),
    [
        ([["W12"], ["W4"], ["W4", "W12"]], ["W4", "W12"]),
        # What no list orders stays as the analyses were listed.
        ([["B"], ["A"]], ["B", "A"]),
        ([["A", "B"], ["C"], ["D", "A"]], ["D", "A", "B", "C"]),
        # Where they disagree, the first is followed.
        ([["A", "B", "A"], ["B", "A"]], ["A", "B"]),
    ],
)
def test_lists_on_paper(orders, whole):
    assert merged(orders) == whole


@given(st.permutations("abcdefg"), st.lists(st.sets(st.sampled_from("abcdefg")), max_size=4), st.booleans())
def test_a_merged_order_keeps_each_of_its_parts(order, parts, is_sorted):
    orders = [[level for level in order if level in part] for part in parts]
    whole = merged(orders, sorted if is_sorted else None)
    assert sorted(whole) == sorted(set().union(*parts))
    assert [[level for level in whole if level in part] for part in parts] == orders
