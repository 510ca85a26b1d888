from types import SimpleNamespace

import pandas as pd
import pytest

from impactzoo import read_table
from impactzoo.data.errors import DataError
from impactzoo.data.tables import as_table


def test_bad_paths_are_explained(tmp_path):
    with pytest.raises(DataError, match="is a folder"):
        read_table(tmp_path)
    with pytest.raises(DataError, match="no file"):
        as_table(str(tmp_path / "absent.csv"))


def test_names_become_text_and_the_original_is_untouched():
    frame = pd.DataFrame({0: [1.0], "a": [2.0]})
    table = as_table(frame)
    table.loc[0, "a"] = 9.0
    assert list(table.columns) == ["0", "a"]
    assert frame.to_dict("list") == {0: [1.0], "a": [2.0]}


def test_series_and_convertible_objects_are_tables():
    series = pd.Series([1, 2], name="y")
    for data in (series, SimpleNamespace(to_pandas=series.to_frame)):
        assert as_table(data).to_dict("list") == {"y": [1, 2]}


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (pd.DataFrame({0: [1], "0": [2]}), "more than one column named '0'"),
        (pd.DataFrame({"y": []}), "no rows"),
        ([1, 2], "type list"),
    ],
)
def test_unusable_data_is_explained(data, message):
    with pytest.raises(DataError, match=message):
        as_table(data)
