"""The tuned kernel against NUTS, and under NumPyro's own driver."""

import jax
import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest
from numpyro.infer import MCMC
from scipy import special, stats

import impactzoo as iz
from impactzoo.models.causal_impact.samplers.gibbs import CollapsedGibbs
from tests.support.monte_carlo import against_draws, against_exact, assert_agree

ROWS, POST = 40, 32


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(ROWS, 3)), columns=list("abc"))
    table["b"] = table["a"] + 0.3 * table["b"]
    level, season = 0.3 * rng.normal(size=ROWS).cumsum(), np.resize([0.8, -0.2, -0.6], ROWS)
    table["y"] = 20 + level + season + table["a"] + 0.5 * rng.normal(size=ROWS)
    table.loc[[5, 20], "y"] = np.nan
    return table


@pytest.mark.filterwarnings("ignore::impactzoo.DataWarning")
@pytest.mark.slow
def test_gibbs_and_nuts_agree(table):
    model = iz.CausalImpact(
        response="y",
        post=POST,
        components=[iz.LocalLevel(), iz.Seasonal(3, sd=dist.HalfNormal(0.1))],
        regression=iz.SpikeSlab(expected_size=1.5, weight=dist.LogNormal(-1, 1)),
    )

    def draws(**options):
        idata = model.fit(table, chains=2, **options).idata
        sites = {name: site.to_numpy() for name, site in idata["posterior"].data_vars.items()}
        forecast = idata["posterior_predictive"]["counterfactual"].to_numpy()[..., POST:]
        return sites | {"forecast": forecast, "total": forecast.sum(-1)}

    gibbs = draws(sampler="gibbs", draws=6000, seed=0)
    nuts = draws(sampler=iz.NUTS(target_accept=0.95), draws=1500, seed=1)
    assert_agree(against_draws(gibbs, nuts))


@pytest.mark.usefixtures("float64")
def test_the_tuned_kernel_runs_under_numpyro(table):
    model = iz.CausalImpact(
        response="y",
        post=POST,
        controls=[],
        components=[iz.LocalLevel(sd=0.2, initial_mean=0, initial_sd=1)],
        noise_sd=dist.HalfNormal(1),
    )
    mcmc = MCMC(CollapsedGibbs(), num_warmup=300, num_samples=4000, progress_bar=False)
    mcmc.run(jax.random.key(0), model.prepare(table).series)

    seen = table["y"][:POST].dropna()
    times, standard = seen.index.to_numpy(), stats.zscore(seen.to_numpy(), ddof=1)
    level, grid = 1 + 0.2**2 * np.minimum.outer(times, times), np.linspace(0.2, 3, 100)
    likelihoods = [
        stats.multivariate_normal(cov=level + sd**2 * np.eye(len(times))).logpdf(standard)
        for sd in grid
    ]
    mean = special.softmax(likelihoods + stats.halfnorm.logpdf(grid)) @ grid
    assert_agree(against_exact(mcmc.get_samples(group_by_chain=True), {"noise_sd": mean}))
