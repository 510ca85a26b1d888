"""Reading a column of times, of whatever type, as numbers or as dates."""

import numpy as np
import pandas as pd

from impactzoo.data.columns import reject, to_floats
from impactzoo.data.dates import Dates, parse_dates


def read_times(cells: pd.Series) -> pd.Index | Dates:
    """Parse the cells as finite numbers or dates, in the order given. A period gives its start."""
    reject(cells, cells.isna().to_numpy(), "is missing", "Give every row a time, or remove it.")
    if cells.dtype == object or isinstance(cells.dtype, pd.CategoricalDtype):
        cells = cells.astype(object).infer_objects()
    if isinstance(cells.dtype, pd.PeriodDtype):
        return Dates.of(cells.dt.start_time)
    if cells.dtype.kind == "M":
        return Dates.of(cells)
    if cells.dtype.kind in "iu":
        return pd.Index(cells.to_numpy(dtype=np.int64))
    if cells.dtype.kind in "bcm":
        reject(cells, np.ones(len(cells), dtype=bool), "is not a time", "Use dates or numbers.")

    values, unreadable = to_floats(cells)
    if cells.dtype.kind != "f" and (unreadable.mean() >= 0.5 or _are_compact_dates(cells)):
        return parse_dates(cells)
    reject(cells, ~np.isfinite(values), "is not a finite number", "Correct it, or remove the row.")
    return pd.Index(values if cells.dtype.kind == "f" else pd.to_numeric(cells.to_numpy()))


def _are_compact_dates(cells: pd.Series) -> bool:
    """Whether the cells are text such as "20240331"."""
    return bool(cells.astype(str).str.fullmatch(r"[12]\d{3}[01]\d[0-3]\d").all())
