"""Each expected value is worked out from the few values beside it."""

import datetime as dt
import math

import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from validation.profiles import profile_table


def profile(values, type=None):
    return profile_table(pa.table({"X": pa.array(values, type)}))[0]


def test_text_gives_its_top_values_with_ties_in_order_of_value():
    found = profile(["e", "d", "z", "z", "c", "b", None, "", "  ", "a"])
    assert (found.missing, found.missing_share, found.distinct) == (3, "30.0%", 6)
    assert found.top == [("z", 2), ("a", 1), ("b", 1), ("c", 1)]


def test_whole_numbers_get_a_bar_each():
    found = profile([7.0, 1, 2, 2, 3, 4, None, math.nan])
    assert (found.missing, found.distinct, found.low, found.median, found.high) == (2, 5, "1", "2.5", "7")
    assert found.bars == [1, 2, 1, 1, 0, 0, 1]


def test_fractions_get_equal_steps():
    # 24 steps of 0.5 from 0 to 12.
    assert profile([0, 0.25, 0.75, 6.1, 12]).bars == [2, 1, *[0] * 10, 1, *[0] * 10, 1]


def test_few_numbers_are_listed_and_zero_has_no_sign():
    assert profile([54.0, -0.0, 0.0, 81.0]).top == [("0", 2), ("54", 1), ("81", 1)]


@pytest.mark.parametrize(
    ("value", "type", "shown"),
    [
        (dt.date(1959, 12, 31), None, "1959-12-31"),
        (dt.datetime(2020, 2, 29, 8, 30), None, "2020-02-29T08:30:00"),
        (dt.time(23, 59, 1), None, "23:59:01"),
        # 400 years are 146,097 days, so this is 8,400 years after 1970.
        (21 * 146_097, pa.date32(), "10370-01-01"),
    ],
)
def test_dates_and_times_are_shown_in_iso_8601(value, type, shown):
    assert profile([value, None], type).top == [(shown, 1)]


@pytest.mark.parametrize(("values", "type"), [([], "string"), ([None], "double"), ([math.nan], None), ([""], None)])
def test_a_variable_may_have_no_value(values, type):
    found = profile(values, type)
    assert (found.missing, found.distinct, found.bars) == (len(values), 0, [])


def test_a_share_is_never_rounded_to_none_or_all():
    assert profile([None] + [1.0] * 9999).missing_share == "<0.1%"
    assert profile([1.0] + [None] * 9999).missing_share == ">99.9%"


@given(st.lists(st.floats() | st.sampled_from([1.7e308, -1.7e308, math.inf, -math.inf, 5e-324]), min_size=6))
def test_the_bars_hold_every_number_once_in_any_order(values):
    found = profile(values)
    present = [value for value in values if not math.isnan(value)]
    assert (sum(found.bars), found.distinct) == (len(present), len(set(present)))
    assert min(found.bars, default=0) >= 0
    assert found == profile(values[::-1])


def test_values_that_repeat_are_counted_like_those_that_do_not():
    found = profile([7.0, 1, 2, 2, 3, 4, None, math.nan] * 100)
    assert (found.missing, found.distinct, found.low, found.median, found.high) == (200, 5, "1", "2.5", "7")
    assert found.bars == [100, 200, 100, 100, 0, 0, 100]
