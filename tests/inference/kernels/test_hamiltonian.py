"""NUTS and HMC on a normal whose scales span six orders of magnitude."""

import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from numpyro.infer import MCMC

from impactzoo.inference.kernels.hamiltonian import Hamiltonian
from impactzoo.inference.keys import root_key
from impactzoo.inference.runtime.chains import run_chains
from impactzoo.inference.samplers import HMC, NUTS
from impactzoo.inference.settings import Settings
from impactzoo.inference.task import SamplingTask
from tests.support.monte_carlo import against_exact, assert_agree

SCALES = np.array([1e-3, 0.1, 1, 1e3])
CORRELATION = (-0.8) ** np.abs(np.subtract.outer(range(4), range(4)))
NORMAL = {
    "loc": SCALES * [5, -3, 0, 2],
    "scale_tril": SCALES[:, None] * np.linalg.cholesky(CORRELATION),
}


def correlated_normal(data):
    numpyro.sample("x", dist.MultivariateNormal(**data))


def as_drawn(key, draw, data):
    return draw


def scores(draws):
    standard = (np.asarray(draws) - NORMAL["loc"]) / SCALES
    pairs = np.triu_indices(len(SCALES))
    return against_exact(
        {"mean": standard, "product": standard[..., pairs[0]] * standard[..., pairs[1]]},
        {"mean": 0, "product": CORRELATION[pairs]},
    )


@pytest.mark.parametrize(
    "sampler", [NUTS(dense_mass=True), HMC(dense_mass=False)], ids=["dense NUTS", "diagonal HMC"]
)
@pytest.mark.slow
def test_a_correlated_badly_scaled_normal_is_recovered(sampler):
    kernel = Hamiltonian(correlated_normal, sampler)
    target = SamplingTask(kernel, NORMAL, as_drawn)
    draws, stats = run_chains(target, Settings(draws=5000, chains=2))
    assert_agree(scores(draws["x"]))
    assert not stats["diverging"].any()
    assert all(len(np.unique(chain)) == 1 for chain in stats["step_size"]), "tuning must stop"


@pytest.mark.usefixtures("float64")
def test_the_kernel_runs_under_numpyro():
    kernel = Hamiltonian(correlated_normal, NUTS(dense_mass=False))
    mcmc = MCMC(kernel, num_warmup=500, num_samples=5000, progress_bar=False)
    mcmc.run(root_key(0), NORMAL)
    assert_agree(scores(mcmc.get_samples(group_by_chain=True)["x"]))
