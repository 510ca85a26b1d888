"""The likelihoods as NumPyro programs, and their exact sampler.

The programs observe sufficient statistics, through their exact sampling distributions, so their
cost does not grow with the rows. Every array is by variant.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from jax import Array

from impactzoo.inference.kernel import Sites
from impactzoo.models.ab_test.posterior import Conjugate


class Experiment(NamedTuple):
    prior: Conjugate
    posterior: Conjugate
    """What the exact sampler draws from. The programs do not read it."""
    n: Any
    total: Any
    """The sum of the values, or under a hurdle, how many are positive."""
    center: Any
    squares: Any
    """The mean and the centred sum of squares of whatever is normal."""


def bernoulli(data: Experiment) -> Array:
    conversion = numpyro.sample("conversion", dist.Beta(*data.prior.conversion or ()))
    return numpyro.sample("total", dist.Binomial(data.n, conversion), obs=data.total)


def normal(data: Experiment, count: Array | None = None) -> None:
    """For the log-normal too, on the statistics of the logs."""
    assert data.prior.normal is not None
    loc, variance_scale, shape, scale = data.prior.normal
    sigma2 = numpyro.sample("sigma2", dist.InverseGamma(shape, scale))
    mu = numpyro.sample("mu", dist.Normal(loc, jnp.sqrt(sigma2 / variance_scale)))

    count = data.n if count is None else count
    center = dist.Normal(mu, jnp.sqrt(sigma2 / jnp.maximum(count, 1)))
    numpyro.sample("center", center.mask(count > 0), obs=data.center)
    squares = dist.Gamma(jnp.maximum(count - 1, 1) / 2, 1 / (2 * sigma2))
    # Equal values have no squares, which adds an infinite constant to the density.
    observed = jnp.maximum(data.squares, jnp.finfo(sigma2.dtype).tiny)
    numpyro.sample("squares", squares.mask(count > 1), obs=observed)


def hurdle_lognormal(data: Experiment) -> None:
    normal(data, count=bernoulli(data))


def poisson(data: Experiment) -> None:
    rate = numpyro.sample("rate", dist.Gamma(*data.prior.rate or ()))
    total = dist.Poisson(jnp.maximum(data.n, 1) * rate)
    numpyro.sample("total", total.mask(data.n > 0), obs=data.total)


def exponential(data: Experiment) -> None:
    rate = numpyro.sample("rate", dist.Gamma(*data.prior.rate or ()))
    total = dist.Gamma(jnp.maximum(data.n, 1), rate)
    observed = jnp.maximum(data.total, jnp.finfo(rate.dtype).tiny)
    numpyro.sample("total", total.mask(data.n > 0), obs=observed)


PROGRAMS = {
    "lognormal": normal,
    "hurdle_lognormal": hurdle_lognormal,
    "normal": normal,
    "bernoulli": bernoulli,
    "poisson": poisson,
    "exponential": exponential,
}


def draw_exactly(key: Array, data: Experiment) -> Sites:
    conversion, normal, rate = data.posterior
    conversion_key, gamma_key, normal_key = jax.random.split(key, 3)
    sites = {}
    if conversion is not None:
        sites["conversion"] = jax.random.beta(conversion_key, *conversion)
    if normal is not None:
        sigma2 = sites["sigma2"] = normal.scale / jax.random.gamma(gamma_key, normal.shape)
        deviation = jax.random.normal(normal_key, sigma2.shape)
        sites["mu"] = normal.loc + jnp.sqrt(sigma2 / normal.variance_scale) * deviation
    if rate is not None:
        sites["rate"] = jax.random.gamma(gamma_key, rate.shape) / rate.rate
    return sites


def guess(data: Experiment) -> Sites:
    """Where NUTS starts: near the sample's own values."""
    mean = (data.total + 0.5) / (data.n + 1)
    return {"conversion": mean, "mu": data.center}
