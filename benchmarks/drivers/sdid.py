"""Run synthetic difference-in-differences (Arkhangelsky and others 2021) with PyPI's `diff-diff`.

    python sdid.py FOLDER

FOLDER holds windows.csv and the panels that it names. The output is a CSV of each window's average
effect and its placebo standard error, which needs about 20 controls. Each series is divided by its
mean absolute value in the pre-period, which suits the method when units differ in size.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from diff_diff import SyntheticDiD

warnings.simplefilter("ignore")
folder = Path(sys.argv[1])
print("effect,se")
for w in pd.read_csv(folder / "windows.csv", dtype={"response": str}).itertuples():
    rows = slice(w.first_row, w.first_row + w.pre_rows + w.post_rows)
    wide = (
        pd.read_csv(folder / f"{w.panel}.csv")[[w.response, *w.controls.split("|")]]
        .iloc[rows]
        .reset_index(drop=True)
    )
    size = wide[: w.pre_rows].abs().mean()
    long = (wide / size).rename_axis("t").reset_index().melt("t", var_name="unit", value_name="y")
    long["treated"] = (long.unit == w.response).astype(int)
    fit = SyntheticDiD(seed=0, n_bootstrap=40).fit(
        long, "y", "treated", "unit", "t", list(np.arange(w.pre_rows, len(wide)))
    )
    print(*(np.array([fit.att, fit.se]) * size[w.response]), sep=",", flush=True)
