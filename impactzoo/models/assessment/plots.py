"""The figures of predictive checks and of calibration."""

import numpy as np
import pandas as pd
from matplotlib.ticker import PercentFormatter

from impactzoo.diagnostics.ranks import SHARES, band, cumulative_counts
from impactzoo.reporting.figures import ACCENT, CONTRAST, FAINT, INK, Figure, legend, panels, short

SHOWN_REPLICATES = 40


def check_figure(
    observed: np.ndarray, replicates: np.ndarray, source: str, ordered: bool
) -> Figure:
    titles = ["Share of observations at or below"]
    if ordered:
        titles.append("Observations in order")
    figure, grid = panels(titles, 3, columns=len(titles))
    levels = np.linspace(0, 1, 400)
    some = replicates[:: max(len(replicates) // SHOWN_REPLICATES, 1)]
    styles = [(some.T, ACCENT, 0.6, 0.3, f"From the {source}"), (observed, INK, 1.5, 1, "Observed")]
    for values, colour, width, alpha, label in styles:
        steps = np.quantile(values, levels, axis=0, method="inverted_cdf")
        lines = grid[0].plot(steps, levels, color=colour, linewidth=width, alpha=alpha)
        lines[0].set_label(label)
        if ordered:
            grid[1].plot(values, color=colour, linewidth=0.7 * width, alpha=alpha)
    grid[0].yaxis.set_major_formatter(PercentFormatter(1))
    legend(grid[0])
    return figure


def ranks_figure(ranks: pd.DataFrame, possible: int, level: float) -> Figure:
    size = len(ranks)
    lower, upper = band(size, level)
    figure, grid = panels([short(name, 26) for name in ranks], 1.7, columns=3)

    def excess(counts: np.ndarray) -> np.ndarray:
        return np.pad(counts / size - SHARES, 1)

    places = np.r_[0, SHARES, 1]
    for axes, (_, values) in zip(grid, ranks.items(), strict=True):
        counts = cumulative_counts(values.to_numpy(), possible)
        inside = ((lower <= counts) & (counts <= upper)).all()
        axes.fill_between(places, excess(lower), excess(upper), color=FAINT)
        axes.plot(places, excess(counts), color=ACCENT if inside else CONTRAST)
    figure.supxlabel("Rank of the truth among the draws, as a share", fontsize=9, color=INK)
    figure.supylabel("Cumulative share, less the uniform's", fontsize=9, color=INK)
    return figure
