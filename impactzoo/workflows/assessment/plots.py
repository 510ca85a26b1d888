"""The figure of simulation-based calibration."""

import numpy as np
import pandas as pd

from impactzoo.diagnostics.ranks import SHARES, band, cumulative_counts
from impactzoo.reporting.figures import ACCENT, CONTRAST, FAINT, INK, Figure, panels, short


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
