"""Recognise columns of dates and rewrite them in ISO 8601."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from impactzoo.data.dates import AmbiguousDatesError, parse_dates
from impactzoo.data.errors import DataError

_WRITTEN = re.compile(
    r"\d{1,4}[-/. ]\w{1,9}[-/., ]+\d{1,4}\b.*|[A-Za-z]{3,9}\.?,? \d{1,2}\b.* \d{4}\b.*"
    r"|[A-Za-z]{3,9}, [A-Za-z]{3,9} \d.*"
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d.*")
_YEAR = r"(?:19|20)\d\d"
_DAY = re.compile(rf"{_YEAR}(?:0[1-9]|1[0-2])[0-3]\d")
_MONTH = re.compile(rf"(?:0[1-9]|1[0-2])\.{_YEAR}")
_PERIOD = re.compile(rf"{_YEAR}(?:0[1-9]|[1-4]\d|5[0-3])")


def numerals_as_dates(texts: Sequence[str]) -> list[str] | None:
    """Rewrite distinct cells like 20240131, 01.2024 or 202401 as ISO dates; None if in doubt."""
    if len(texts) < 3:
        return None
    if all(map(_DAY.fullmatch, texts)):
        dates = pd.to_datetime(list(texts), format="%Y%m%d", errors="coerce")
        return None if dates.hasnans else list(dates.strftime("%Y-%m-%d"))
    if all(map(_MONTH.fullmatch, texts)):
        return [f"{text[3:]}-{text[:2]}" for text in texts]
    if all(map(_PERIOD.fullmatch, texts)):
        numbers = np.sort(np.array(texts, int))
        # Only the turn of a year tells months from weeks. Within one, they work as numbers.
        if np.median(np.diff(numbers)) == 1 and np.ptp(numbers // 100):
            mark = "-W" if (numbers % 100 > 12).any() else "-"
            return [f"{text[:4]}{mark}{text[4:]}" for text in texts]
    return None


def words_as_dates(texts: pd.Series, order: str | None) -> list[str] | None:
    """Rewrite distinct cells like 31/01/2024 as ISO dates; None if already ISO or not dates."""
    if not all(map(_WRITTEN.fullmatch, texts)) or all(map(_ISO.fullmatch, texts)):
        return None
    try:
        return parse_dates(texts, order).instants.astype(str).tolist()
    except AmbiguousDatesError:
        raise
    except DataError:
        return None
