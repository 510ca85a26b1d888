import math

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from impactzoo.reporting.numbers import estimate, number, percentage, span


@pytest.mark.parametrize(
    ("value", "uncertainty", "text"),
    [
        (18823.4, 412, "18,820"),
        (0.123456, 0.021, "0.123"),
        (1e9 + 0.26, 1.5, "1,000,000,000.3"),
        (-0.001, 3, "0.0"),
        (1.23456e-9, 2e-11, "1.235e-09"),
        (1.23456e20, 3e18, "1.235e+20"),
        (13132.0, 0, "13,132"),
        (1234567.8, 0, "1,234,568"),
        (2.5, math.inf, "2.5"),
        (math.nan, 1, "undefined"),
    ],
)
def test_digits_suit_the_uncertainty(value, uncertainty, text):
    assert number(value, uncertainty) == text


def test_an_estimate_as_a_percentage():
    row = pd.Series({"median": -0.31234, "lower": -0.34912, "upper": -0.27049})
    assert estimate(row, percent=True) == ("-31.2%", "-34.9% to -27.0%")


@given(st.lists(st.floats(-1e30, 1e30).map(lambda x: round(x, 30)), min_size=3, max_size=3))
def test_a_printed_bound_is_on_the_same_side_of_zero(values):
    lower, median, upper = sorted(values)
    _, text = estimate(pd.Series({"median": median, "lower": lower, "upper": upper}))
    for printed, bound in zip(text.replace(",", "").split(" to "), (lower, upper), strict=True):
        assert (float(printed) > 0, float(printed) < 0) == (bound > 0, bound < 0)


def test_a_bound_just_above_zero_shows_it():
    assert estimate(pd.Series({"median": 500, "lower": 0.3, "upper": 1000}))[1] == "0.3 to 1,000"


def test_levels_are_not_rounded():
    assert [percentage(x) for x in (0.95, 0.975, 1 - 0.1)] == ["95%", "97.5%", "90%"]


@pytest.mark.parametrize(
    ("times", "text"),
    [
        (pd.RangeIndex(1989, 2001), "1989 to 2000"),
        (pd.Index([2.5]), "2.5"),
        (pd.date_range("2024-01-30", periods=3), "2024-01-30 to 2024-02-01"),
        (
            pd.date_range("2024-03-31", periods=4, freq="h", tz="Europe/Paris"),
            "2024-03-31 00:00 CET to 2024-03-31 04:00 CEST",
        ),
    ],
)
def test_span(times, text):
    assert span(times) == text
