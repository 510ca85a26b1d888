"""The figure of a predictive check: replicated data beside the real data."""

import numpy as np
from matplotlib.ticker import PercentFormatter

from impactzoo.reporting.figures import ACCENT, INK, Figure, legend, panels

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
