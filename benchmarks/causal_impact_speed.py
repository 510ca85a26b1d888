"""Effective samples per second beside BayesBoom and the Rust port, under R's priors.

Everyone draws one chain of 10,000 on `paper_size.csv`, in a fresh process for each of five
seeds, taking turns. Figures are medians over the seeds. Our time is the whole `fit` call once
compiled, with its paths and its diagnosis. The effective sample size is the smallest over the
two standard deviations and the counterfactual total.
"""

import json
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import impactzoo as iz
from benchmarks.measures import report_target, smallest_ess, timed
from benchmarks.peers import reference_folder, run_json, run_peer

PRE_ROWS, DRAWS, SEEDS = 365, 10_000, 5


def data_file():
    return reference_folder() / "impact" / "paper_size.csv"


def lengthened(data, times):
    """The pre-period and the post-period, each repeated forwards and backwards in turn."""
    periods = (data[:PRE_ROWS], data[PRE_ROWS:])
    pieces = [period[:: (-1) ** turn] for period in periods for turn in range(times)]
    return pd.concat(pieces, ignore_index=True)


def measure_ours(seed, seasons, times):
    data = lengthened(iz.read_table(data_file()), times)
    model = iz.CausalImpact(response="y", post=PRE_ROWS * times, priors="r")
    if seasons:
        model = model.with_components(iz.Seasonal(seasons))
    options = {"draws": DRAWS, "chains": 1, "seed": seed}
    first = timed(model.fit, data, **options)[1]
    cpu = time.process_time()
    fit, seconds = timed(model.fit, data, **options)
    cpu = time.process_time() - cpu
    posterior = fit.idata["posterior"]
    total = fit.idata["posterior_predictive"]["counterfactual"][..., PRE_ROWS * times :].sum("time")
    ess = smallest_ess([posterior["noise_sd"], posterior["level_sd"], total])
    return {"seconds": seconds, "cpu_seconds": cpu, "first_call_extra": first - seconds, "ess": ess}


def ours(seed, seasons=0, times=1):
    return run_json(sys.executable, "-m", __spec__.name, seed, seasons, times)


def peer_draws(name, seed, *options):
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder) / "draws.npz"
        result = run_peer(
            name, data_file(), PRE_ROWS, DRAWS, "--seed", seed, "--out", out, *options
        )
        with np.load(out) as draws:
            return result, dict(draws)


def peer(name, seed, *options):
    result, draws = peer_draws(name, seed, *options)
    ess = smallest_ess(draws.values())
    return {"seconds": result["seconds"], "ess": ess, "megabytes": result["megabytes"]}


def main():
    contestants = {
        "impactzoo": ours,
        "BayesBoom": lambda seed: peer("boom", seed),
        "Rust port": lambda seed: peer("rust_port", seed),
        "impactzoo, 7 seasons": lambda seed: ours(seed, seasons=7),
        "BayesBoom, 7 seasons": lambda seed: peer("boom", seed, "--nseasons", 7),
        "impactzoo, 10 times the rows": lambda seed: ours(seed, times=10),
    }
    runs = pd.DataFrame(
        {"sampler": name, **run(seed)}
        for seed in range(1, SEEDS + 1)
        for name, run in contestants.items()
    )
    runs["ess_per_second"] = runs["ess"] / runs["seconds"]
    table = runs.groupby("sampler", sort=False).median()
    print(table.round(2).to_string(na_rep=""))

    rate, seconds = table["ess_per_second"], table["seconds"]
    seasonal = rate["impactzoo, 7 seasons"] / rate["BayesBoom, 7 seasons"]
    growth = seconds["impactzoo, 10 times the rows"] / seconds["impactzoo"]
    met = [
        report_target("ESS/s over BayesBoom", rate["impactzoo"] / rate["BayesBoom"], at_least=200),
        report_target("ESS/s over Rust port", rate["impactzoo"] / rate["Rust port"], at_least=10),
        report_target("ESS/s over BayesBoom, 7 seasons", seasonal, at_least=30),
        report_target("Time at 10 times the rows", growth, at_most=15),
    ]
    return not all(met)


if __name__ == "__main__":
    if sys.argv[1:]:
        print(json.dumps(measure_ours(*map(int, sys.argv[1:]))))
    else:
        sys.exit(main())
