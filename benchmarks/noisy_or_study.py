"""Table 5 of Lipovetsky and Mandel (2015), and the variations of their Tables 3 and 4.

The paper leaves these open, and we choose: each of the 8 causes is present with chance ½; all 9
probabilities are drawn afresh from Uniform(0, 1) for each of the 40 runs; correlated causes come
from thresholded normals that share one correlation; least squares gives a cell in which every
trial had the event half a trial without it. The posterior's estimate is its median.
"""

import sys
import warnings

import numpy as np
import pandas as pd

import impactzoo as iz

RUNS = 40
CAUSES = [f"x{index}" for index in range(1, 9)]
MODEL = iz.NoisyOR(response="y", causes=CAUSES)
PAPER = {
    "correlation": [0.64, 0.69, 0.87, 0.78, 0.81, 0.83, 0.86, 0.74, 0.80],
    "error": [40, 35, 20, 23, 32, 27, 33, 21, 21],
}


def simulated(seed, rows, correlation=0.0):
    random = np.random.default_rng(seed)
    truth = random.uniform(size=9)
    shared = np.sin(np.pi * correlation / 2)  # This gives the 0/1 columns that correlation.
    latent = random.normal(size=(rows, 9))
    present = np.sqrt(shared) * latent[:, :1] + np.sqrt(1 - shared) * latent[:, 1:] > 0
    spared = (1 - truth[0]) * np.exp(present @ np.log1p(-truth[1:]))
    data = pd.DataFrame(present.astype(int), columns=CAUSES)
    return data.assign(y=(random.random(rows) > spared).astype(int)), truth


def study(rows, correlation):
    runs = []
    for seed in range(RUNS):
        data, truth = simulated(seed, rows, correlation)
        summary = MODEL.fit(data, draws=500, chains=2, seed=seed).summary()
        covered = (summary["lower"] < truth) & (truth < summary["upper"])
        runs.append([truth, summary["median"], MODEL.least_squares(data), covered])
    truth, posterior, squares, covered = np.array(runs, float).swapaxes(0, 1)
    estimates = {"posterior": posterior, "least squares": squares}
    errors = {name: 100 * np.abs(x / truth - 1) for name, x in estimates.items()}
    if (rows, correlation) == (10_000, 0):
        table = {("paper", name): values for name, values in PAPER.items()}
        for name, values in estimates.items():
            table[name, "correlation"] = np.diag(np.corrcoef(truth.T, values.T), 9)
            table[name, "error"] = np.median(errors[name], axis=0)
        print(pd.DataFrame(table, ["random", *CAUSES]).T.round(2))
    ours, theirs = (np.median(values) for values in errors.values())
    print(
        f"{rows:,} rows, correlation {correlation}: median error {ours:.1f}% against least "
        f"squares' {theirs:.1f}%; coverage {covered.mean():.1%}"
    )
    return ours < theirs and abs(covered.mean() - 0.95) < 3 * np.sqrt(0.95 * 0.05 / covered.size)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    settings = [(10_000, 0), (500, 0), (100, 0), (10_000, 0.5), (10_000, 0.8)]
    sys.exit(not all([study(*setting) for setting in settings]))  # noqa: C419
