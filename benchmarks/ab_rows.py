"""Ten million rows: the whole `fit` and `summary` beside one pandas group-by on the same frame.

The group-by takes each variant's count, mean and variance. Times are medians of five turns,
once compiled.
"""

import sys

import numpy as np
import pandas as pd

import impactzoo as iz
from benchmarks.measures import report_target, timed

ROWS = 10_000_000


def compare(likelihood, labels):
    random = np.random.default_rng(0)
    values = random.lognormal(3, 1, ROWS)
    if likelihood == "hurdle_lognormal":
        values *= random.random(ROWS) < 0.1
    variants = pd.Categorical.from_codes(random.integers(4, size=ROWS), ["a", "b", "c", "d"])
    data = pd.DataFrame({"variant": variants.astype(labels), "y": values})
    model = iz.ABTest(response="y", variant="variant", likelihood=likelihood)
    tasks = [
        lambda: model.fit(data).summary(),
        lambda: data.groupby("variant")["y"].agg(["count", "mean", "var"]),
    ]
    ours, theirs = np.median([[timed(task)[1] for task in tasks] for _ in range(6)][1:], axis=0)
    label = f"{likelihood}, {labels} labels, {ours:.2f} s over {theirs:.2f} s"
    return report_target(label, ours / theirs, at_most=5)


if __name__ == "__main__":
    cases = [(a, b) for a in ("lognormal", "hurdle_lognormal") for b in ("str", "category")]
    sys.exit(not all([compare(*case) for case in cases]))  # noqa: C419
