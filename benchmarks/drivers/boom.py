"""Fit R CausalImpact's default model on the C++ engine that R uses, through PyPI's `BayesBoom`.

    python boom.py FILE N_PRE NITER --out draws.npz

The CSV and the arguments are as for rust_port.py, and the response may have missing values. It
prints a JSON summary and saves the draws.

It differs from R in two ways: the warm-up is fixed, and with controls sigma_obs has no upper limit,
because the binding cannot set one. `seconds` includes one Python call for each iteration.
"""

import argparse
import json
import time

import BayesBoom.boom as boom
import numpy as np
import pandas as pd

p = argparse.ArgumentParser()
p.add_argument("csv")
p.add_argument("n_pre", type=int)
p.add_argument("niter", type=int)
p.add_argument("--out", default="boom_draws.npz")
p.add_argument("--seed", type=int, default=1)
p.add_argument("--warmup", type=int, default=100)
p.add_argument("--nseasons", type=int)
p.add_argument("--level-sd", type=float, default=0.01)
a = p.parse_args()

raw = pd.read_csv(a.csv).select_dtypes("number").to_numpy(float)
t0 = time.perf_counter()
n, m, k = a.n_pre, len(raw), raw.shape[1] - 1
mean, sd = np.nanmean(raw[:n], 0), np.nanstd(raw[:n], 0, ddof=1)
z = (raw - mean) / np.where(sd > 0, sd, 1)
seen = (np.arange(m) < n) & np.isfinite(z[:, 0])
y = np.where(seen, z[:, 0], 0.0)
boom.GlobalRng.rng.seed(a.seed)
alive = []  # hold the Python handles of everything C++ points to


def give_sd_prior(part, guess, weight, cap):
    prior = boom.ChisqModel(weight, guess)
    step = boom.ZeroMeanGaussianConjSampler(part, prior)
    step.set_sigma_upper_limit(cap)
    part.set_sigma(guess)
    part.set_method(step)
    alive.extend([part, prior, step])


if k:
    X = np.column_stack([np.ones(m), z[:, 1:]])
    gram = X.T @ X / m
    omega = 0.01 * (0.5 * gram + 0.5 * np.diag(np.diag(gram)))
    pi = np.where((X == 0).all(0), 0.0, min(1.0, 3 / (k + 1)))
    model = boom.StateSpaceRegressionModel(boom.Vector(y), boom.Matrix(X), seen.tolist())
    reg = model.observation_model
    reg.coef.drop_all()
    for j in np.flatnonzero(pi >= 1):
        reg.coef.add(int(j))
    priors = (
        boom.MvnGivenScalarSigma(
            boom.Vector(np.zeros(k + 1)), boom.SpdMatrix(omega), reg.Sigsq_prm
        ),
        boom.ChisqModel(50, 0.2**0.5),
        boom.VariableSelectionPrior(boom.Vector(pi)),
    )
    reg_step = boom.BregVsSampler(reg, *priors)
    reg.set_method(reg_step)
else:
    model = boom.StateSpaceModel(boom.Vector(y), seen.tolist())
    give_sd_prior(model.observation_model, 1.0, 0.01, 1.2)

level = boom.LocalLevelStateModel()
level.set_initial_state_mean(float(y[seen][0]))
level.set_initial_state_variance(1.0)
give_sd_prior(level, a.level_sd, 32, 1.0)
model.add_state(level)
if a.nseasons:
    season = boom.SeasonalStateModel(a.nseasons, 1)
    season.set_initial_state_mean(boom.Vector(np.zeros(a.nseasons - 1)))
    season.set_initial_state_variance(1.0)
    give_sd_prior(season, 0.01, 0.01, 1.0)
    model.add_state(season)
sweep = boom.StateSpacePosteriorSampler(model)
model.set_method(sweep)

s_obs, s_level, signal = np.empty((3, a.niter))
used = np.zeros(k)
for i in range(-a.warmup, a.niter):
    model.sample_posterior()
    if i < 0:
        continue
    s_obs[i], s_level[i] = model.residual_sd, level.sigma
    signal[i] = model.state.to_numpy()[: 2 if a.nseasons else 1, n:].sum()
    if k:
        beta = reg.Beta.to_numpy()
        signal[i] += X[n:].sum(0) @ beta
        used += beta[1:] != 0
h = m - n
noise = np.sqrt(h) * s_obs * np.random.default_rng(a.seed).standard_normal(a.niter)
cum = h * mean[0] + sd[0] * (signal + noise)
actual = raw[n:, 0].sum()
lower, upper = np.quantile((actual - cum) / h, [0.025, 0.975])
seconds = time.perf_counter() - t0

np.savez(a.out, sigma_obs=sd[0] * s_obs, sigma_level=sd[0] * s_level, cum_counterfactual=cum)
print(
    json.dumps(
        {
            "peer": "BayesBoom",
            "seconds": seconds,
            "kept": a.niter,
            "warmup": a.warmup,
            "avg_effect": actual / h - mean[0] - sd[0] * signal.mean() / h,
            "lower": lower,
            "upper": upper,
            "p": (1 + min((cum >= actual).sum(), (cum <= actual).sum())) / (a.niter + 1),
            "inclusion": (used / a.niter).tolist() if k else None,
            "npz": a.out,
        }
    )
)
