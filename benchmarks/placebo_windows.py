"""Real windows in which nothing happened."""

import numpy as np
import pandas as pd

from benchmarks.peers import reference_folder


def reference_windows():
    """The list of windows, and each one's table, whose response is called y."""
    folder = reference_folder() / "placebo"
    windows = pd.read_csv(folder / "windows.csv")
    panels = {name: pd.read_csv(folder / f"{name}.csv") for name in windows["panel"].unique()}
    return windows, tables_of(windows, panels)


def tables_of(windows, panels):
    tables = {}
    for key, w in windows.iterrows():
        rows = panels[w.panel][w.first_row :][: w.pre_rows + w.post_rows].reset_index(drop=True)
        tables[key] = rows[[w.response, *w.controls.split("|")]].rename(columns={w.response: "y"})
    return tables


def interval_score(lower, upper):
    """Of a 95% interval for a true value of 0. Lower is better."""
    return upper - lower + 40 * (np.maximum(lower, 0) + np.maximum(-upper, 0))
