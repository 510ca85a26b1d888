"""What the moving baseline costs: ESS/s of the returns on the bundled marketing data.

Our time is the whole `fit` call once compiled, as a median over five seeds. PyMC-Marketing has its
time-varying intercept and nutpie, and is timed once, for its sampler alone.
"""

import sys
import warnings
from dataclasses import replace

import numpy as np

import impactzoo as iz
from benchmarks.measures import report_target, smallest_ess, timed
from benchmarks.peers import peer_returns

MODEL = iz.MMM(
    response="sales",
    time="week",
    channels=["tv", "search", "social"],
    controls=["price", "promotion"],
)


def rate(model, data, seed):
    fit, seconds = timed(model.fit, data, seed=seed)
    return smallest_ess(np.moveaxis(fit.roas_draws().to_numpy(), -1, 0)) / seconds


def main():
    data, models = iz.datasets.marketing(), [MODEL, replace(MODEL, time_varying_intercept=False)]
    _, *runs = [[rate(model, data, seed) for model in models] for seed in range(6)]
    moving, constant = np.median(runs, axis=0)
    returns, seconds = peer_returns(data, MODEL, "--time-varying-intercept")
    peer = smallest_ess(returns.values()) / seconds
    print(f"ESS/s: moving {moving:,.0f}, constant {constant:,.0f}, PyMC-Marketing {peer:,.0f}")
    return [
        report_target("Over a constant intercept", moving / constant, at_least=0.35),
        report_target("Over PyMC-Marketing", moving / peer, at_least=10),
    ]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    sys.exit(not all(main()))
