"""Functions that format values for error messages."""

from collections.abc import Iterable
from difflib import get_close_matches

import numpy as np
import pandas as pd


def shown(value: object) -> str:
    """Format a value as a user would type it: text in quotes, numbers and dates without."""
    if isinstance(value, str):
        return repr(str(value))
    if isinstance(value, pd.Timestamp) and value.tz is None:
        return str(value).removesuffix(" 00:00:00")
    return str(value) if np.isscalar(value) or isinstance(value, pd.Timestamp) else repr(value)


def listed(values: Iterable[object], limit: int = 12) -> str:
    """Join the first ``limit`` values with commas, and add a count of the rest."""
    items = [shown(value) for value in values]
    rest = f" and {len(items) - limit} more" if len(items) > limit else ""
    return ", ".join(items[:limit]) + rest


def suggestion(name: object, known: Iterable[object]) -> str:
    """Return " Did you mean ...?" with the known names nearest to ``name``, or "" if none is."""
    by_spelling = {str(item).casefold(): item for item in known}
    nearest = get_close_matches(str(name).casefold(), by_spelling)
    offers = " or ".join(shown(by_spelling[spelling]) for spelling in nearest)
    return f" Did you mean {offers}?" if offers else ""
