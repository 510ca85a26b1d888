"""Turn rows of text into named columns, by finding the header and dropping titles and notes."""

import re
import warnings

import numpy as np
import pandas as pd

from impactzoo.data.arguments import repeated
from impactzoo.data.errors import DataError, DataWarning
from impactzoo.data.messages import listed, shown
from impactzoo.data.reading.cells import is_amount, is_word
from impactzoo.data.reading.sources import Rows, respelled
from impactzoo.data.reading.totals import TOTAL

_NOTE = re.compile(r"(sources?|notes?|quelle|fuente)\s*:|©", re.I)


def named_columns(rows: Rows, header: int | None, repeats: str | None, source: str) -> pd.DataFrame:
    """Return the cells as a table indexed by line number, from 1.

    Empty rows are dropped, except in a one-column file, where they are missing values.
    """
    filled = [line for line, row in enumerate(rows) if "".join(row).strip()]
    if not filled:
        raise DataError(f"{source} is empty. Give a file with column names and rows of values.")
    top = _header_line(rows, filled, source) if header is None else header - 1
    if top not in filled:
        raise DataError(f"Line {header} of {source} is empty. Give the line of the names, from 1.")
    names = [" ".join(respelled(name).split()) for name in rows[top]]
    lines = [line for line in filled if line > top]
    if any(len(_cells(rows[line])) > 1 for line in (top, *lines)):
        lines = _without_notes(rows, lines, source)
    else:
        lines = list(range(top + 1, filled[-1] + 1))

    width, body = len(names), [rows[line] for line in lines]
    needed = max(place + 1 for place, name in enumerate(names) if name)
    for place in (place for place, row in enumerate(body) if len(row) != width):
        row = body[place]
        short = 0 < len(row) < needed and not TOTAL.fullmatch(row[0])
        if short or "".join(row[width:]).strip():
            raise DataError(
                f"Line {lines[place] + 1} of {source} has {len(row)} values ({listed(row, 6)}), "
                f"but the header has {width}. Give every line one value for each column, with "
                "quotes around text that holds the delimiter; or set --delimiter or --header."
            )
        body[place] = (row + [""] * width)[:width]

    table = pd.DataFrame(body, np.add(lines, 1, dtype=int, casting="unsafe"), range(width), object)
    kept = [at for at, name in enumerate(names) if name or "".join(table[at]).strip()]
    labels = [names[at] or f"Unnamed: {place}" for place, at in enumerate(kept)]
    return table[kept].set_axis(_distinct(labels, repeats, source), axis=1)


def _cells(row: list[str]) -> list[str]:
    return [cell.strip() for cell in row if cell.strip()]


def _header_line(rows: Rows, filled: list[int], source: str) -> int:
    """Find the header: the first line that names nearly all used columns. A title fills fewer."""
    sample = [[bool(cell.strip()) for cell in rows[line]] for line in filled[:100]]
    later = sample[len(sample) // 2 :]
    usual, margin = int(np.median([sum(x) for x in later])), min(x.index(True) for x in later)
    # The column of row numbers that pandas and R write has no name.
    counts = [sum(row) + (row.index(True) > margin) for row in sample]
    enough = max(usual - (usual > 3), min(usual, 2))
    at = next((at for at, count in enumerate(counts) if count >= enough), 0)

    amounts = [place for place, cell in enumerate(rows[filled[len(sample) - 1]]) if is_amount(cell)]
    for above, line in zip(filled[at:], filled[at + 1 : len(sample) - 1], strict=False):
        row = rows[line]
        if not (amounts and all(place < len(row) and is_word(row[place]) for place in amounts)):
            break
        if line == above + 1 and len(rows[above]) >= len(row):
            raise DataError(
                f"Lines {above + 1} and {line + 1} of {source} both look like column names. Say "
                "which is, with header= (--header). If one gives units, delete it."
            )
        at += 1
    if all(re.fullmatch(r"[-+\d.,/: ]+", name.strip()) for name in rows[filled[at]]):
        raise DataError(
            f"Line {filled[at] + 1} of {source} holds numbers, not names. Add a line of column "
            "names, or set header= (--header) or delimiter= (--delimiter)."
        )
    return filled[at]


def _without_notes(rows: Rows, lines: list[int], source: str) -> list[int]:
    """Drop footnotes: last lines that begin like notes, or lone phrases below an empty row."""
    end = len(lines)
    for at in reversed(range(1, len(lines))):
        first, *others = _cells(rows[lines[at]])
        marked = _NOTE.match(first) or (first[0] in "*†" and not any(map(is_amount, others)))
        if not (marked or (is_word(first) and not others)):
            break
        if marked or lines[at] > lines[at - 1] + 1:
            end = at
    if end < len(lines):
        warnings.warn(
            f"{source} ends with notes, which were left out from line {lines[end] + 1}: "
            f"{shown(_cells(rows[lines[end]])[0])}.",
            DataWarning,
            stacklevel=5,
        )
    return lines[:end]


def _distinct(names: list[str], repeats: str | None, source: str) -> list[str]:
    if repeats == "number":
        names = [f"{x}.{n + 1}" if (n := names[:at].count(x)) else x for at, x in enumerate(names)]
    if twice := repeated(names):
        raise DataError(
            f"{source} has more than one column named {listed(twice)}. Give each its own name, or "
            f"with repeats= (--repeats number) call the second {shown(twice[0] + '.2')}."
        )
    return names
