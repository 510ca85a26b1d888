"""Fit a causal impact with PyPI's `bsts-causalimpact`, print a JSON summary and save the draws.

    python rust_port.py FILE N_PRE NITER --out draws.npz

The CSV has a header row. Columns that are not numeric, such as dates, are dropped; the first of the
rest is the response and the others are controls. The first N_PRE rows are the pre-period. NITER
draws are kept, after --warmup more (500, the package's default).
"""

import argparse
import json
import time

import numpy as np
import pandas as pd
from causal_impact import CausalImpact

p = argparse.ArgumentParser()
p.add_argument("csv")
p.add_argument("n_pre", type=int)
p.add_argument("niter", type=int)
p.add_argument("--out", default="rust_draws.npz")
p.add_argument("--seed", type=int, default=0)
p.add_argument("--warmup", type=int, default=500)
p.add_argument("--nseasons", type=int)
p.add_argument(
    "--model-size", type=float, default=2, help="package default 2; R uses 3 incl. intercept"
)
p.add_argument(
    "--repeat", type=int, default=1, help="fits in this process; draws of the last are saved"
)
a = p.parse_args()

data = pd.read_csv(a.csv).select_dtypes("number").to_numpy(float)
opts = {
    "niter": a.niter,
    "nwarmup": a.warmup,
    "seed": a.seed,
    "expected_model_size": a.model_size,
    "nseasons": a.nseasons,
}
seconds = []
for _ in range(a.repeat):
    t0 = time.perf_counter()
    fit = CausalImpact(data, [0, a.n_pre - 1], [a.n_pre, len(data) - 1], model_args=opts)
    seconds.append(time.perf_counter() - t0)

# The draws are only reachable through private attributes.
draws, mean, sd = fit._samples, fit._prepared.y_mean, fit._prepared.y_sd
np.savez(
    a.out,  # all in the units of y, shape (niter,)
    sigma_obs=sd * np.asarray(draws.sigma_obs),
    sigma_level=sd * np.asarray(draws.sigma_level),
    cum_counterfactual=(mean + sd * np.asarray(draws.predictions)).sum(axis=1),
)
s, pip = fit.summary_stats, fit.posterior_inclusion_probs
print(
    json.dumps(
        {
            "peer": "bsts-causalimpact",
            "seconds": seconds[0],
            "seconds_all": seconds,
            "kept": a.niter,
            "warmup": a.warmup,
            "avg_effect": s["point_effect_mean"],
            "lower": s["ci_lower"],
            "upper": s["ci_upper"],
            "p": s["p_value"],
            "inclusion": None if pip is None else pip.tolist(),
            "npz": a.out,
        }
    )
)
