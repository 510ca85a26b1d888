"""The structural time series as a NumPyro program. It defines the posterior.

    y_t = Z_t' α_t + x_t' β + ε_t,      ε_t ~ N(0, noise_sd²)                   (eq. 2.1)
    α_{t+1} = T_t α_t + η_t                                                     (eq. 2.2)
    included_j ~ Bernoulli(π_j)                                                 (eq. 2.9)
    β_included ~ N(b, noise_sd² (g Ω_included)⁻¹), and the other β_j are 0      (eq. 2.10)

Everything is in standard units. α and β are normal given the rest, so the response's
distribution integrates them out, and `complete` draws them for the draws that are kept.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from jax import Array
from jax.scipy.linalg import block_diag

from impactzoo.inference import kalman, spike_slab
from impactzoo.inference.distributions import parameter
from impactzoo.inference.kernel import Sites
from impactzoo.inference.priors import PriorTree
from impactzoo.models.causal_impact.blocks import Block


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Series:
    """The program's argument: data and priors, on a regular grid that may be padded."""

    blocks: tuple[Block, ...] = field(metadata={"static": True})
    shapes: tuple[tuple[str, tuple[int, ...]], ...] = field(metadata={"static": True})
    """Each parameter's name and shape."""
    priors: dict[str, PriorTree]
    response: Any
    """(time,)."""
    observed: Any
    """Which of the first rows are fitted. No row beyond its length is."""
    loadings: Any
    """Z, (time, state)."""
    initial_mean: Any
    initial_sd: Any
    regressors: Any
    """X, (time, column), for constant coefficients. It may have no columns."""
    inclusion: Any
    """π."""
    slab_precision: Any
    """Ω."""
    slab_mean: Any
    """b, or None for 0."""


def structural_time_series(series: Series) -> None:
    values = parameters(series)
    included = jnp.zeros(0, bool)
    if series.inclusion.size:
        drawn = numpyro.sample("included", dist.Bernoulli(series.inclusion).to_event(1))
        # NumPyro keeps probabilities off 0 and 1, but the data must not overrule those.
        included = ((drawn == 1) | (series.inclusion == 1)) & (series.inclusion > 0)
    numpyro.sample("response", Response(series, values, included), obs=series.response)


def parameters(series: Series) -> Sites:
    """The standard deviations and the like (eq. 2.7 and 2.11)."""
    return {name: parameter(name, series.priors[name], shape) for name, shape in series.shapes}


class Response(dist.Distribution):
    """The response, given the parameters and which controls are included."""

    support = dist.constraints.real_vector

    def __init__(self, series: Series, values: Sites, included: Array) -> None:
        self.series, self.included = series, included
        self.system, self.slab = state_space(series, values), slab(series, values)
        super().__init__(event_shape=series.response.shape, validate_args=False)

    def sample(self, key: Array, sample_shape: tuple[int, ...] = ()) -> Array:
        if sample_shape:
            keys = jax.random.split(key, sample_shape[0])
            return jax.vmap(lambda key: self.sample(key, sample_shape[1:]))(keys)
        state_key, coefficient_key, noise_key = jax.random.split(key, 3)
        states = kalman.propagate(self.system, *_prior_shocks(state_key, self.series, self.system))
        coefficients = spike_slab.prior_coefficients(
            self.slab, self.included, jax.random.normal(coefficient_key, self.included.shape)
        )
        signal = (self.system.loadings * states).sum(1) + self.series.regressors @ coefficients
        return signal + self.system.noise_sd * jax.random.normal(noise_key, signal.shape)

    def log_prob(self, value: Array) -> Array:
        gram, log_determinant = whiten(self.series, self.system, value)
        return spike_slab.log_evidence(gram, self.slab, self.included) - log_determinant / 2


def complete(key: Array, draw: Sites, series: Series) -> Sites:
    """A draw with its coefficients, each component's path and the counterfactual (eq. 2.14)."""
    values = with_constants(series, draw)
    system, count = state_space(series, values), len(series.observed)
    state_key, coefficient_key, noise_key, forecast_key = jax.random.split(key, 4)

    sites, signal = dict(draw), jnp.zeros(len(series.response))
    if series.inclusion.size:
        sites["coefficient"] = spike_slab.posterior_coefficients(
            whiten(series, system, series.response)[0],
            slab(series, values),
            draw["included"],
            jax.random.normal(coefficient_key, series.inclusion.shape),
        )
        signal = series.regressors @ sites["coefficient"]

    noise = system.noise_sd * jax.random.normal(noise_key, (count,))
    states = kalman.condition(
        system,
        *_prior_shocks(state_key, series, system),
        (series.response - signal)[:count] - noise,
        series.observed,
    )
    for block, own in _spans(series):
        sites[block.name] = (system.loadings[:, own] * states[:, own]).sum(1)
        sites |= block.readings(states[:, own])
        signal += sites[block.name]
    noise = system.noise_sd * jax.random.normal(forecast_key, signal.shape)
    return sites | {"response": signal + noise}


def state_space(series: Series, values: Sites) -> kalman.System:
    """The blocks side by side."""

    def advance(state: Array, time: Array) -> Array:
        return jnp.concatenate(
            [block.advance(values, state[own], time) for block, own in _spans(series)]
        )

    def innovation_sd(time: Array) -> Array:
        return jnp.concatenate([block.innovation_sd(values, time) for block in series.blocks])

    initial_sd = jnp.asarray(series.initial_sd)
    roots = [block.initial_root(values, initial_sd[own]) for block, own in _spans(series)]
    return kalman.System(
        loadings=series.loadings,
        noise_sd=values["noise_sd"],
        advance=advance,
        innovation_sd=innovation_sd,
        initial_mean=series.initial_mean,
        initial_root=block_diag(*roots),
    )


def slab(series: Series, values: Sites) -> spike_slab.Slab:
    weight = values.get("slab_weight", 1.0) / values["noise_sd"] ** 2
    return spike_slab.Slab(weight * series.slab_precision, series.slab_mean)


def whiten(series: Series, system: kalman.System, response: Array) -> tuple[Array, Array]:
    count = len(series.observed)
    return kalman.whiten(system, series.regressors[:count], response[:count], series.observed)


def with_constants(series: Series, draw: Sites) -> Sites:
    """A draw's parameters, and those that the priors fix."""
    return numpyro.handlers.substitute(parameters, data=draw)(series)


def guess(series: Series) -> Sites:
    """Where chains start: at the guess of each prior that has one."""
    return {
        name: jnp.sqrt(gamma["rate"] / gamma["concentration"])
        for name, prior in series.priors.items()
        if (gamma := prior.get("RootInverseGamma"))
    }


def _spans(series: Series) -> Iterator[tuple[Block, slice]]:
    start = 0
    for block in series.blocks:
        yield block, slice(start, start + block.size)
        start += block.size


def _prior_shocks(key: Array, series: Series, system: kalman.System) -> tuple[Array, Array]:
    """α_1 and the η_t, drawn from their prior."""
    count, size = series.loadings.shape
    normals = jax.random.normal(key, (count + 1, size))
    initial = system.initial_mean + system.initial_root @ normals[-1]
    return initial, jax.vmap(system.innovation_sd)(jnp.arange(count)) * normals[:-1]
