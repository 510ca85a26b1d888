"""From columns of text to numbers, booleans, dates and missing values."""

import re
from contextlib import suppress
from typing import Any, NamedTuple
from unicodedata import normalize

import numpy as np
import pandas as pd

from impactzoo.data.dates import AmbiguousDatesError, parse_dates
from impactzoo.data.errors import DataError
from impactzoo.data.messages import shown

MISSING = {"", "n/a", "#n/a", "nan", "null", "<na>", "\\n"}
MISSING_AMONG_VALUES = {
    "na",
    "n.a.",
    "none",
    "nil",
    "nat",
    "missing",
    "-",
    "--",
    "–",
    "—",
    ".",
    "..",
    "?",
}
"""Among words these are words: NA may be North America."""

_CURRENCY = r"(?:[A-Z]{0,2}[$€£¥₹₩₽₺₪]|USD|EUR|GBP|CHF|JPY|CAD|AUD|SEK|NOK|DKK|kr\.?|zł)"
_AMOUNT = re.compile(
    rf"(?P<open>\()?(?P<sign>[-+−–])? ?(?P<before>{_CURRENCY})? ?(?P<late>[-−])?"
    r"(?P<digits>[\d.,][\d.,' ’]*?)(?P<exponent>[eE][-+]?\d+)?"
    rf"(?P<last>-)? ?(?P<after>{_CURRENCY}|%)?(?(open)\))",
    re.ASCII,
)
_STYLES = {
    decimal: re.compile(
        rf"([1-9]\d{{0,2}}([{other}' ’]\d{{2,3}})*[{other}' ’]\d{{3}}|\d*)([{decimal}]\d*)?"
    )
    for decimal, other in [(".", ","), (",", ".")]
}
_DATE = re.compile(r"\d{1,4}[-/. ]\w{1,9}[-/., ]+\d{1,4}\b.*|[A-Za-z]{3,9}\.? \d{1,2},? \d{4}\b.*")
_ISO = re.compile(r"\d{4}-\d\d-\d\d.*")


class _Column(NamedTuple):
    codes: np.ndarray
    texts: np.ndarray
    """The distinct cells."""
    absent: np.ndarray
    readings: dict[str, np.ndarray]
    """By decimal mark, their values, with NaN where it does not fit."""


def typed(
    table: pd.DataFrame, decimal: str | None, date_order: str | None, delimiter: str
) -> pd.DataFrame:
    columns = {str(name): _read(str(name), cells) for name, cells in table.items()}
    if decimal is None:
        shown_by_some = {mark for column in columns.values() if (mark := _only_mark(column))}
        decimal = shown_by_some.pop() if len(shown_by_some) == 1 else None
        own = {name: _only_mark(column) or decimal for name, column in columns.items()}
    else:
        own = dict.fromkeys(columns, decimal)
    values = {
        name: _values(name, column, own[name] or _default_mark(name, column, delimiter), date_order)
        for name, column in columns.items()
    }
    return pd.DataFrame(values, table.index)


def _read(name: str, cells: pd.Series) -> _Column:
    codes, distinct = pd.factorize(cells.to_numpy())
    texts = np.array([text.strip() for text in distinct], object)
    with suppress(ValueError):
        # Most columns are plain numbers. One point that cannot group thousands settles the rest.
        plain, joined = np.where(texts == "", "nan", texts).astype(float), " ".join(texts)
        if "_" not in joined and (
            not (pointed := "." in joined) or re.search(r"\.(?!\d{3}\b)", joined)
        ):
            return _Column(
                codes, texts, np.isnan(plain), {".": plain, ",": plain + (np.nan if pointed else 0)}
            )
    absent = np.array([text.casefold() in MISSING | MISSING_AMONG_VALUES for text in texts], bool)
    found = [_AMOUNT.fullmatch(normalize("NFKC", text)) for text in texts]
    units = {(x["before"] or x["after"] or "") for x in found if x}
    if (len(units - {""}) > 1 or {"%", ""} <= units) and all(
        map(any, zip(found, absent, strict=True))
    ):
        first, second = sorted(units, reverse=True)[:2]
        raise DataError(
            f"Column {shown(name)} mixes {first} with {second or 'plain numbers'}. Use one unit."
        )
    readings = {mark: np.array([_number(x, mark) for x in found], float) for mark in _STYLES}
    return _Column(codes, texts, absent, readings)


def _number(found: re.Match[str] | None, mark: str) -> float:
    if not (found and _STYLES[mark].fullmatch(digits := found["digits"]) and digits != mark):
        return np.nan
    digits = re.sub(rf"[^\d{mark}]", "", digits).replace(",", ".")
    power = int((found["exponent"] or "e0")[1:]) - 2 * (found["after"] == "%")
    negative = found["open"] or found["late"] or found["last"] or found["sign"] not in (None, "+")
    return float(f"{'-' if negative else ''}{digits}e{power}")


def _only_mark(column: _Column) -> str | None:
    """The decimal mark under which more of a column of numbers can be read, if there is one."""
    point, comma = (np.count_nonzero(~np.isnan(column.readings[mark])) for mark in ".,")
    if point == comma or 2 * max(point, comma) <= np.count_nonzero(~column.absent):
        return None
    return "." if point > comma else ","


def _default_mark(name: str, column: _Column, delimiter: str) -> str:
    """With nothing to settle it, 1.234 is a decimal, unless semicolons hint at decimal commas."""
    differs = np.abs(column.readings["."] - column.readings[","]) > 0
    doubtful = [text for text in column.texts[differs] if "," in text or delimiter == ";"]
    if doubtful and _is_numeric(column, column.readings["."]):
        raise DataError(
            f"Column {shown(name)} has {shown(doubtful[0])}, whose mark may be a decimal or may "
            "group thousands. Name the decimal mark with decimal= (--decimal . or --decimal ,)."
        )
    return "."


def _is_numeric(column: _Column, values: np.ndarray) -> bool:
    rows = np.bincount(column.codes, minlength=len(values))
    return bool(2 * rows[~np.isnan(values)].sum() >= rows[~column.absent].sum())


def _values(name: str, column: _Column, mark: str, date_order: str | None) -> Any:
    codes, texts, absent, readings = column
    values = readings[mark]
    if not (stray := np.isnan(values) & ~absent).any():
        whole = (np.abs(values) < 2**53).all() and (values == np.round(values)).all()
        return (values.astype(int) if whole and mark not in "".join(texts) else values)[codes]
    if _is_numeric(column, values):
        # The words stay, for the error that names them if the column is used.
        return np.where(stray, texts, values)[codes]

    present = texts[~absent]
    if {text.casefold() for text in present} <= {"true", "false"}:
        flags = np.array([text.casefold() == "true" for text in texts])
        return (np.where(absent, np.nan, flags) if absent.any() else flags)[codes]
    if all(map(_DATE.fullmatch, present)):
        texts, rows = np.where(absent, "", texts), np.unique(codes, return_index=True)[1][~absent]
        texts[~absent] = _iso_dates(pd.Series(present, rows, name=name), date_order)
    empty = np.array([text.casefold() in MISSING for text in texts])
    return pd.Series(np.where(empty, np.nan, texts)[codes]).infer_objects().array


def _iso_dates(texts: pd.Series, order: str | None) -> Any:
    """Text that is no date after all is left as it is."""
    if all(map(_ISO.fullmatch, texts)):
        return texts
    try:
        dates = parse_dates(texts, order)
    except AmbiguousDatesError:
        raise
    except DataError:
        return texts
    return dates.instants.astype(str).tolist()
