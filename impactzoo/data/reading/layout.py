"""From rows of text to named columns: the header, and what is above, beside and below the data."""

import re

import numpy as np
import pandas as pd

from impactzoo.data.arguments import repeated
from impactzoo.data.errors import DataError
from impactzoo.data.messages import listed, shown
from impactzoo.data.reading.sources import Rows

_TOTAL = re.compile(r"((grand |sub ?)?tota(l|ls|le|al|ux)|sum|summe|gesamt|average|mean):?", re.I)


def named_columns(rows: Rows, header: int | None, repeats: str | None, source: str) -> pd.DataFrame:
    """Empty rows go, except in a lone column, where they are missing values."""
    filled = [line for line, row in enumerate(rows) if "".join(row).strip()]
    if not filled:
        raise DataError(f"{source} is empty. Give a file with column names and rows of values.")
    top = _header_line(rows, filled) if header is None else header - 1
    if top not in filled:
        raise DataError(f"Line {header} of {source} is empty. Give the line of the names, from 1.")
    names = [" ".join(name.split()) for name in rows[top]]
    lines = (
        [line for line in filled if line > top]
        if len(names) > 1
        else range(top + 1, filled[-1] + 1)
    )
    if (
        header is None
        and all(re.fullmatch(r"[-+\d.,/: ]+", x) for x in names)
        and not (top == filled[0] and "".join(names).isdigit())
    ):
        raise DataError(
            f"Line {top + 1} of {source} holds numbers, not names. Add a line of column names, or "
            "if these are the names, say so with header= (--header)."
        )

    width, body = len(names), [rows[line] or [""] for line in lines]
    needed = max((place + 1 for place, name in enumerate(names) if name), default=0)
    for place in (place for place, row in enumerate(body) if len(row) != width):
        if len(row := body[place]) < needed or "".join(row[width:]).strip():
            raise DataError(
                f"Line {lines[place] + 1} of {source} has {len(row)} values ({listed(row, 6)}), "
                f"but the header has {width}. Give every line one value for each column, with "
                "quotes around text that holds the delimiter; or set --delimiter or --header."
            )
        body[place] = (row + [""] * width)[:width]

    table = pd.DataFrame(body, columns=range(width), dtype=object)
    kept = [at for at, name in enumerate(names) if name or "".join(table[at]).strip()]
    labels = [names[at] or f"Unnamed: {place}" for place, at in enumerate(kept)]
    return table[kept].set_axis(_distinct(labels, repeats, source), axis=1)


def refuse_totals(table: pd.DataFrame, source: str) -> None:
    if sign := _sign_of_totals(table):
        raise DataError(
            f"The last row of {source} looks like totals: {sign}. Say whether to drop or keep it, "
            "with totals= (--totals drop)."
        )


def _header_line(rows: Rows, filled: list[int]) -> int:
    """The first line that names nearly all the columns in use. A title fills far fewer."""
    sample = [[bool(cell.strip()) for cell in rows[line]] for line in filled[:100]]
    usual = int(np.median([sum(row) for row in sample[len(sample) // 2 :]]))
    for line, row in zip(filled, sample, strict=False):
        # The column of row numbers that pandas and R write has no name.
        nameless = row.index(True) > sample[-1].index(True)
        if sum(row) + nameless >= max(usual - (usual > 3), min(usual, 2)):
            return line
    return filled[0]


def _distinct(names: list[str], repeats: str | None, source: str) -> list[str]:
    if repeats == "number":
        names = [f"{x}.{n + 1}" if (n := names[:at].count(x)) else x for at, x in enumerate(names)]
    if twice := repeated(names):
        raise DataError(
            f"{source} has more than one column named {listed(twice)}. Give each its own name, or "
            f"with repeats= (--repeats number) call the second {shown(twice[0] + '.2')}."
        )
    return names


def _sign_of_totals(table: pd.DataFrame) -> str:
    if len(table) < 3:
        return ""
    for _, cells in table.items():
        last = cells.iloc[-1]
        if isinstance(last, str) and _TOTAL.fullmatch(last) and (cells == last).sum() == 1:
            return f"it says {shown(last)}"
    amounts = table.select_dtypes("number").dropna(axis=1, subset=table.index[-1:])
    above, last = amounts[:-1], amounts.iloc[-1]
    adds_up = (
        np.isclose(above.sum(), last, rtol=1e-6, atol=0) & ((above != 0).sum() > 3) & (last != 0)
    )
    unlabelled = table.iloc[-1].isna().any()
    if adds_up.any() and (unlabelled or (adds_up.all() and len(last) > 1)):
        return f"its {listed(last.index[adds_up], 3)} is the sum of those above"
    return ""
