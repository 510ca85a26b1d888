"""Effective samples per second beside PyMC-Marketing with nutpie, on the same posterior.

Both draw 4 chains of 1,000 on all cores, with their own warm-up counted and compilation not.
The peer's time is its sampler's alone, and it runs with the settings of its recorded fit. Ours
is the whole `fit` call. The effective sample size is the smallest over the peer's parameters.
Figures are medians over three seeds.
"""

import sys
import warnings

import pandas as pd

from benchmarks import mmm_cases
from benchmarks.measures import report_target, timed
from benchmarks.peers import reference_folder, run_peer

TARGETS = {"example": 5, "retail": 3}
SEEDS = (1, 2, 3)


def ours(data, model, record, seed):
    fit, seconds = timed(model.fit, data, seed=seed)
    # Every parameter of the peer's is one of ours times a constant.
    parameters = fit.diagnose().table.filter(
        regex=r"^(adstock_|saturation_|control_|fourier_|intercept$|noise_sd$)", axis=0
    )
    assert len(parameters) == len(record["parameters"])
    divergences = int(fit.idata["sample_stats"]["diverging"].sum())
    return {"seconds": seconds, "ess": parameters["ess_bulk"].min(), "divergences": divergences}


def peer(name, settings, seed):
    options = {
        "date": settings["date"],
        "target": settings["target"],
        "channels": ",".join(settings["channels"]),
        "controls": ",".join(settings["controls"]),
        "standardize": ",".join(settings["standardized_controls"]),
        "target-accept": settings["fit"].get("target_accept"),
        "seed": seed,
    }
    flags = [f"--{flag}={value}" for flag, value in options.items() if value]
    result = run_peer("pymc_mmm", reference_folder() / "mmm" / f"{name}.csv", *flags)
    return {
        "seconds": result["seconds"]["sampling_only"],
        "ess": result["diagnostics"]["min_ess_bulk"],
        "divergences": result["diagnostics"]["divergences"],
    }


def compare(name):
    data, model, record = mmm_cases.recorded(reference_folder(), f"{name}_identity")
    print(f"{name}: our first fit, with compilation, took {timed(model.fit, data)[1]:.1f} s")
    runs = []
    for seed in SEEDS:
        runs.append({"sampler": "impactzoo", **ours(data, model, record, seed)})
        runs.append({"sampler": "PyMC-Marketing", **peer(name, record["settings"], seed)})
    table = pd.DataFrame(runs).eval("ess_per_second = ess / seconds").groupby("sampler").median()
    print(table.round(2).to_string())
    ratio = table.loc["impactzoo", "ess_per_second"] / table.loc["PyMC-Marketing", "ess_per_second"]
    return report_target(f"{name}: ESS/s over the peer's", ratio, at_least=TARGETS[name])


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    sys.exit(not all([*map(compare, TARGETS)]))
