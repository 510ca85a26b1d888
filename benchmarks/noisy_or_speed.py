"""Effective samples a second: "auto" beside stock NumPyro, and Gibbs beside NUTS.

Each side has 500 steps of warm-up and 1,000 draws on one chain, in float64, once compiled. Our
time is the whole `fit` call. Stock NumPyro's kernel runs in one compiled loop over the rows.
"""

import sys
import warnings

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
from numpyro.infer.hmc import hmc
from numpyro.infer.util import initialize_model

import impactzoo as iz
from benchmarks.measures import report_target, smallest_ess, timed
from benchmarks.noisy_or_study import CAUSES, MODEL, simulated


def stock(data):
    def program(present, events):
        p = numpyro.sample("p", dist.Beta(1, 1).expand([9]).to_event())
        numpyro.sample("y", dist.Bernoulli(-jnp.expm1(present @ jnp.log1p(-p))), obs=events)

    with jax.enable_x64(True):
        arguments = (np.c_[np.ones(len(data)), data[CAUSES]], data["y"].to_numpy())
        start, potential, *_ = initialize_model(jax.random.key(0), program, model_args=arguments)
        initialize, step = hmc(potential, algo="NUTS")
        state = initialize(start, 500, rng_key=jax.random.key(1))

        def run(state):
            return jax.lax.scan(lambda s, _: (step(s), s.z["p"]), state, length=1500)[1]

        compiled = jax.jit(run).lower(state).compile()
        draws, seconds = timed(lambda: np.asarray(compiled(state)))
    return smallest_ess(draws[500:].T) / seconds


def ours(model, data, sampler):
    model.fit(data, draws=10, warmup=0, chains=1, sampler=sampler)
    fit, seconds = timed(model.fit, data, chains=1, sampler=sampler)
    draws = np.moveaxis(fit.idata["posterior"]["probability"].to_numpy(), -1, 0)
    return smallest_ess(draws) / seconds


def gibbs_beside_nuts():
    random = np.random.default_rng(0)
    for causes, rows, size in [
        (2, 100, 0.3),
        (2, 2000, 0.3),
        (8, 100, 0.1),
        (8, 2000, 0.02),
        (8, 100, 0.8),
        (8, 2000, 0.2),
        (30, 300, 0.02),
        (30, 3000, 0.02),
    ]:
        present = random.random((rows, causes)) < 0.5
        hazards = -np.log1p(-size * random.random(causes + 1))
        data = pd.DataFrame(present).add_prefix("x")
        model = iz.NoisyOR(response="y", causes=data.columns)
        data["y"] = random.exponential(size=rows) < hazards[0] + present @ hazards[1:]
        gibbs, nuts = (ours(model, data, s) for s in ("gibbs", iz.NUTS(target_accept=0.9)))
        chosen = model.fit(data, draws=10, warmup=0, chains=1).idata.attrs["sampler"]
        print(f"{causes} causes, {data['y'].sum()} events in {rows} rows: ", end="")
        print(f"Gibbs {gibbs:,.0f}, NUTS {nuts:,.0f}; auto takes {chosen}")


def a_million_rows():
    data, _ = simulated(0, 1_000_000)
    cells = data.groupby(CAUSES)["y"].agg(y="sum", n="size").reset_index()
    tasks = [
        lambda: MODEL.fit(data),
        lambda: iz.NoisyOR(response="y", causes=CAUSES, trials="n").fit(cells),
        lambda: data.groupby(CAUSES)["y"].agg(["sum", "size"]),
    ]
    rows, table, count = np.median([[timed(task)[1] for task in tasks] for _ in range(4)][1:], 0)
    print(f"A million rows: {rows:.2f} s. Their cells: {table:.2f} s. A group-by: {count:.2f} s.")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    data_sets = [simulated(seed, 10_000)[0] for seed in range(3)]
    auto, peer = np.median([[ours(MODEL, data, "auto"), stock(data)] for data in data_sets], 0)
    met = report_target(f"{auto:,.0f} ESS/s over stock NUTS' {peer:,.0f}", auto / peer, at_least=5)
    a_million_rows()
    gibbs_beside_nuts()
    sys.exit(not met)
