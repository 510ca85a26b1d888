"""What a plan pays for exposure: the price of an impression, a click or the like."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from impactzoo.data.arguments import by_name, choice, positive
from impactzoo.data.errors import DataError
from impactzoo.data.messages import shown
from impactzoo.models.mmm.design.panel import Panel

if TYPE_CHECKING:
    from impactzoo.models.mmm.spec import MMM

FEWEST_RECENT_ROWS = 4


def buying_terms(
    model: MMM, past: Panel, periods: int, prices: Mapping[str, float] | None
) -> tuple[np.ndarray, dict[str, np.ndarray], pd.DataFrame]:
    """The exposure for a unit of spend (channel, geo), the frequencies, and a table of the prices.

    Recent means the last `periods` rows in which the channel spent. A channel with reach keeps its
    recent frequency, and its price is that of an impression.
    """
    stated = by_name("prices", {} if prices is None else prices, positive)
    for name in stated:
        if choice("A channel in prices", name, model.channels) not in model._exposure_columns:
            raise DataError(
                f"prices has {shown(name)}, whose curve is in units of spend, so it has no price. "
                "Give the model that channel's impressions with exposures=."
            )
    rates, frequencies, rows = np.ones(past.spend.shape[:2])[: len(model.channels)], {}, {}
    for place, name in enumerate(model.channels):
        if name not in model._exposure_columns:
            continue
        spend, exposure = past.spend[place], past.exposure[place]
        active = np.flatnonzero(spend.any(axis=0) & exposure.any(axis=0))
        recent = active[-max(periods, FEWEST_RECENT_ROWS) :] if active.size else slice(None)
        spend, exposure = spend[:, recent], exposure[:, recent]
        units, frequency = exposure, np.ones(len(spend))
        if name in model.reach:
            units = exposure * past.columns[model.reach[name][1]][:, recent]
            frequency = frequencies[model.reach[name][1]] = _ratio(units, exposure)
        per_spend = 1 / stated[name] if name in stated else _ratio(units, spend)
        rates[place] = per_spend / frequency
        price = stated.get(name, spend.sum() / units.sum())
        rows[name] = price, "stated" if name in stated else "recent"
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["price", "source"])
    return rates, frequencies, table.rename_axis("channel")


def _ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """The ratio of sums in each geo. A geo with nothing to divide gets the ratio over all geos."""
    top, bottom = top.sum(axis=1), bottom.sum(axis=1)
    overall = np.full(len(top), top.sum() / bottom.sum())
    return np.divide(top, bottom, out=overall, where=(top > 0) & (bottom > 0))
