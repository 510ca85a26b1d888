"""Predictive comparisons: all pairs of 2,000 rows, and the default on 10,000 and 100,000.

predcomps needs R, so its 35 s for the first task is a recorded baseline and no same-run ratio.
The large cases have 10 inputs and 1,000 draws of a logistic regression, each in a fresh process.
"""

import json
import sys

import numpy as np
import pandas as pd
from scipy.special import expit

import impactzoo as iz
from benchmarks.measures import report_target, timed
from benchmarks.peers import reference_folder, run_json


def all_pairs():
    def predictor(rows):
        return expit(-0.22 - 0.9 * rows.dist100 + 0.47 * rows.arsenic + 0.17 * rows.educ4)

    wells = pd.read_csv(reference_folder() / "comparisons" / "wells.csv")
    data = wells[["dist100", "arsenic", "educ4"]][:2000]
    runs = [timed(iz.predictive_comparisons, predictor, data, ["dist100"]) for _ in range(5)]
    assert not runs[0][0].sampled
    return np.median([seconds for _, seconds in runs])


def large(rows):
    random = np.random.default_rng(0)
    data = pd.DataFrame(random.normal(size=(rows, 10)), columns=list("abcdefghij"))
    draws = random.normal(size=10) / 2 + random.normal(size=(1000, 10)) / 50
    result, seconds = timed(
        iz.predictive_comparisons, lambda frame: expit(draws @ frame.to_numpy().T), data
    )
    error = (result.monte_carlo_error() / result.summary())["impact_absolute"].max()
    return {"seconds": seconds, "error": error}


def main():
    met = report_target("Seconds for all pairs of 2,000 rows", all_pairs(), at_most=0.35)
    for rows in (10_000, 100_000):
        run = run_json(sys.executable, "-m", __spec__.name, rows)
        label = f"{rows:,} rows in {run['seconds']:.1f} s, sampling error {run['error']:.1%}; MB"
        met &= report_target(label, run["megabytes"], at_most=2000)
    return met


if __name__ == "__main__":
    if len(sys.argv) > 1:
        print(json.dumps(large(int(sys.argv[1]))))
    else:
        sys.exit(not main())
