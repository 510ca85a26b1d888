"""Detect rows of totals, which would otherwise be fitted as if they were data."""

import re

import numpy as np
import pandas as pd

from impactzoo.data.messages import shown

_WORD = r"(?:sub ?)?tota(?:l|ls|le|al|ux)|sum|summe|gesamt\w*|overall|average|mean|合計|合计|итого"
TOTAL = re.compile(rf"(?:\S+ ){{0,2}}(?:{_WORD}):?(?: \S+){{0,2}}", re.I)
FEWEST_PARTS = 4


def totals_rows(table: pd.DataFrame) -> dict[int, str]:
    """Map the position of each row of totals to the evidence that it is one.

    The first or last row needs only a label, or only a sum. A row between them needs both.
    """
    if len(table) < 3:
        return {}
    amounts, last = table.select_dtypes("number"), len(table) - 1
    found, start = {}, 0
    for place, label in sorted(_labels(table).items()):
        parts = amounts[start:place]
        if _sum_of(parts, amounts.iloc[place], 2) or (
            place in (0, last) and (table == label).to_numpy().sum() == 1
        ):
            found[place], start = f"it says {shown(label)}", place + 1
    for place in (0, last):
        others = amounts.drop(list({*found, place}))
        if name := _sum_of(others, amounts.iloc[place], FEWEST_PARTS):
            found.setdefault(place, f"its {shown(name)} is the sum of the others")
    return found


def _labels(table: pd.DataFrame) -> dict[int, str]:
    labels: dict[int, str] = {}
    for _, cells in table.select_dtypes(exclude=["number", "bool"]).items():
        words = [x for x in cells.unique() if isinstance(x, str) and TOTAL.fullmatch(x)]
        labels |= cells[cells.isin(words)].to_dict()
    return labels


def _sum_of(parts: pd.DataFrame, row: pd.Series, fewest: int) -> str:
    """Name a column where `row` is the sum of `parts`, or return "" if there is none.

    With many positive parts, the sum may differ slightly because of rounding.
    """
    count = (parts.fillna(0) != 0).sum()
    slack = np.where((count >= 8) & ~(parts < 0).any(), 2e-3, 1e-6) * row.abs()
    fits = ((parts.sum() - row).abs() < slack) & (count >= fewest)
    return str(fits.idxmax()) if fits.any() else ""
