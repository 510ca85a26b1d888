"""The marketing mix model as a NumPyro program. It defines the posterior.

    μ = baseline + Σ_c amplitude_c · saturation_c(adstock_c(exposure_c))
    y / scale ~ Normal(μ, noise_sd),   or LogNormal(μ, noise_sd) under the log link

The baseline holds the intercept and its movement, the controls, the calendar and the effects.
Arrays are by (channel, geo, date).
"""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from jax import Array

from impactzoo.inference.distributions import parameter
from impactzoo.inference.sites import Sites
from impactzoo.models.mmm.design.baseline import spectrum
from impactzoo.models.mmm.design.market import Block, LiftTestData, Market
from impactzoo.models.mmm.design.terms import DRIFT_FREQUENCIES
from impactzoo.models.mmm.roi_amplitudes import amplitudes_for_increments


def marketing_mix(market: Market, response: Any = None) -> None:
    """Condition on the scaled `response`, or simulate it when that last argument is absent."""
    noise_sd = noise(market)
    coefficients = [block_coefficients(market, index) for index in range(len(market.blocks))]
    baseline = custom_effects(market) + sum(map(linear_term, market.blocks, coefficients))
    media = media_shapes(market)
    amplitude = apply_roi(market, media, prior_amplitudes(market, media.shape), baseline)
    numpyro.deterministic("coefficients", jnp.concatenate(coefficients, axis=1))
    numpyro.deterministic("amplitude", amplitude)

    mu = baseline + (amplitude[..., None] * media.shape).sum(0)
    family = dist.LogNormal if market.log_link else dist.Normal
    likelihood = family(mu, noise_sd[:, None]).mask(market.observed)
    numpyro.sample("response", likelihood, obs=response)
    observe_lift_tests(market, media, amplitude, mu)


def noise(market: Market) -> Array:
    shape = market.noise_unit.shape
    return market.noise_unit * parameter("noise_sd", market.priors["noise_sd"], shape)


def linear_term(block: Block, coefficients: Array) -> Array:
    return (block.columns * coefficients[..., None]).sum(1)


def block_coefficients(market: Market, index: int) -> Array:
    """Sample the coefficients of one block, with shape (geo, column)."""
    block, name = market.blocks[index], f"coefficients_{index}"
    if block.is_normal:
        return numpyro.sample(name, dist.Normal(*normal_prior(market, index)).to_event(2))
    return parameter(name, block.prior or {}, block.columns.shape[:2])


def normal_prior(market: Market, index: int) -> list[Array]:
    """Return the prior mean and sd, each (geo, column), of a block of normal coefficients."""
    block, priors = market.blocks[index], market.priors
    prior, shape = block.prior or {}, block.columns.shape[:2]
    if block.kind == "pooled":
        mean = parameter(f"coefficients_{index}_mean", prior, shape[1:])
        sd = parameter(f"coefficients_{index}_spread", priors["coefficient_spread"], shape[1:])
    elif block.kind == "baseline":
        size, smoothness = (parameter(x, priors[x]) for x in ("baseline_sd", "baseline_smoothness"))
        mean, sd = jnp.zeros(()), spectrum(size, smoothness, shape[1])
    elif block.kind == "drift":
        # The root of the spectral density of a squared-exponential covariance.
        height, length = (parameter(name, priors[name]) for name in ("drift_sd", "drift_length"))
        decay = jnp.exp(-jnp.minimum((length * DRIFT_FREQUENCIES) ** 2 / 4, 15))
        mean = jnp.zeros(())
        sd = height * (2 * jnp.pi * length**2) ** 0.25 * decay
    else:
        mean, sd = prior["Normal"]["loc"], prior["Normal"]["scale"]
    return [jnp.broadcast_to(mean, shape), jnp.broadcast_to(sd, shape)]


def custom_effects(market: Market) -> Array:
    total = jnp.zeros(market.observed.shape)
    for index, (function, inputs) in enumerate(zip(market.functions, market.inputs, strict=True)):
        with numpyro.handlers.scope(prefix=f"effect_{index}", divider="_"):
            term = function(*inputs)
        total += numpyro.deterministic(f"effect_{index}", jnp.broadcast_to(term, total.shape))
    return total


class Media(NamedTuple):
    shape: Array
    """Each channel's term at an amplitude of 1."""
    geo_factor: Array
    """The factor (channel, geo) in `shape` by which partially pooled geos differ."""
    curves: list[tuple[Sites, Sites]]
    """The parameters of each group's adstock and saturation, by (channel, set)."""
    multiplier: Array | None
    """The factor (channel, date) in `shape` by which effects vary over the dates, if they do."""
    measured: Array
    """`shape`, or where a marginal return has the prior, 100 times its gain from 1% more."""


def media_shapes(market: Market) -> Media:
    shapes, measured, curves = [], [], []
    for index, group, _ in market.spans():
        size = (len(group.spend), market.sets)
        adstock, saturation = (
            {
                name: parameter(f"{kind}_{name}_{index}", prior, size)
                for name, prior in priors.items()
            }
            for kind, priors in [("adstock", group.adstock), ("saturation", group.saturation)]
        )
        saturation.setdefault(group.medium.saturation._amplitude, jnp.ones(size))
        term = partial(group.medium.response, adstock=adstock, saturation=saturation)
        term = partial(term, frequency=jax.tree.map(jnp.asarray, group.frequency))
        shapes.append(term(jnp.asarray(group.lagged)))
        more = term(1.01 * jnp.asarray(group.lagged)) if group.marginal else None
        measured.append(shapes[-1] if more is None else 100 * (more - shapes[-1]))
        curves.append((adstock, saturation))
    shape = jnp.concatenate(shapes)
    geo_factor = jnp.ones(shape.shape[:2])
    if market.pooled:
        spread = parameter("amplitude_spread", market.priors["amplitude_spread"], (len(shape),))
        offset = numpyro.sample("geo_offset", dist.Normal().expand(geo_factor.shape).to_event(2))
        geo_factor = jnp.exp(spread[:, None] * offset)
    factor, multiplier = geo_factor[..., None], None
    if market.media_basis is not None:
        sd = parameter("media_drift_sd", market.priors["media_drift_sd"])
        weights = dist.Normal().expand((len(shape), len(market.media_basis))).to_event(2)
        multiplier = jnp.exp(sd * numpyro.sample("media_drift", weights) @ market.media_basis)
        factor = factor * numpyro.deterministic("media_multiplier", multiplier)[:, None]
    return Media(factor * shape, geo_factor, curves, multiplier, factor * jnp.concatenate(measured))


def prior_amplitudes(market: Market, shape: Array) -> Array:
    """Sample amplitudes (channel, set) from amplitude and share priors. Other channels get 1."""
    amplitude = jnp.ones((len(shape), market.sets))
    for index, group, channels in market.spans("prior"):
        own = parameter(f"amplitude_{index}", group.amplitude or {}, amplitude[channels].shape)
        amplitude = amplitude.at[channels].set(own)
    if sharing := market.channels("share"):
        share = parameter("media_share", market.priors["media_share"], (market.sets,))
        if (count := len(shape[sharing])) > 1:
            ratios = dist.Dirichlet(jnp.full((market.sets, count), market.concentration))
            parts = market.budgets * numpyro.sample("media_split", ratios.to_event(1)).T
            share = share * parts / parts.sum(0)
        amplitude = amplitude.at[sharing].set(share / shares(market, shape[sharing]))
    return amplitude


def shares(market: Market, terms: Array) -> Array:
    """Return each term's share of the response, with shape (channel, set)."""
    return market.pool(market.share_weight * terms.sum(-1))


def apply_roi(market: Market, media: Media, amplitude: Array, baseline: Array | None) -> Array:
    """Sample the ROI of each channel with an ROI prior, and set its amplitude to give that ROI.

    Only the log link needs the baseline.
    """
    if not (channels := market.channels("roi")):
        return amplitude
    increments = []
    for index, group, _ in market.spans("roi"):
        spend = market.pool(group.spend)
        increments.append(parameter(f"roi_{index}", group.amplitude or {}, spend.shape) * spend)
    increment, shape = jnp.concatenate(increments), media.shape
    if not market.log_link:
        solved = increment / market.pool(
            market.scale * (market.value * media.measured[channels]).sum(-1)
        )
    else:
        rest = jnp.asarray(baseline) + (amplitude[..., None] * shape)[: channels.start].sum(0)
        without = market.value * market.scale[:, None] * jnp.exp(rest)
        solved = amplitudes_for_increments(increment, shape[channels], without, market.pool)
    return amplitude.at[channels].set(solved)


def observe_lift_tests(market: Market, media: Media, amplitude: Array, mu: Array | None) -> None:
    """Observe each measured lift as normal about the modelled lift. Only the log link needs μ."""
    for index, tests, channel, paths in lift_test_terms(market, media):
        height = jnp.broadcast_to(amplitude, media.geo_factor.shape)[channel, tests.geo]
        paths *= height[:, None, None]
        if market.log_link:
            term = height[:, None] * media.shape[channel, tests.geo]
            without = jnp.exp(jnp.asarray(mu)[tests.geo] - term)
            paths = jnp.exp(paths) * (tests.dates * without[:, None]).sum(-1)[:, None]
        lift = (paths[:, 1] - paths[:, 0]).sum(-1)
        numpyro.sample(f"lift_{index}", dist.Normal(lift, tests.sd).to_event(1), obs=tests.lift)


def lift_test_terms(
    market: Market, media: Media
) -> Iterator[tuple[int, LiftTestData, Array, Array]]:
    """Yield (group index, tests, their channels, their terms) for each group with lift tests.

    The terms, (test, path, period), are at an amplitude of 1, and 0 in periods that do not count.
    """
    for index, group, channels in market.spans():
        if (tests := group.tests) is None:
            continue
        own = (tests.channel, jnp.zeros_like(tests.geo) if market.pooled else tests.geo)
        adstock, saturation = (
            {name: values[own][:, None] for name, values in curve.items()}
            for curve in media.curves[index]
        )
        channel = channels.start + tests.channel
        drift = 1 if media.multiplier is None else media.multiplier[channel, None]
        weight = media.geo_factor[channel, tests.geo, None] * (drift * tests.dates).sum(-1)
        frequency = jnp.reshape(tests.frequency, (-1, 1, 1, 1))
        frequency = None if group.frequency is None else frequency  # type: ignore[assignment]
        paths = group.medium.response(jnp.asarray(tests.lagged), adstock, saturation, frequency)
        yield index, tests, channel, weight[:, None] * paths
