"""The calls that made the causal impact stores in tests/stored. They must not change."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

import impactzoo as iz

STORED = Path(__file__).parents[1] / "stored"
DEFAULT = iz.CausalImpact(response="y", controls=["a", "b"], time="day", post="2024-01-25")
MODELS = {
    "default": DEFAULT,
    "seasonal": DEFAULT.with_components(iz.Seasonal(7)),
    "r": replace(DEFAULT, priors="r"),
}
OPTIONS = {"by": "key", "draws": 20, "chains": 2, "chunk_megabytes": 1e-6}


def data():
    """Two series of 30 days. The second has a missing response and an absent day."""
    return pd.read_csv(STORED / "series.csv")


def pinned_values(fit):
    """The summary, and each path's first and last draw at every seventh row."""
    counterfactual = fit.idata["posterior_predictive"]["counterfactual"]
    paths = dict(fit.components()) | {"counterfactual": counterfactual}
    values = {
        name: x.transpose("chain", "draw", "time").to_numpy()[[0, -1], [0, -1], ::7].tolist()
        for name, x in paths.items()
    }
    return values | {"summary": fit.summary().to_numpy().tolist()}
