"""Estimates with their intervals, a row each."""

import numpy as np
import pandas as pd
from matplotlib.ticker import PercentFormatter

from impactzoo.reporting.figures import ACCENT, INK, MUTED, Figure, named_rows, panels
from impactzoo.reporting.numbers import percentage

MOST_NAMED = 50


def interval_figure(summary: pd.DataFrame, title: str, percent: bool = False) -> Figure:
    """A dot at each row's `median`, on a line from its `lower` to its `upper`."""
    figure, (axes,) = panels([title], 0.7 + min(0.32 * len(summary), 30))
    places = named_rows(axes, list(summary.index))
    axes.axvline(0, color=INK, linewidth=0.8)
    axes.hlines(places, summary["lower"], summary["upper"], color=ACCENT, linewidth=1.6)
    axes.plot(summary["median"], places, "o", color=ACCENT, markersize=5)
    if percent:
        axes.xaxis.set_major_formatter(PercentFormatter(1))
    return figure


def forest_figure(summary: pd.DataFrame, name: str, interval: float) -> Figure:
    """The same in order of size. Beyond a few dozen rows there is no room for their names."""
    rows = summary.sort_values("median", ascending=False)
    title = f"{name}, with {percentage(interval)} intervals"
    if len(rows) <= MOST_NAMED:
        return interval_figure(rows, title)
    figure, (axes,) = panels([title], 5)
    places = np.arange(1, len(rows) + 1)
    axes.hlines(
        places,
        rows["lower"],
        rows["upper"],
        color=ACCENT,
        alpha=0.35,
        linewidth=min(300 / len(rows), 2),
    )
    axes.plot(rows["median"], places, ".", color=ACCENT, markersize=3)
    axes.axvline(0, color=INK, linewidth=0.8)
    axes.set_ylabel("Rank", fontsize=9, color=MUTED)
    axes.invert_yaxis()
    return figure
