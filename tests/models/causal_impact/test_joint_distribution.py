"""Each kernel leaves the joint distribution of parameters and response as it was."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest

import impactzoo as iz
from impactzoo.inference.kernels.hamiltonian import Hamiltonian
from impactzoo.inference.sites import Conditioned
from impactzoo.models.causal_impact.program import structural_time_series
from impactzoo.models.causal_impact.samplers.gibbs import CollapsedGibbs
from tests.support.joint_distribution import JointTest
from tests.support.monte_carlo import assert_agree, assert_disagree

ROWS = 8
KERNELS = {
    "gibbs": CollapsedGibbs(),
    "nuts": Hamiltonian(Conditioned(structural_time_series), iz.NUTS()),
    "hmc": Hamiltonian(Conditioned(structural_time_series), iz.HMC(steps=3)),
}


@pytest.fixture(scope="module")
def series():
    """Centres, scales and the first level are set here, and never follow a simulated response."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(ROWS + 1, 5)), columns=["y", "a", "b", "c", "d"])
    table["b"] = table["a"] + 0.3 * table["b"]
    table.loc[3, "y"] = np.nan
    model = iz.CausalImpact(
        response="y",
        post=ROWS,
        components=[iz.LocalLevel(sd=dist.LogNormal(-1.5, 0.4), initial_mean=0.5, initial_sd=1)],
        regression=iz.SpikeSlab(inclusion={"a": 0.3, "b": 0.6, "c": 0.5}, forced=["d"], weight=1),
        noise_sd=iz.SdPrior(0.5, 6, upper=1),
    )
    padded = model.prepare(table).series
    length = (len(padded.response),)
    return jax.tree.map(lambda x: x[:ROWS] if np.shape(x)[:1] == length else x, padded)


def observe(series, sites):
    return replace(series, response=sites["response"])


def statistics(series, sites):
    log_sds = jnp.log(jnp.stack([sites["noise_sd"] / 0.5, sites["level_sd"] / 0.2]))
    parameters = jnp.concatenate([log_sds, sites["included"][:3] - 0.5])
    jumps = jnp.diff(sites["response"])
    alignment = jumps @ jnp.diff(series.regressors[:, :3], axis=0) / jnp.linalg.norm(jumps)
    features = jnp.append(jnp.abs(alignment) - 1.5, jnp.log(jumps.std()))
    return {
        "parameters": parameters,
        "products": jnp.outer(parameters, parameters)[np.triu_indices(5)],
        "with the response": jnp.outer(parameters, features),
    }


def lose_a_jacobian(series):
    """The density of the noise's standard deviation is short of one factor σ."""
    prior = series.priors["noise_sd"]["RootInverseGamma"]
    wrong = {"RootInverseGamma": prior | {"concentration": prior["concentration"] + 0.5}}
    return replace(series, priors=series.priors | {"noise_sd": wrong})


def ignore_the_prior_odds(series):
    return replace(series, inclusion=np.where(series.inclusion < 1, 0.5, 1.0))


def ignore_the_response(series):
    """The kernel samples the prior, so only the statistics that use the response can tell."""
    return replace(series, observed=np.zeros_like(series.observed))


def joint_test(kernel):
    return JointTest(Conditioned(structural_time_series), KERNELS[kernel], observe, statistics)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.slow
def test_a_kernel_keeps_the_joint_distribution(series, kernel):
    assert_agree(joint_test(kernel).scores(series))


@pytest.mark.parametrize("bug", [lose_a_jacobian, ignore_the_prior_odds, ignore_the_response])
@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.slow
def test_a_planted_bug_is_caught(series, kernel, bug):
    assert_disagree(joint_test(kernel).scores(series, believed=bug(series)))
