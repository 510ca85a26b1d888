"""Simulation-based calibration of every model and every custom kernel, and of a bug in each kernel.

Each case has 500 simulations, under the proper priors stated here or the model's own defaults, with
all scales frozen at those of one small table. The 1% level is divided among all the quantities of
all the cases. A planted bug gives the kernel one wrong number, and is judged at that same level.
"""

import sys
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple
from unittest.mock import patch

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd

import impactzoo as iz

SIMULATIONS, LEVEL = 500, 0.01


def table():
    random = np.random.default_rng(0)
    a, b, on = random.gamma(2, 1, 30), random.normal(size=30), np.arange(30) % 2
    y = 10 + 3 * np.tanh(a / 2) + random.normal(0, 0.3, 30)
    columns = {
        "y": y,
        "a": a,
        "b": b,
        "on": on,
        "hit": np.arange(30) % 3 == 0,
        "n": np.arange(30) % 4,
    }
    return pd.DataFrame(columns)


class Case(NamedTuple):
    model: Any
    sampler: str = "auto"
    bug: Callable | None = None
    """Turns a correct `SamplingTask` into one with a planted bug."""


def mixture(y=None):
    means = numpyro.sample("means", dist.Normal(jnp.array([-2.0, 0, 2]), 0.5))
    group = numpyro.sample("group", dist.Categorical(jnp.ones(3) / 3).expand([30]))
    numpyro.sample("y", dist.Normal(means[group], 1), obs=y)


def draw_groups(key, sites, y, sharpness=0.5):
    return {"group": jax.random.categorical(key, -sharpness * (y[:, None] - sites["means"]) ** 2)}


def forget_the_half(key, sites, columns):
    return draw_groups(key, sites, columns["y"], sharpness=1)


def in_data(change):
    return lambda task: task._replace(data=change(task.data))


def lose_rows(series):
    """The filter stops at two thirds of the pre-period."""
    return replace(series, observed=series.observed & (np.arange(len(series.observed)) < 15))


def double_shape(data):
    """n where n/2 belongs."""
    normal = data.posterior.normal
    return data._replace(
        posterior=data.posterior._replace(normal=normal._replace(shape=2 * normal.shape))
    )


IMPACT = iz.CausalImpact(response="y", controls=["a", "b"], post=22, priors="r")
NORMAL = {"loc": 1, "variance_scale": 1, "shape": 4, "scale": 3}
BETA, GAMMA = {"successes": 3, "failures": 3}, {"shape": 4, "rate": 2}
AB_PRIORS = {"lognormal": NORMAL, "hurdle_lognormal": NORMAL | BETA, "normal": NORMAL}
AB_PRIORS |= {"bernoulli": BETA, "poisson": GAMMA, "exponential": GAMMA}
CAUSES = iz.NoisyOR(response="hit", causes=["on"], prior=(2, 4))
MIX = iz.MMM(
    response="y", channels=["a", "n"], yearly_seasonality=0, adstock=iz.GeometricAdstock(3)
)
TWICE_THE_MISSES = in_data(lambda data: data._replace(failures=2 * data.failures))

CASES = {
    "independence": Case(
        IMPACT, bug=in_data(lambda data: data._replace(columns=1.25 * data.columns))
    ),
    "collapsed Gibbs": Case(
        replace(IMPACT, priors="adaptive", noise_sd=dist.LogNormal(-1, 0.5)), bug=in_data(lose_rows)
    ),
    "NUTS, marketing mix": Case(
        MIX, bug=in_data(lambda data: replace(data, modelled=1.1 * data.modelled))
    ),
    "NUTS, regression": Case(iz.GLM("hit ~ a + b", "bernoulli", groups="n", prior_scale=1)),
    "HMC, regression": Case(
        iz.GLM("y ~ a + b", prior_scale=1),
        "hmc",
        in_data(lambda data: replace(data, prior_scale=0.2)),
    ),
    "firing Gibbs, by event": Case(CAUSES, "gibbs", TWICE_THE_MISSES),
    "firing Gibbs, by cell": Case(CAUSES, "by cell", TWICE_THE_MISSES),
    "own Gibbs update": Case(
        iz.Program(mixture, gibbs=draw_groups, gibbs_sites="group"),
        bug=lambda task: task._replace(kernel=replace(task.kernel, update=forget_the_half)),
    ),
} | {
    f"exact {name}": Case(
        iz.ABTest(
            response="hit" if name in ("bernoulli", "poisson") else "y",
            variant="on",
            likelihood=name,
            prior=prior,
        ),
        bug=in_data(double_shape) if name == "hurdle_lognormal" else None,
    )
    for name, prior in AB_PRIORS.items()
}


def calibrated(case, simulations, *, planted=False, **options):
    problem = type(case.model.prepare(table()))
    right = problem.sampling_task

    def sampling_task(self, sampler):
        found = right(self, sampler)
        if case.sampler == "by cell":
            found = found._replace(kernel=replace(found.kernel, padded_events=0))
        return case.bug(found) if planted else found

    sampler = "gibbs" if case.sampler == "by cell" else case.sampler
    with patch.object(problem, "sampling_task", sampling_task):
        return iz.calibrate(case.model, table(), simulations, sampler=sampler, **options)


def main():
    rows = {}
    for name, case in CASES.items():
        options = {"draws": 250, "warmup": 250}
        chances = calibrated(case, SIMULATIONS, **options).table["p_value"]
        rows[name] = {
            "quantities": len(chances),
            "smallest p": chances.min(),
            "of": chances.idxmin(),
        }
        if case.bug:
            wrong = calibrated(case, SIMULATIONS, planted=True, **options)
            rows[name]["with a bug"] = wrong.table["p_value"].min()
        print(name, rows[name], flush=True)
    results = pd.DataFrame(rows).T
    bound = LEVEL / results["quantities"].sum()
    right, caught = (
        (results["smallest p"] > bound).all(),
        (results["with a bug"].dropna() < bound).all(),
    )
    print(f"Bound {bound:.2g}. Nothing rejected: {right}. Every bug rejected: {caught}.")
    return right and caught


if __name__ == "__main__":
    sys.exit(not main())
