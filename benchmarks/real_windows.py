"""Real windows in which nothing happened, so that an interval for the effect should cover 0."""

import numpy as np
import pandas as pd

from benchmarks.peers import reference_folder


def reference_windows(collection="placebo"):
    """The list of windows, and each one's table, whose response is called y.

    The tables of "panels" are indexed by date, and those of "placebo" by row number.
    """
    folder = reference_folder() / collection
    windows = pd.read_csv(folder / "windows.csv")
    panels = {name: pd.read_csv(folder / f"{name}.csv") for name in windows["panel"].unique()}
    if collection == "panels":
        panels = {name: x.set_index(pd.to_datetime(x.pop("time"))) for name, x in panels.items()}
    return windows, tables_of(windows, panels)


def tables_of(windows, panels):
    tables = {}
    for key, w in windows.iterrows():
        rows = panels[w.panel][w.first_row :][: w.pre_rows + w.post_rows]
        if not isinstance(rows.index, pd.DatetimeIndex):
            rows = rows.reset_index(drop=True)
        tables[key] = rows[[w.response, *w.controls.split("|")]].rename(columns={w.response: "y"})
    return tables


def interval_score(lower, upper):
    """Of a 95% interval for a true value of 0. Lower is better."""
    return upper - lower + 40 * (np.maximum(lower, 0) + np.maximum(-upper, 0))


def score_ratio(scores, windows):
    """The geometric mean, over panels, of a panel's mean score over that of R's priors."""
    means = windows.assign(ours=scores).groupby("panel")[["ours", "r_score"]].mean()
    return np.exp(np.log(means["ours"] / means["r_score"]).mean())
