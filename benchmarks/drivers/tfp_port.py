"""Fit a causal impact with PyPI's `tfp-causalimpact`, print a JSON summary and save the draws.

    python tfp_port.py FILE N_PRE NITER --out draws.npz

The CSV is as for rust_port.py. NITER draws are kept, after a warm-up of ceil(NITER / 9) by default.
`seconds` is the first fit, so it includes graph tracing; --repeat 2 also times a second fit.
"""

import argparse
import json
import os
import time

os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
import causalimpact as ci
import numpy as np
import pandas as pd
from causalimpact import causalimpact_lib as lib

p = argparse.ArgumentParser()
p.add_argument("csv")
p.add_argument("n_pre", type=int)
p.add_argument("niter", type=int)
p.add_argument("--out", default="tfp_draws.npz")
p.add_argument("--seed", type=int, default=0)
p.add_argument("--warmup", type=int)
p.add_argument("--nseasons", type=int)
p.add_argument(
    "--repeat", type=int, default=1, help="fits in this process; draws of the last are saved"
)
a = p.parse_args()

data = pd.read_csv(a.csv).select_dtypes("number").astype(float)
inference = ci.InferenceOptions(num_results=a.niter, num_warmup_steps=a.warmup)
model = ci.ModelOptions(seasons=[ci.Seasons(num_seasons=a.nseasons)] if a.nseasons else [])

# The result holds no predictive paths, so note them as they pass to the summary step.
seen, summarise = {}, lib._compute_impact


def keep_paths(**kw):
    seen["paths"] = kw["posterior_trajectories"]
    return summarise(**kw)


lib._compute_impact = keep_paths

seconds = []
for _ in range(a.repeat):
    t0 = time.perf_counter()
    fit = ci.fit_causalimpact(
        data,
        (0, a.n_pre - 1),
        (a.n_pre, len(data) - 1),
        seed=a.seed,
        model_options=model,
        inference_options=inference,
    )
    seconds.append(time.perf_counter() - t0)

y_pre = data.iloc[: a.n_pre, 0]
mean, sd, draws = y_pre.mean(), y_pre.std(), fit.posterior_samples
np.savez(
    a.out,  # all in the units of y, shape (niter,)
    sigma_obs=sd * np.asarray(draws.observation_noise_scale, float),
    sigma_level=sd * np.asarray(draws.level_scale, float),
    cum_counterfactual=(mean + sd * np.asarray(seen["paths"], float)[:, a.n_pre :]).sum(axis=1),
)
s = fit.summary.loc["average"]
print(
    json.dumps(
        {
            "peer": "tfp-causalimpact",
            "seconds": seconds[0],
            "seconds_all": seconds,
            "kept": a.niter,
            "warmup": inference.num_warmup_steps,
            "avg_effect": float(s.abs_effect),
            "lower": float(s.abs_effect_lower),
            "upper": float(s.abs_effect_upper),
            "p": float(s.p_value),
            "inclusion": None
            if draws.weights is None
            else (np.asarray(draws.weights) != 0).mean(0)[:-1].tolist(),
            "npz": a.out,
        }
    )
)
