"""Stored priors give the densities and the draws that SciPy does."""

import jax
import numpy as np
import numpyro.distributions as dist
import pytest
from scipy import stats

from impactzoo.data.errors import DataError
from impactzoo.data.specs import from_json, to_json
from impactzoo.inference.distributions import distribution
from impactzoo.inference.priors import SdPrior, as_prior
from tests.support.monte_carlo import FALSE_ALARM_RATE

pytestmark = pytest.mark.usefixtures("float64")

POINTS = np.array([0.11, 0.2, 0.45, 0.7, 0.89])
SD_PRIORS = [
    SdPrior(0.5, 6),
    SdPrior(0.1, 1),
    SdPrior(0.01, 32, upper=1),
    SdPrior(0.01, 0.01, upper=1),
    SdPrior(1, 0.01, upper=1.2),
    SdPrior(2, 50, upper=1.2),
]
NAMED = {
    "HalfNormal": (lambda: dist.HalfNormal(0.3), stats.halfnorm(scale=0.3)),
    "HalfCauchy": (lambda: dist.HalfCauchy(2), stats.halfcauchy(scale=2)),
    "LogNormal": (lambda: dist.LogNormal(-1, 0.7), stats.lognorm(0.7, scale=np.exp(-1))),
    "Uniform": (lambda: dist.Uniform(0.1, 0.9), stats.uniform(0.1, 0.8)),
    "Beta": (lambda: dist.Beta(2, 5), stats.beta(2, 5)),
    "Gamma": (lambda: dist.Gamma(3, 4), stats.gamma(3, scale=1 / 4)),
    "InverseGamma": (lambda: dist.InverseGamma(3, 2), stats.invgamma(3, scale=2)),
    "Exponential": (lambda: dist.Exponential(5), stats.expon(scale=1 / 5)),
    "TruncatedNormal below": (
        lambda: dist.TruncatedNormal(0.2, 0.5, low=0),
        stats.truncnorm(-0.4, np.inf, 0.2, 0.5),
    ),
    "TruncatedNormal on both sides": (
        lambda: dist.TruncatedNormal(0.2, 0.5, low=0.1, high=1),
        stats.truncnorm(-0.2, 1.6, 0.2, 0.5),
    ),
}


@jax.jit
def log_density(tree, points):
    return distribution(tree).log_prob(points)


@jax.jit
def sample(tree):
    return distribution(tree).sample(jax.random.key(0), (4000,))


def variance_and_mass(prior):
    """The distribution of σ² before truncation, and how much of it is kept."""
    variance = stats.invgamma(prior.weight / 2, scale=prior.weight * prior.guess**2 / 2)
    return variance, variance.cdf((prior.upper or np.inf) ** 2)


@pytest.mark.parametrize("prior", SD_PRIORS, ids=str)
def test_density_of_a_standard_deviation(prior):
    variance, mass = variance_and_mass(prior)
    expected = variance.logpdf(POINTS**2) + np.log(2 * POINTS / mass)
    np.testing.assert_allclose(log_density(prior._tree(), POINTS), expected, rtol=1e-10)


@pytest.mark.parametrize("prior", SD_PRIORS, ids=str)
@pytest.mark.slow
def test_draws_of_a_standard_deviation(prior):
    variance, mass = variance_and_mass(prior)
    draws = np.asarray(sample(prior._tree()))
    support = distribution(prior._tree()).support
    assert getattr(support, "upper_bound", None) == prior.upper
    assert 0 < draws.min() < draws.max() <= (prior.upper or np.inf)
    assert stats.kstest(variance.cdf(draws**2) / mass, "uniform").pvalue > FALSE_ALARM_RATE


def test_a_limit_that_leaves_no_mass_is_refused():
    with pytest.raises(DataError, match="Raise `upper`"):
        SdPrior(1, 100, upper=0.001)._tree()


@pytest.mark.parametrize("name", NAMED)
def test_a_numpyro_prior_survives_json(name):
    build, expected = NAMED[name]
    prior = as_prior("sd", build(), lower=0)
    restored = from_json(to_json(prior))
    assert restored == prior
    # NumPyro's log-beta function is accurate to about 1e-7.
    np.testing.assert_allclose(
        log_density(restored._tree(), POINTS), expected.logpdf(POINTS), rtol=0, atol=1e-6
    )
