"""The figure of each cell's observed rate against its fitted rate."""

import numpy as np
import pandas as pd
from matplotlib.ticker import PercentFormatter

from impactzoo.reporting.figures import ACCENT, INK, MUTED, Figure, panels

MOST_CELLS = 200


def cells_figure(cells: pd.DataFrame) -> Figure:
    """Plot observed against fitted rates, with Wilson's 95% interval for each observed rate."""
    rows = cells[cells["trials"] > 0].nlargest(MOST_CELLS, "trials")
    which = "each cell" if len(rows) < MOST_CELLS else f"the {MOST_CELLS} largest cells"
    figure, (axes,) = panels([f"Observed rate in {which}, with 95% intervals"], 4)
    rate, pull = rows["observed"], 1.96**2 / rows["trials"]
    half = np.sqrt(pull * (rate * (1 - rate) + pull / 4))
    bounds = ((rate + pull / 2 + sign * half) / (1 + pull) for sign in (-1, 1))
    axes.axline((rows["fitted"].mean(),) * 2, slope=1, color=INK, linewidth=0.8)
    axes.vlines(rows["fitted"], *bounds, color=ACCENT, linewidth=1.2, alpha=0.6)
    axes.plot(rows["fitted"], rate, "o", color=ACCENT, markersize=4)
    axes.set_xlabel("Fitted rate", fontsize=9, color=MUTED)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(PercentFormatter(1))
    return figure
