from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from impactzoo.data.errors import DataError
from impactzoo.data.tables import as_table, read_table


@pytest.mark.parametrize(
    "content",
    [
        "é,y\n1,2\n3,4\n",
        "\ufeffé,y\r\n1,2\r\n3,4\r\n",
        "é\ty\n1\t2\n3\t4",
        '\n"é",y\n1,2\n\n3,4\n\n',
    ],
)
def test_reads_commas_tabs_and_byte_order_marks(tmp_path, content):
    path = tmp_path / "table.csv"
    path.write_bytes(content.encode())
    assert read_table(path).to_dict("list") == {"é": [1, 3], "y": [2, 4]}


@given(st.lists(st.floats(allow_nan=False), min_size=1))
def test_floats_are_read_exactly(tmp_path_factory, values):
    path = tmp_path_factory.getbasetemp() / "floats.csv"
    path.write_text("\n".join(["y", *map(repr, values)]))
    assert read_table(path)["y"].tolist() == values


def test_blank_line_in_a_lone_column_is_a_missing_value(tmp_path):
    path = tmp_path / "table.csv"
    path.write_text("y\n1\n\n3\n")
    np.testing.assert_array_equal(read_table(path)["y"], [1, np.nan, 3])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b" \n\n", "is empty"),
        (b"a,b\n1,2\n3\n", "Line 3 .* 1 values"),
        (b"a,b\n1,2,3\n4,5,6\n", "Line 2 .* 3 values"),
        (b"a,b,a\n1,2,3\n", "more than one column named 'a'"),
        (b"a,b\n1,caf\xe9\n", "not UTF-8 text: see line 2"),
        ("a,b\n1,2".encode("utf-16-le"), "not UTF-8"),
        (b'a,b\n1,"2\n3,4\n', "quotation marks"),
    ],
)
def test_bad_files_are_explained(tmp_path, content, message):
    path = tmp_path / "table.csv"
    path.write_bytes(content)
    with pytest.raises(DataError, match=message):
        read_table(path)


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
