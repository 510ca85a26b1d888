"""Turning paths and table-like objects into DataFrames."""

import os
from collections.abc import Collection
from contextlib import suppress
from typing import Any

import pandas as pd

from impactzoo.data.arguments import repeated
from impactzoo.data.errors import DataError
from impactzoo.data.messages import listed
from impactzoo.data.reading.reader import Reader


def as_table(data: Any, wanted: Collection[str] = (), labels: Collection[str] = ()) -> pd.DataFrame:
    """Return ``data`` as a non-empty DataFrame with distinct text column names, not changing it.

    ``data`` is a DataFrame, a Series, anything with a ``to_pandas`` method, or a path. The other
    arguments are for a path, as in `Reader.read`.
    """
    if isinstance(data, str | os.PathLike):
        data = Reader().read(data, wanted, labels)
    elif not isinstance(data, pd.DataFrame | pd.Series) and hasattr(data, "to_pandas"):
        data = data.to_pandas()
    if isinstance(data, pd.Series):
        data = data.to_frame()
    if isinstance(data, dict):
        with suppress(ValueError):
            data = pd.DataFrame(data)
    if not isinstance(data, pd.DataFrame):
        raise DataError(
            f"The data has the type {type(data).__name__}. Give a DataFrame or the path of a file."
        )
    names = [str(name) for name in data.columns.tolist()]
    if twice := repeated(names):
        raise DataError(
            f"The data has more than one column named {listed(twice)}. "
            "Give each column its own name."
        )
    if len(data) == 0:
        raise DataError("The data has no rows. Give a table with a row for each observation.")
    return data if names == data.columns.tolist() else data.set_axis(names, axis="columns")
