"""The figures of predictive comparisons."""

import numpy as np
import pandas as pd
from matplotlib.ticker import PercentFormatter

from impactzoo.reporting.figures import ACCENT, INK, MUTED, Figure, legend, named_rows, panels
from impactzoo.reporting.numbers import percentage


def comparisons_figure(summary: pd.DataFrame, measure: str, interval: float) -> Figure:
    """Plot each signed comparison, with its absolute bound mirrored on both sides of 0."""
    absolute = f"{measure}_absolute"
    uncertain = f"{measure}_lower" in summary
    rows = summary.sort_values(absolute, ascending=False)
    title = "Change in the prediction " + (
        "per unit" if measure == "per_unit" else "for a usual rise"
    )
    if uncertain:
        title += f", with {percentage(interval)} intervals"
    figure, (axes,) = panels([title], 0.9 + 0.45 * len(rows))
    places = named_rows(axes, list(rows.index))
    axes.axvline(0, color=INK, linewidth=0.8)
    marks = [
        (measure, 1, -0.12, ACCENT, "o", "Signed"),
        (absolute, 1, 0.14, MUTED, "D", "± absolute"),
        (absolute, -1, 0.14, MUTED, "D", None),
    ]
    for name, sign, shift, colour, marker, label in marks:
        axes.plot(sign * rows[name], places + shift, marker, color=colour, ms=4.5, label=label)
        if uncertain:
            ends = (sign * rows[f"{name}_{end}"] for end in ("lower", "upper"))
            axes.hlines(places + shift, *ends, color=colour, linewidth=1.4)
    legend(axes)
    return figure


def weights_figure(name: str, weights: np.ndarray) -> Figure:
    cumulative = np.sort(weights, axis=1)[:, ::-1].cumsum(axis=1)
    shares = cumulative / cumulative[:, -1:]
    rank = np.arange(1, weights.shape[1] + 1)
    figure, (axes,) = panels([f"Share of a start's weight in its nearest ends, for {name}"], 3.2)
    lines = axes.plot(rank, shares.T, color=MUTED, linewidth=0.6, alpha=0.5)
    lines[0].set_label("One start")
    axes.plot(rank, np.median(shares, axis=0), color=ACCENT, linewidth=2, label="Median")
    axes.set_xlabel("Rank of the end row by distance", fontsize=9, color=MUTED)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    legend(axes)
    return figure
