"""The generalized linear model as a NumPyro program, in standard units.

link(E y_i) = offset_i + x_i' β + Σ_g u_{g[i]},      u ~ N(0, group_sd²)
"""

from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from jax import Array
from jax.scipy.special import gammaln


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Regression:
    family: str = field(metadata={"static": True})
    matrix: Any
    """The model matrix, of shape (row, term), with padded rows."""
    offset: Any
    response: Any
    trials: Any
    observed: Any
    prior_scale: Any
    groups: Any
    """The index of each row's level in each grouping, of shape (row, grouping)."""
    grouping: Any
    """The grouping to which each level belongs, of shape (level,)."""
    centering: Any
    """For each level, 0 samples u/group_sd (non-centred, best with little data) and 1 samples u."""


def generalized_linear(data: Regression, response: Any = None) -> None:
    """The regression's NumPyro program. It simulates when `response` is absent."""
    prior = dist.Normal(0, data.prior_scale).expand([data.matrix.shape[1]])
    linear = data.offset + data.matrix @ numpyro.sample("coefficient", prior.to_event())
    if data.grouping.size:
        linear += _group_effects(data)[data.groups].sum(axis=1)
    numpyro.sample("response", _family(data, linear).mask(data.observed), obs=response)


def _group_effects(data: Regression) -> Array:
    prior = dist.HalfNormal(1).expand([data.groups.shape[1]])
    sd = numpyro.sample("group_sd", prior.to_event())[data.grouping]
    scaled = numpyro.sample("scaled_effect", dist.Normal(0, sd**data.centering).to_event())
    return numpyro.deterministic("group_effect", scaled * sd ** (1 - data.centering))


def _family(data: Regression, linear: Array) -> dist.Distribution:
    if data.family == "gaussian":
        return dist.Normal(linear, numpyro.sample("noise_sd", dist.Exponential(1)))
    if data.family == "bernoulli":
        return dist.BernoulliLogits(linear)
    if data.family == "binomial":
        return dist.BinomialLogits(linear, data.trials)
    if data.family == "poisson":
        return dist.Poisson(jnp.exp(linear))
    # The variance is mean + (dispersion × mean)².
    dispersion = numpyro.sample("dispersion", dist.Exponential(1))
    return NegativeBinomial(jnp.exp(linear), dispersion**-2)


class NegativeBinomial(dist.NegativeBinomial2):
    """A negative binomial that avoids NumPyro's beta function, which is slow to differentiate."""

    def log_prob(self, value: Array) -> Array:
        size, odds = self.concentration, 1 / self.rate
        ways = gammaln(value + size) - gammaln(size) - gammaln(value + 1)
        return ways + value * jnp.log(odds) - (value + size) * jnp.log1p(odds)
