"""Plots of estimates and their intervals, with one row for each estimate."""

import numpy as np
import pandas as pd
from matplotlib.ticker import PercentFormatter

from impactzoo.reporting.figures import ACCENT, CONTRAST, INK, Figure, legend, named_rows, panels
from impactzoo.reporting.numbers import percentage

MOST_NAMED = 50


def interval_figure(summary: pd.DataFrame, title: str, percent: bool = False) -> Figure:
    """Plot a dot at each row's `median`, on a line from its `lower` to its `upper`."""
    figure, (axes,) = panels([title], 0.7 + min(0.32 * len(summary), 30))
    places = named_rows(axes, list(summary.index))
    axes.axvline(0, color=INK, linewidth=0.8)
    axes.hlines(places, summary["lower"], summary["upper"], color=ACCENT, linewidth=1.6)
    axes.plot(summary["median"], places, "o", color=ACCENT, markersize=5)
    if percent:
        axes.xaxis.set_major_formatter(PercentFormatter(1))
    return figure


def forest_figure(summary: pd.DataFrame, name: str, interval: float, percent: bool) -> Figure:
    """Plot intervals sorted by median, marking `doubtful` rows. If many, only some are labelled."""
    rows = summary.sort_values("median", ascending=False)
    many = len(summary) > MOST_NAMED
    title = f"{name}, with {percentage(interval)} intervals"
    figure, (axes,) = panels([title], 6 if many else 0.9 + 0.3 * len(rows))
    places = np.arange(len(rows))
    named = np.linspace(0, len(rows) - 1, 15).round().astype(int) if many else places
    named_rows(axes, list(rows.index[named]), named)
    axes.axvline(0, color=INK, linewidth=0.8)
    colours = np.where(rows["doubtful"], CONTRAST, ACCENT).tolist()
    width, alpha = min(300 / len(rows), 1.6), 0.4 if many else 1
    axes.hlines(places, rows["lower"], rows["upper"], colours, alpha=alpha, linewidth=width)
    axes.scatter(rows["median"], places, 4 if many else 25, colours)
    if rows["doubtful"].any():
        axes.plot([], [], "o", color=CONTRAST, label="Its sampling failed the checks")
        legend(axes)
    if percent:
        axes.xaxis.set_major_formatter(PercentFormatter(1))
    return figure
