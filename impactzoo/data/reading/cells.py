"""Parse columns of text into numbers, booleans, dates and missing values."""

import re
import warnings
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from impactzoo.data.categories import plain_label
from impactzoo.data.errors import DataError, DataWarning
from impactzoo.data.messages import shown
from impactzoo.data.reading.date_cells import numerals_as_dates, words_as_dates
from impactzoo.data.reading.sources import respelled

MISSING = {"", "n/a", "#n/a", "nan", "null", "<na>", "\\n"}
MISSING_AMONG_VALUES = {"na", "n.a.", "none", "nil", "nat", "missing", "--", "..", *"-–—.?"}
"""These mean missing only among numbers, dates or booleans. In text, NA may be North America."""

_CURRENCY = r"(?:[A-Z]{0,2}[$€£¥₹₩₽₺₪]|USD|EUR|GBP|CHF|JPY|CAD|AUD|SEK|NOK|DKK|kr\.?|zł)"
_AMOUNT = re.compile(
    rf"(?:(?P<outer>{_CURRENCY}) *(?=\())?"
    rf"(?P<open>\()?(?P<sign>[-+−–])? ?(?P<before>{_CURRENCY})? *(?P<late>[-−])?"
    r"(?P<digits>[\d.,][\d.,' ’]*?)(?P<exponent>[eE][-+]?\d+)?"
    rf"(?P<last>-)? ?(?P<after>{_CURRENCY}|%)?(?(open)\))",
    re.ASCII,
)
_ACCOUNTING_ZERO = re.compile(rf"{_CURRENCY} *-|- +{_CURRENCY}")
_TO_ASCII = {wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)} | dict.fromkeys(
    (0xA0, 0x2009, 0x202F, 0x3000), 0x20
)
"""A translation table from full-width characters and unusual spaces to ASCII."""
_STYLES = {
    decimal: re.compile(
        rf"([1-9]\d{{0,2}}([{other}' ’]\d{{2,3}})*[{other}' ’]\d{{3}}|\d*)([{decimal}]\d*)?"
    )
    for decimal, other in [(".", ","), (",", ".")]
}
_UNUSUAL_MARK = {",": ",", ";": "."}
"""The unusual decimal mark for each delimiter. A column that uses it does not decide the others."""


class _Column(NamedTuple):
    codes: np.ndarray
    texts: np.ndarray
    """The distinct cells."""
    absent: np.ndarray
    readings: dict[str, np.ndarray]
    """The values of `texts` under each decimal mark, with NaN where a cell cannot be parsed."""


def typed(
    table: pd.DataFrame, decimal: str | None, date_order: str | None, delimiter: str
) -> pd.DataFrame:
    columns = {str(name): _read(str(name), cells) for name, cells in table.items()}
    own = {name: decimal or _only_mark(column) for name, column in columns.items()}
    shown_by_some = set(filter(None, own.values()))
    settled = len(shown_by_some) == 1 and _UNUSUAL_MARK.get(delimiter) not in shown_by_some
    values = {}
    for name, column in columns.items():
        mark = own[name] or (
            min(shown_by_some) if settled else _default_mark(name, column, delimiter, shown_by_some)
        )
        values[name] = _values(name, column, mark, date_order)
    return pd.DataFrame(values)


def as_labels(cells: pd.Series, values: pd.Series) -> Any:
    """Return a column of labels as written if parsing changed a label, or else `values`."""
    if values.dtype.kind not in "biufO" or isinstance(values.dtype, pd.StringDtype):
        return values
    codes, distinct = pd.factorize(cells.to_numpy())
    texts = [respelled(text.strip()) for text in distinct]
    read = values.to_numpy()[np.unique(codes, return_index=True)[1]].tolist()
    labels = [None if text.casefold() in MISSING else text for text in texts]
    if all(x in (None, str(y), str(plain_label(y))) for x, y in zip(labels, read, strict=True)):
        return values
    return pd.Categorical(np.array(labels, object)[codes])


def is_amount(cell: str) -> bool:
    return bool(_AMOUNT.fullmatch(cell.strip()))


def is_word(cell: str) -> bool:
    """Return whether a cell has letters and is neither an amount nor a missing value."""
    text = cell.strip().casefold()
    worded = any(map(str.isalpha, text)) and text not in {*MISSING, *MISSING_AMONG_VALUES, "inf"}
    return worded and not is_amount(cell)


def _read(name: str, cells: pd.Series) -> _Column:
    codes, distinct = pd.factorize(cells.to_numpy())
    texts = np.array([text.strip() for text in distinct], object)
    unread = dict.fromkeys(_STYLES, np.full(len(texts), np.nan))
    if dates := numerals_as_dates(list(texts[texts != ""])):
        texts[texts != ""] = dates
        return _Column(codes, texts, texts == "", unread)
    with suppress(ValueError):
        # Fast path for plain numbers. A point that cannot group thousands shows the decimal mark.
        plain, joined = np.where(texts == "", "nan", texts).astype(float), " ".join(texts)
        absent, pointed = np.isnan(plain), "." in joined
        if joined.replace(" ", "").isdigit() and len(set(texts[~absent])) > len(
            set(plain[~absent])
        ):
            # Codes such as 007 and 7, or too long for a float, would merge.
            return _Column(codes, texts, absent, unread)
        if "_" not in joined and (not pointed or re.search(r"\.(?!\d{3}\b)", joined)):
            return _Column(
                codes, texts, absent, {".": plain, ",": unread[","] if pointed else plain}
            )

    absent = np.array([text.casefold() in MISSING | MISSING_AMONG_VALUES for text in texts], bool)
    narrow = (text.translate(_TO_ASCII) for text in texts)
    found = [_AMOUNT.fullmatch("0" if _ACCOUNTING_ZERO.fullmatch(x) else x) for x in narrow]
    units = {x["outer"] or x["before"] or x["after"] or "" for x in found if x and x[0] != "0"}
    if len(units - {""}) > 1 or {"%", ""} <= units:
        if all(x or gone for x, gone in zip(found, absent, strict=True)):
            first, second = sorted(units, reverse=True)[:2]
            warnings.warn(
                f"Column {shown(name)} mixes {first} with {second or 'plain numbers'}, so it was "
                "kept as text. To use its numbers, write them in one unit.",
                DataWarning,
                stacklevel=6,
            )
        return _Column(codes, texts, absent, unread)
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
    """Return the decimal mark that parses more of a numeric column, or None if neither does."""
    point, comma = (np.count_nonzero(~np.isnan(column.readings[mark])) for mark in ".,")
    if point == comma or 2 * max(point, comma) <= np.count_nonzero(~column.absent):
        return None
    return "." if point > comma else ","


def _default_mark(name: str, column: _Column, delimiter: str, others: set[str]) -> str:
    """Return "." as the decimal mark, or raise a `DataError` if the column is ambiguous.

    In a comma-separated file 1.234 is a decimal, as every program writes it, unless there is a hint
    otherwise: a decimal comma elsewhere, a euro sign, or a neighbour such as 987.
    """
    point, comma = column.readings["."], column.readings[","]
    doubtful = column.texts[np.abs(point - comma) > 0]
    hinted = delimiter != "," or "," in others or ((point == comma) & (abs(point) >= 10)).any()
    doubtful = [text for text in doubtful if hinted or "," in text or "€" in text]
    if doubtful and _is_numeric(column, point):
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
        # Keep the stray words, so that an error can name them if the column is used.
        return np.where(stray, texts, values)[codes]

    present = texts[~absent]
    if {text.casefold() for text in present} <= {"true", "false"}:
        flags = np.array([text.casefold() == "true" for text in texts])
        return (np.where(absent, np.nan, flags) if absent.any() else flags)[codes]
    rows = np.unique(codes, return_index=True)[1][~absent]
    if dates := words_as_dates(pd.Series(present, rows, name=name), date_order):
        texts = np.where(absent, "", texts)
        texts[~absent] = dates
    words = [np.nan if text.casefold() in MISSING else respelled(text) for text in texts]
    return pd.Series(np.array(words, object)[codes]).infer_objects().array
