"""Turning files and table-like objects into DataFrames."""

import csv
import io
import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from impactzoo.data.arguments import repeated
from impactzoo.data.errors import DataError
from impactzoo.data.files import FilePath, check_readable
from impactzoo.data.messages import listed

# From 3.1, pandas reads floats exactly by default and deprecates the option.
_PANDAS_VERSION = tuple(int(part) for part in pd.__version__.split(".")[:2])
_EXACT_FLOATS = {"float_precision": "round_trip"} if _PANDAS_VERSION < (3, 1) else {}


def as_table(data: Any) -> pd.DataFrame:
    """A DataFrame with rows and distinct text column names. ``data`` is left as it was.

    ``data`` is a DataFrame, a Series, anything with a ``to_pandas`` method, or a path.
    """
    if isinstance(data, str | os.PathLike):
        data = read_table(data)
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
    _check_distinct(names, "The data")
    if len(data) == 0:
        raise DataError("The data has no rows. Give a table with a row for each observation.")
    return data if names == data.columns.tolist() else data.set_axis(names, axis="columns")


def read_table(path: FilePath) -> pd.DataFrame:
    """Read a UTF-8 file of comma- or tab-separated values whose first line names the columns.

    Floats are read exactly. Blank lines are skipped, except between the values of a file with
    one column, where a blank line is a missing value.
    """
    path = check_readable(path)
    text = _read_text(path).strip("\r\n")
    if not text.strip():
        raise DataError(f"{path} is empty. Give a file with column names and rows of values.")
    separator = _separator(path, text)
    try:
        width = _checked_width(path, text, separator)
        return pd.read_csv(
            io.StringIO(text),
            sep=separator,
            skip_blank_lines=width > 1,
            low_memory=False,
            **_EXACT_FLOATS,
        )
    except (csv.Error, pd.errors.ParserError, pd.errors.EmptyDataError) as error:
        raise DataError(
            f"{path} cannot be read as a table ({error}). Check its header and quotation marks."
        ) from None


def _read_text(path: Path) -> str:
    remedy = "Save it as CSV with the UTF-8 encoding."
    try:
        text = path.read_text(encoding="utf-8-sig")
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        raise DataError(f"{path} is not UTF-8 text: see line {line}. {remedy}") from None
    if "\0" in text:
        raise DataError(f"{path} is not UTF-8 text. {remedy}")
    return text


def _separator(path: Path, text: str) -> str:
    header = text.partition("\n")[0]
    tabbed = path.suffix.lower() == ".tsv" or header.count("\t") > header.count(",")
    return "\t" if tabbed else ","


def _checked_width(path: Path, text: str, separator: str) -> int:
    """The number of columns. pandas would rename repeated names and pad short lines."""
    lines = csv.reader(io.StringIO(text), delimiter=separator)
    header = next(lines)
    _check_distinct(filter(None, header), str(path))
    for cells in lines:
        blank = len(cells) <= 1 and not "".join(cells).strip()
        if len(cells) != len(header) and not blank:
            raise DataError(
                f"Line {lines.line_num} of {path} has {len(cells)} values ({listed(cells, 6)}), "
                f"but the header has {len(header)}. Give every line one value for each column, "
                "and put quotation marks around text that holds the separator."
            )
    return len(header)


def _check_distinct(names: Iterable[str], source: str) -> None:
    if repeats := repeated(names):
        raise DataError(
            f"{source} has more than one column named {listed(repeats)}. "
            "Give each column its own name."
        )
