"""Estimates with their intervals, a row each."""

import pandas as pd
from matplotlib.ticker import PercentFormatter

from impactzoo.reporting.figures import ACCENT, INK, Figure, named_rows, panels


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
