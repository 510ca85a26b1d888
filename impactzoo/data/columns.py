"""Extract columns from a table and validate their values."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from impactzoo.data.errors import DataError
from impactzoo.data.messages import listed, shown, suggestion

SMALL_TABLE = 5000
"""In cells. Taking a column from a table this small costs more than converting them all."""


def column(table: pd.DataFrame, name: str) -> pd.Series:
    """Return the column called ``name``. The error for an unknown name suggests similar ones."""
    if name not in table.columns:
        hint = " If a file has more, set delimiter= (--delimiter)." * (table.shape[1] == 1)
        raise DataError(
            f"There is no column {shown(name)}.{suggestion(name, table.columns)} "
            f"Choose among {listed(table.columns)}.{hint}"
        )
    return table[name]


def numbers(table: pd.DataFrame, name: str, *, allow_missing: bool = False) -> NDArray[np.float64]:
    """Return a column as a new array of finite floats, with NaN for missing values if allowed.

    Booleans become 0 and 1, and text that spells a number becomes that number.
    """
    cells = column(table, name)
    values, unreadable = to_floats(cells)
    reject(cells, unreadable, "is not a number", "Correct it, or leave the column out.")
    reject(cells, np.isinf(values), "is infinite", "Replace it with a finite number.")
    if not allow_missing:
        reject(cells, np.isnan(values), "is missing", "Fill it in, or leave the column out.")
    return values


def plain_columns(table: pd.DataFrame) -> dict[str, NDArray[np.float64]]:
    """Return all the columns of a small table that holds only finite floats, or else none."""
    if table.size > SMALL_TABLE:
        return {}
    cells = table.to_numpy()
    if cells.dtype != np.float64 or not np.isfinite(cells).all():
        return {}
    return dict(zip(table.columns.tolist(), cells.T, strict=True))


def counts(table: pd.DataFrame, name: str) -> NDArray[np.float64]:
    """Return a column as floats, after checking that it holds whole numbers from 0 up."""
    values = numbers(table, name)
    faulty = (values < 0) | (values != np.round(values))
    reject(table[name], faulty, "is not a count", "Give whole numbers from 0 up.")
    return values


def numeric_names(table: pd.DataFrame, besides: Collection[str]) -> list[str]:
    """The names of the numeric and boolean columns, other than those in ``besides``.

    A text column counts if most of its values are numbers, so that `numbers` reports a stray
    word instead of the column being passed over.
    """
    kinds = zip(table.columns.tolist(), table.dtypes.tolist(), strict=True)
    others = [(name, dtype.kind) for name, dtype in kinds if name not in besides]
    return [name for name, kind in others if kind in "biuf" or is_numeric(table[name])]


def to_floats(cells: pd.Series) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """Return the cells as floats (NaN if missing or unreadable), and a mask of unreadable ones."""
    if _has_numeric_type(cells):
        plain = isinstance(cells.dtype, np.dtype)
        values = cells.values if plain else cells.to_numpy(dtype=np.float64, na_value=np.nan)
        return np.array(values, np.float64), np.zeros(len(cells), dtype=bool)
    values = np.array([_to_float(cell) for cell in cells], dtype=np.float64)
    return values, np.isnan(values) & cells.notna().to_numpy()


def reject(cells: pd.Series, faulty: NDArray[np.bool_], fault: str, remedy: str) -> None:
    """Raise a `DataError` about the first faulty cell, if any. A nameless series is an index."""
    if not faulty.any():
        return
    first, count = int(faulty.argmax()), int(faulty.sum())
    source = "The index" if cells.name is None else f"Column {shown(cells.name)}"
    tally = f" ({count} rows are like this)" if count > 1 else ""
    raise DataError(
        f"{source}, row {shown(cells.index[first])}: "
        f"the value {shown(cells.iloc[first])} {fault}{tally}. {remedy}"
    )


def _has_numeric_type(cells: pd.Series) -> bool:
    return cells.dtype.kind in "biuf"


def is_numeric(cells: pd.Series) -> bool:
    if _has_numeric_type(cells):
        return True
    values, unreadable = to_floats(cells)
    return bool(np.count_nonzero(~np.isnan(values)) > np.count_nonzero(unreadable))


def _to_float(cell: Any) -> float:
    # Python reads "2020_01" as the number 202001.
    if isinstance(cell, str) and "_" in cell:
        return np.nan
    try:
        return float(cell)
    except (TypeError, ValueError):
        return np.nan
