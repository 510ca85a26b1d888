"""Read categorical columns and yes-or-no columns."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from impactzoo.data.columns import is_numeric, reject
from impactzoo.data.errors import DataError
from impactzoo.data.messages import listed, shown

_YES = {"1", "1.0", "true", "t", "yes", "y"}
_NO = {"0", "0.0", "false", "f", "no", "n"}


def is_category(cells: pd.Series) -> bool:
    """Whether a column holds labels, not amounts. Times are neither."""
    if cells.dtype.kind in "mM":
        raise DataError(
            f"Column {shown(cells.name)} holds times. Turn it into a number, such as days since "
            "the start, or into a category, or leave it out."
        )
    return isinstance(cells.dtype, pd.CategoricalDtype) or not is_numeric(cells)


def categories(cells: pd.Series) -> list[Any]:
    """List the values that occur, as numbers or text, in a Categorical's order or else sorted."""
    _, values = _factorize(cells, sort=isinstance(cells.dtype, pd.CategoricalDtype))
    labels = list(dict.fromkeys(values))
    if isinstance(cells.dtype, pd.CategoricalDtype):
        return labels
    return sorted(labels, key=lambda label: (isinstance(label, str), label))


def declared_categories(cells: pd.Series) -> list[Any]:
    """List the `categories` of a column, including a Categorical's unused ones."""
    if isinstance(cells.dtype, pd.CategoricalDtype):
        cells = pd.Series(pd.Categorical(cells.cat.categories, dtype=cells.dtype))
    return categories(cells)


def codes_among(cells: pd.Series, levels: Sequence[Any]) -> NDArray[np.int_]:
    """Return each cell's index in `levels`, the `categories` of the fitted data."""
    codes, values = _factorize(cells)
    places = {level: place for place, level in enumerate(levels)}
    codes = np.array([places.get(value, -1) for value in values])[codes]
    reject(cells, codes < 0, "was not in the fitted data", f"Use one of {listed(levels)}.")
    return codes


def is_yes_or_no(cells: pd.Series) -> bool:
    return all(_spelling(value) in _YES | _NO for value in cells.dropna().unique())


def yes_or_no(cells: pd.Series, remedy: str = "Recode it as 0 or 1.") -> NDArray[np.bool_]:
    """Convert a column of 0 and 1, booleans, or words like yes and no (any case) to booleans."""
    if isinstance(cells.dtype, np.dtype) and cells.dtype.kind in "biuf":
        yes = cells.to_numpy() == 1
        if (yes | (cells.to_numpy() == 0)).all():
            return yes
    codes, values = _factorize(cells)
    spellings = [_spelling(value) for value in values]
    if unknown := [code for code, word in enumerate(spellings) if word not in _YES | _NO]:
        reject(cells, np.isin(codes, unknown), "is neither yes nor no", remedy)
    return np.array([word in _YES for word in spellings])[codes]


def _factorize(cells: pd.Series, sort: bool = False) -> tuple[NDArray[np.int_], list[Any]]:
    codes, values = pd.factorize(cells, sort=sort)
    reject(cells, codes < 0, "is missing", "Fill it in, or delete the row.")
    return codes, [plain_label(value) for value in values.tolist()]


def plain_label(value: Any) -> Any:
    """Convert a label to a type that JSON can hold. 2.0 and 2 become the same label."""
    if isinstance(value, float) and value.is_integer():
        return int(value)
    return value if isinstance(value, int | float | str) else str(value)


def label_text(value: Any) -> str:
    """Convert a label to text, so that 2.0, 2 and "2" name the same label."""
    return str(plain_label(value))


def key_text(key: Any) -> str:
    """Convert a label, or a tuple of labels, to comma-separated text."""
    parts = key if isinstance(key, tuple) else (key,)
    return ", ".join(label_text(x.item() if isinstance(x, np.number) else x) for x in parts)


def _spelling(value: Any) -> str:
    return str(value).strip().casefold()
