"""The structural time series as a NumPyro program. It defines the posterior.

    y_t = Z_t' α_t + x_t' β + ε_t,      ε_t ~ N(0, noise_sd²)                   (eq. 2.1)
    α_{t+1} = T_t α_t + η_t                                                     (eq. 2.2)
    included_j ~ Bernoulli(π_j)                                                 (eq. 2.9)
    β_included ~ N(b, noise_sd² (g Ω_included)⁻¹), and the other β_j are 0      (eq. 2.10)

Without a weight g, a constant slab_sd² stands for noise_sd²/g.
Everything is in standard units. α and β are normal given the rest, so the response's
distribution integrates them out, and `complete` draws them for the draws that are kept.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax import Array
from jax.scipy.linalg import block_diag

from impactzoo.inference.distributions import parameter
from impactzoo.inference.linear import kalman, spike_slab
from impactzoo.inference.priors import PriorTree
from impactzoo.inference.sites import Sites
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
    """The response, (time,). Samplers read it here, but the program takes it as an argument."""
    observed: Any
    """A mask of the fitted rows. It may be shorter than the grid: later rows are not fitted."""
    loadings: Any
    """The observation vectors Z, of shape (time, state)."""
    initial_mean: Any
    initial_sd: Any
    regressors: Any
    """The design matrix X for constant coefficients, (time, column). It may have no columns."""
    inclusion: Any
    """The prior probability π that each column is included."""
    slab_precision: Any
    """The coefficients' prior precision Ω, before it is scaled."""
    slab_mean: Any
    """The coefficients' prior mean b, or None if it is 0."""
    subsets: Any = None
    """Every possible value of `included`, (subset, column), to sum it out, or None to sample it."""


MOST_SUMMED_OUT = 8
"""The most candidate columns whose inclusion is summed out, at a cost that doubles with each."""


def structural_time_series(series: Series, response: Any = None) -> None:
    """The model as a NumPyro program. It simulates if its last argument, `response`, is absent."""
    values = parameters(series)
    included = None
    if series.subsets is None and series.inclusion.size:
        with numpyro.plate("column", series.inclusion.size):
            drawn = numpyro.sample("included", dist.Bernoulli(series.inclusion))
        included = _within_prior(series, drawn)
    elif series.subsets is None:
        included = jnp.zeros(0, bool)
    numpyro.sample("response", Response(series, values, included), obs=response)


def possible_subsets(inclusion: np.ndarray) -> np.ndarray | None:
    """The subsets of columns that the prior allows, or None if there are too many to sum over."""
    free = np.flatnonzero((inclusion > 0) & (inclusion < 1))
    if not inclusion.size or len(free) > MOST_SUMMED_OUT:
        return None
    subsets = np.tile(inclusion == 1, (2 ** len(free), 1))
    subsets[:, free] = np.arange(len(subsets))[:, None] >> np.arange(len(free)) & 1
    return subsets


def with_inclusion(key: Array, draw: Sites, series: Series) -> Sites:
    """Return the draw with `included`, sampling it now if the program summed it out."""
    if not series.inclusion.size:
        return draw
    if series.subsets is None:
        return draw | {"included": _within_prior(series, draw["included"])}
    response = Response(series, with_constants(series, draw), None)
    chosen = jax.random.categorical(key, response.joint_log_probs(series.response))
    return draw | {"included": series.subsets[chosen]}


def _within_prior(series: Series, drawn: Array) -> Array:
    """Force columns with prior probability 0 or 1 out or in, since NumPyro clips those values."""
    return ((drawn == 1) | (series.inclusion == 1)) & (series.inclusion > 0)


def parameters(series: Series) -> Sites:
    """Sample the standard deviations and other parameters from their priors (eq. 2.7 and 2.11)."""
    values: Sites = {}
    for name, shape in series.shapes:
        if prior := series.priors[name].get("ZeroOrSizeable"):
            latent = numpyro.sample(f"{name}_latent", dist.Normal(prior["loc"]))
            multiple = prior["size"] * jnp.sqrt(jnp.expm1(2 * jnp.where(latent > 0, latent, 1)))
            sd = jnp.where(latent > 0, multiple * values["noise_sd"], 0)
            values[name] = numpyro.deterministic(name, sd)
        else:
            values[name] = parameter(name, series.priors[name], shape)
    return values


class Response(dist.Distribution):
    """The response's distribution given the parameters and `included`, which None sums out."""

    support = dist.constraints.real_vector

    def __init__(self, series: Series, values: Sites, included: Array | None) -> None:
        series = jax.tree.map(jnp.asarray, series)
        self.series, self.included = series, included
        self.system = state_space(series, values)
        self.slab = slab(series, values)
        super().__init__(event_shape=series.loadings.shape[:1], validate_args=False)

    def sample(self, key: Array, sample_shape: tuple[int, ...] = ()) -> Array:
        if sample_shape:
            keys = jax.random.split(key, sample_shape[0])
            return jax.vmap(lambda key: self.sample(key, sample_shape[1:]))(keys)
        series, system, included = self.series, self.system, self.included
        if included is None:
            key, subset_key = jax.random.split(key)
            included = jax.random.bernoulli(subset_key, series.inclusion)
        initial, later, unit_coefficients, noise = _normals(key, series)
        states = kalman.propagate(system, *_prior_shocks(series, system, initial, later))
        coefficients = spike_slab.prior_coefficients(self.slab, included, unit_coefficients)
        signal = (system.loadings * states).sum(1) + series.regressors @ coefficients
        return signal + system.noise_sd * noise

    def joint_log_probs(self, value: Array) -> Array:
        """Return log p(response, included) for each of the series' possible subsets."""
        series = self.series
        gram, log_determinant = whiten(series, self.system, value)
        evidence = jax.vmap(partial(spike_slab.log_evidence, gram, self.slab))(series.subsets)
        chances = jnp.where(series.subsets, series.inclusion, 1 - series.inclusion)
        return evidence + jnp.log(chances).sum(1) - log_determinant / 2

    def log_prob(self, value: Array) -> Array:
        if self.included is None:
            return jax.nn.logsumexp(self.joint_log_probs(value))
        gram, log_determinant = whiten(self.series, self.system, value)
        return spike_slab.log_evidence(gram, self.slab, self.included) - log_determinant / 2


def complete(key: Array, draw: Sites, series: Series) -> Sites:
    """Add the coefficients, each component's path and the counterfactual to a draw (eq. 2.14)."""
    values = with_constants(series, draw)
    system, count = state_space(series, values), len(series.observed)
    initial, later, unit_coefficients, noise, fitted_noise = _normals(key, series, count)

    sites, signal = dict(draw), jnp.zeros(len(series.response))
    if series.inclusion.size:
        sites["coefficient"] = spike_slab.posterior_coefficients(
            whiten(series, system, series.response)[0],
            slab(series, values),
            draw["included"],
            unit_coefficients,
        )
        signal = series.regressors @ sites["coefficient"]

    states = kalman.condition(
        system,
        *_prior_shocks(series, system, initial, later),
        (series.response - signal)[:count] - system.noise_sd * fitted_noise,
        series.observed,
    )
    for block, own in _spans(series):
        sites[block.name] = (system.loadings[:, own] * states[:, own]).sum(1)
        sites |= block.readings(states[:, own])
        signal += sites[block.name]
    return sites | {"response": signal + system.noise_sd * noise}


def state_space(series: Series, values: Sites) -> kalman.System:
    """Combine the blocks into one block-diagonal state space system."""

    def advance(state: Array, time: Array) -> Array:
        return jnp.concatenate(
            [block.advance(values, state[own], time) for block, own in _spans(series)]
        )

    def innovation_sd(time: Array) -> Array:
        return _spread(series, [block.innovation_sd(values, time) for block in series.blocks])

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
    weight = values.get("slab_weight", 1.0) / values.get("slab_sd", values["noise_sd"]) ** 2
    return spike_slab.Slab(weight * series.slab_precision, series.slab_mean)


def whiten(series: Series, system: kalman.System, response: Array) -> tuple[Array, Array]:
    count = len(series.observed)
    return kalman.whiten(system, series.regressors[:count], response[:count], series.observed)


def with_constants(series: Series, draw: Sites) -> Sites:
    """Return every parameter's value: from the draw, or from its prior if that fixes it."""
    return {
        name: draw[name] if name in draw else parameter(name, series.priors[name], shape)
        for name, shape in series.shapes
    }


def guess(series: Series) -> Sites:
    """Return starting values for the chains: a central value of each prior that has one."""
    values = {}
    for name, prior in series.priors.items():
        if gamma := prior.get("RootInverseGamma"):
            values[name] = jnp.sqrt(gamma["rate"] / gamma["concentration"])
        elif "LogNormal" in prior:
            values[name] = jnp.exp(prior["LogNormal"]["loc"])
        elif "ZeroOrSizeable" in prior:
            values[f"{name}_latent"] = jnp.asarray(0.2)
    return values


def _spans(series: Series) -> Iterator[tuple[Block, slice]]:
    start = 0
    for block in series.blocks:
        yield block, slice(start, start + block.size)
        start += block.size


def _spread(series: Series, parts: list[Array]) -> Array:
    """Join the blocks' values into one state vector, with 0 for states without an innovation."""
    return jnp.concatenate(
        [
            jnp.pad(part, (0, block.size - block.shocked))
            for block, part in zip(series.blocks, parts, strict=True)
        ]
    )


def _normals(key: Array, series: Series, *more: int) -> list[Array]:
    """Draw standard normals for α_1, the η_t, β, the ε_t, and an array of each size in `more`.

    They come from one call, since each call of the generator adds to the time to compile. The
    barrier stops XLA from computing them again inside each operation that reads them.
    """
    rows, states = series.loadings.shape
    shocked = sum(block.shocked for block in series.blocks)
    ends = np.cumsum([states, rows * shocked, series.inclusion.size, rows, *more])
    return jnp.split(jax.lax.optimization_barrier(jax.random.normal(key, (ends[-1],))), ends[:-1])


def _prior_shocks(
    series: Series, system: kalman.System, initial: Array, later: Array
) -> tuple[Array, Array]:
    """Transform standard normals into a draw of α_1 and the η_t from their prior."""
    ends = np.cumsum([block.shocked for block in series.blocks])

    def disturbance(time: Array, normals: Array) -> Array:
        return system.innovation_sd(time) * _spread(series, jnp.split(normals, ends[:-1]))

    later = later.reshape(-1, ends[-1])
    disturbances = jax.vmap(disturbance)(jnp.arange(len(later)), later)
    return system.initial_mean + system.initial_root @ initial, disturbances
