"""Whether the default marketing mix finds the true returns of simulated markets.

No option is set, except `holidays="US"` in the market with a holiday peak: no model can know a
calendar that it is not given. The error is that of the posterior median, relative to the truth.
Arguments: the number of markets of each kind, and how many of those PyMC-Marketing also fits, with
its defaults and standardised controls. The defaults were chosen on seeds below the first used here.
"""

import sys
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

import impactzoo as iz
from benchmarks.measures import report_target
from benchmarks.peers import peer_returns
from benchmarks.simulated_markets import CHANNELS, KINDS, market
from impactzoo.counterfactual.summary import summarize

FIRST_SEED = 1000
MODEL = iz.MMM(response="sales", time="date", channels=CHANNELS, controls=["price"])


def scored(estimates, truth):
    return pd.DataFrame(
        {
            "covered": (estimates["lower"] <= truth) & (truth <= estimates["upper"]),
            "error": (estimates["median"] / truth - 1).abs(),
            "bias": estimates["median"] / truth - 1,
            "width": estimates["upper"] - estimates["lower"],
        }
    )


def recover(kind, seed, model=MODEL, **options):
    data, truth = market(kind, seed)
    fit = replace(model, holidays="US" if kind == "holiday peak" else None).fit(data, **options)
    return scored(fit.roas(), truth).assign(ok=fit.diagnose().ok)


def summary(table):
    figures = {"covered": "mean", "error": "median", "bias": "median", "ok": "mean"}
    return table.agg(figures)


def peer(kind, seed):
    data, truth = market(kind, seed)
    return scored(summarize(peer_returns(data, MODEL)[0]), truth).assign(ok=np.nan)


def main(count=30, shared=1):
    seeds, tables = range(FIRST_SEED, FIRST_SEED + count), {}
    for kind in KINDS:
        tables[kind] = pd.concat({seed: recover(kind, seed) for seed in seeds})
        print(f"{kind:>15}", summary(tables[kind]).round(3).to_dict(), flush=True)
    overall = summary(pd.concat(tables))
    constant = replace(MODEL, time_varying_intercept=False)
    narrow = pd.concat({seed: recover("flat", seed, constant) for seed in seeds})
    widening = (tables["flat"]["width"] / narrow["width"]).median()
    met = [
        report_target("Coverage", overall["covered"], at_least=0.9),
        report_target(
            "Worst kind's", min(x["covered"].mean() for x in tables.values()), at_least=0.85
        ),
        report_target("Median error", overall["error"], at_most=0.15),
        report_target("Width on flat baselines, over a constant's", widening, at_most=1.3),
    ]
    if sample := [(kind, seed) for kind in KINDS for seed in seeds[:shared]]:
        ours = pd.concat(tables[kind].loc[seed] for kind, seed in sample)
        theirs = pd.concat(peer(*each) for each in sample)
        print(
            pd.DataFrame({"impactzoo": summary(ours), "PyMC-Marketing": summary(theirs)}).round(3)
        )
    return all(met)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    sys.exit(not main(*map(int, sys.argv[1:])))
