"""Peak memory of a large marketing mix: 50 geos, 150 weeks, 30 channels and 4,000 draws.

One fresh process fits simulated data and then finds the totals, ROAS and marginal ROAS. The draws
of every contribution at once would take 7.2 GB. Arguments, if any, replace the four sizes.
"""

import json
import sys

import numpy as np
import pandas as pd

import impactzoo as iz
from benchmarks.measures import report_target, timed
from benchmarks.peers import run_json

SIZES = (50, 150, 30, 4000)
CHAINS = 4


def simulated(geos, weeks, channels):
    """Geos of different sizes, in which media brings about a quarter of the response."""
    random = np.random.default_rng(0)
    size, shape = random.lognormal(0, 0.5, (geos, 1)), (channels, geos, weeks)
    spend = random.gamma(2, 0.5, shape) * (random.uniform(size=shape) < 0.6)
    weights = random.uniform(0.1, 0.6, (channels, 1, 1)) ** np.arange(8)
    windows = np.lib.stride_tricks.sliding_window_view(
        np.pad(spend, [(0, 0), (0, 0), (7, 0)]), 8, axis=-1
    )
    carried = (windows[..., ::-1] * weights[..., None, :]).sum(-1) / weights.sum(-1)[..., None]
    amplitude = random.lognormal(0, 0.3, (channels, 1, 1)) * 0.8 / channels
    amplitude = amplitude * random.lognormal(0, 0.2, (channels, geos, 1))
    response = 1 + (amplitude * np.tanh(0.8 * carried)).sum(0) + random.normal(0, 0.03, shape[1:])
    rows = pd.MultiIndex.from_product(
        [range(geos), pd.date_range("2022-01-03", periods=weeks, freq="7D")], names=["geo", "week"]
    )
    columns = {f"channel_{c}": (500 * size * spend[c]).ravel() for c in range(channels)}
    return pd.DataFrame({"y": (1e5 * size * response).ravel(), **columns}, rows).reset_index()


def measure(geos, weeks, channels, draws):
    data = simulated(geos, weeks, channels)
    model = iz.MMM(response="y", time="week", geo="geo", channels=list(data.columns[3:]))
    fit, seconds = timed(model.fit, data, draws=draws // CHAINS, chains=CHAINS)
    fresh = type(fit)(model, fit.idata)  # `fit` has already found the totals, and keeps them.
    return {
        "sampling_ok": fit.diagnose().ok,
        "fit_seconds": seconds,
        "totals_seconds": timed(fresh.summary)[1],
        "roas_seconds": timed(fresh.roas)[1],
        "roas_of_a_year_seconds": timed(fresh.roas, "2022")[1],
        "marginal_roas_seconds": timed(fresh.marginal_roas)[1],
    }


def main(sizes):
    result = run_json(sys.executable, "-m", __spec__.name, "measure", *sizes)
    for name, value in result.items():
        print(f"{name}: {round(value, 1) if isinstance(value, float) else value}")
    return not report_target("Peak megabytes", result["megabytes"], at_most=2000)


if __name__ == "__main__":
    if sys.argv[1:2] == ["measure"]:
        print(json.dumps(measure(*map(int, sys.argv[2:]))))
    else:
        sys.exit(main(sys.argv[1:] or SIZES))
