import numpy as np
import pandas as pd
import pytest

from impactzoo.data.columns import column, numbers, numeric_names
from impactzoo.data.errors import DataError


def test_misspelt_name_gets_the_nearest():
    with pytest.raises(DataError, match="Did you mean 'Sales'"):
        column(pd.DataFrame({"Sales": [1], "price": [2]}), "sale")


@pytest.mark.parametrize(
    "dtype",
    ["float64", "uint8", "bool", "boolean", "Int64", "Float32", "object", "category", "str"],
)
def test_numbers_are_a_fresh_float_array(dtype):
    table = pd.DataFrame({"y": pd.Series([1, 0]).astype(dtype)})
    values = numbers(table, "y")
    assert values.dtype == np.float64
    values[0] = 5
    assert numbers(table, "y").tolist() == [1, 0]


@pytest.mark.parametrize("dtype", ["float64", "boolean", "Int64", "object", "str"])
def test_missing_values_need_permission(dtype):
    table = pd.DataFrame({"y": pd.Series([1, None], index=["a", "b"], dtype=dtype)})
    np.testing.assert_array_equal(numbers(table, "y", allow_missing=True), [1, np.nan])
    with pytest.raises(DataError, match=r"Column 'y', row 'b': .* is missing\. Fill"):
        numbers(table, "y")


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("closed", "'closed' is not a number"),
        ("1_0", "'1_0' is not a number"),
        (-np.inf, "-inf is infinite"),
        (pd.Timestamp("2020-01-02"), "2020-01-02 is not a number"),
    ],
)
def test_bad_cell_is_named(cell, message):
    table = pd.DataFrame({"y": [1.0, cell]}, index=[10, 20])
    with pytest.raises(DataError, match=f"Column 'y', row 20: the value {message}"):
        numbers(table, "y", allow_missing=True)


def test_stray_word_does_not_hide_a_numeric_column():
    table = pd.DataFrame(
        {
            "y": [1, 2, 3],
            "flag": [True, False, True],
            "stray": ["1.5", "closed", "2"],
            "note": ["a", "b", "3"],
            "day": pd.date_range("2020", periods=3),
        }
    )
    assert numeric_names(table, besides={"y"}) == ["flag", "stray"]
