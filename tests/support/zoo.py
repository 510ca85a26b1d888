"""A small case of every model. Tests that share these shapes share their compilations."""

import numpy as np
import pandas as pd

import impactzoo as iz

MODELS = {
    "level": iz.CausalImpact(response="y", controls=["a", "b"], post=22, priors="r"),
    "impact": iz.CausalImpact(
        response="y",
        controls=["a", "b"],
        post=22,
        priors="paper",
        components=[iz.LocalLevel(sd=iz.SdPrior(0.1, 4))],
    ),
    "default impact": iz.CausalImpact(response="y", controls=["a", "b"], post=22),
    "mmm": iz.MMM(response="y", channels=["a"], yearly_seasonality=0, adstock=iz.NoAdstock()),
    "ab": iz.ABTest(response="y", variant="on"),
    "glm": iz.GLM("y ~ a + b"),
    "causes": iz.NoisyOR(response="hit", causes=["on"]),
}


def table(seed=0, rows=30):
    rng = np.random.default_rng(seed)
    a, b, on = rng.gamma(2, 1, rows), rng.normal(size=rows), np.arange(rows) % 2
    y = 10 + 3 * np.tanh(a / 2) + rng.normal(0, 0.3, rows)
    return pd.DataFrame({"y": y, "a": a, "b": b, "on": on, "hit": rng.random(rows) < 0.2 + on / 2})


def long_table(count, rows=30):
    return pd.concat([table(key, rows).assign(key=key) for key in range(count)], ignore_index=True)
