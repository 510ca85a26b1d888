"""The default causal impact model as a NumPyro program. It defines the posterior.

    y = level + Xβ + seasons + σ · error
    shape, season, scale ~ Categorical        σ² ~ InverseGamma(ν/2, ν s²/2), for the scale's s
    included_j ~ Bernoulli(π_j)               β_j ~ N(m_j, (slab_sd_j · σ/s)²) if included, else 0

`errors` gives the error's equations for a shape, and `prior` the values and their chances. The
seasons are fixed patterns with normal weights. The level is whatever makes the mean of the fitted
rows standard normal, so the data alone locate it. Everything is in standard units, and both
programs simulate when their last argument, the response, is absent.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax import Array
from jax.scipy.special import logsumexp

from impactzoo.inference.linear import kalman
from impactzoo.inference.sites import Sites
from impactzoo.models.causal_impact.mixture import evidence
from impactzoo.models.causal_impact.mixture.design import Mixture
from impactzoo.models.causal_impact.mixture.errors import Shapes
from impactzoo.models.causal_impact.mixture.prior import SCALE_WEIGHT
from impactzoo.models.causal_impact.mixture.sampler import pair_count

MOST_SUMMED = 1 << 19
"""With more pairs of a term and a subset than this, `summed_mixture` samples the subset."""


def finite_mixture(mixture: Mixture, response: Any = None) -> None:
    mixture = jax.tree.map(jnp.asarray, mixture)
    prior = mixture.prior
    shape = numpyro.sample("shape", dist.Categorical(prior.shape_chances))
    season = numpyro.sample("season", dist.Categorical(prior.season_chances))
    scale = numpyro.sample("scale", dist.Categorical(_even(prior.scales)))
    variance = numpyro.sample("variance", _variance_prior(prior.scales[scale]))
    included = numpyro.sample("included", dist.Bernoulli(prior.inclusion).to_event(1))
    slab = dist.Normal(prior.slab_mean, prior.slab_sd * jnp.sqrt(variance) / prior.scales[scale])
    coefficient = included * numpyro.sample("coefficient", slab.mask(included == 1).to_event(1))
    given = Response(mixture, shape, season, variance, coefficient)
    numpyro.sample("response", given, obs=response)


def summed_mixture(mixture: Mixture, response: Any = None) -> None:
    """The same model with its discrete sites and coefficients summed out, so that NUTS can run."""
    mixture = jax.tree.map(jnp.asarray, mixture)
    prior, included = mixture.prior, None
    variance = numpyro.sample("variance", _marginal_variance_prior(prior.scales))
    if pair_count(mixture) > MOST_SUMMED:
        with numpyro.plate("candidate", len(prior.inclusion)):
            included = numpyro.sample("included", dist.Bernoulli(prior.inclusion)) == 1
    numpyro.sample("response", SummedResponse(mixture, variance, included), obs=response)


class _Series(dist.Distribution):
    """A distribution of the response on the whole grid. Only the fitted rows have a density."""

    support = dist.constraints.real_vector

    def __init__(self, mixture: Mixture, variance: Array) -> None:
        self.mixture, self.error_variance = mixture, variance
        super().__init__(event_shape=mixture.fitted.shape, validate_args=False)

    def sample(self, key: Array, sample_shape: tuple[int, ...] = ()) -> Array:
        if not sample_shape:
            return self._draw(key)  # type: ignore[attr-defined]
        keys = jax.random.split(key, sample_shape[0])
        return jax.vmap(lambda key: self.sample(key, sample_shape[1:]))(keys)

    def _whiten(self, shape: Shapes, columns: Array) -> tuple[Array, Array]:
        """The Gram matrix of the whitened columns, and the log determinant of the covariance."""
        fitted, start = self.mixture.fitted, jnp.zeros((3, columns.shape[1]))
        errors, precision, _ = kalman.kalman_filter(self._system(shape), columns, fitted, start)
        log_determinant = -jnp.log(jnp.where(fitted, precision, 1)).sum()
        return errors.T @ (errors * precision[:, None]), log_determinant

    def _system(self, shape: Shapes) -> kalman.System:
        return kalman.System(
            loadings=jnp.tile(jnp.array([1.0, 0, 1]), (len(self.mixture.fitted), 1)),
            noise_sd=shape.noise_sd,
            advance=lambda state, _: jnp.stack(shape.advance([*state, 0], False)[:3]),
            innovation_sd=lambda _: jnp.stack(shape.innovation_sd),
            initial_mean=jnp.zeros(3),
            initial_root=jnp.diag(jnp.stack(shape.initial_sd)),
        )

    def _mean(self, values: Array) -> Array:
        return self.mixture.fitted @ values / self.mixture.fitted.sum()

    def _shared_log_prob(self, value: Array) -> Array:
        """The density of the fitted rows' mean, and the normal's constant for their contrasts."""
        contrasts = self.mixture.fitted.sum() - 1
        normal = contrasts * jnp.log(2 * jnp.pi * self.error_variance) / 2
        return dist.Normal().log_prob(self._mean(value)) - normal


class Response(_Series):
    """The response given every parameter, with the error and the seasons integrated out."""

    def __init__(
        self, mixture: Mixture, shape: Array, season: Array, variance: Array, coefficient: Array
    ) -> None:
        self.error = mixture.prior.shapes.take(shape)
        self.fixed = mixture.fixed * mixture.fixed_sd[season]
        self.regression = mixture.candidates @ coefficient
        super().__init__(mixture, variance)

    def _draw(self, key: Array) -> Array:
        system, (rows, count) = self._system(self.error), self.fixed.shape
        normals = jax.random.normal(key, (rows + 1, 4))
        weights = jax.random.normal(jax.random.fold_in(key, 1), (count,))
        first, steps = system.initial_root @ normals[0, :3], normals[1:, :3]
        states = kalman.propagate(system, first, steps * jnp.stack(self.error.innovation_sd))
        error = states[:, 0] + states[:, 2] + self.error.noise_sd * normals[1:, 3]
        path = self.regression + jnp.sqrt(self.error_variance) * (error + self.fixed @ weights)
        return path - self._mean(path) + normals[0, 3]

    def log_prob(self, value: Array) -> Array:
        columns = jnp.column_stack([self.fixed, value - self.regression])
        gram, log_determinant = self._whiten(self.error, columns)
        root = jnp.linalg.cholesky(gram[:-1, :-1] + np.diag(np.arange(len(gram) - 1) > 0))
        explained = jax.scipy.linalg.solve_triangular(root, gram[-1, :-1], lower=True)
        log_determinant += 2 * jnp.log(jnp.diag(root)).sum()
        squares = (gram[-1, -1] - explained @ explained) / self.error_variance
        return self._shared_log_prob(value) - (log_determinant + squares) / 2


class SummedResponse(_Series):
    """The response given σ², and given which candidates are `included` unless that is None."""

    def __init__(self, mixture: Mixture, variance: Array, included: Array | None) -> None:
        self.included = included
        super().__init__(mixture, variance)

    def _draw(self, key: Array) -> Array:
        key, scale_key = jax.random.split(key)
        chances = _variance_prior(self.mixture.prior.scales).log_prob(self.error_variance)
        known: Sites = {"scale": jax.random.categorical(scale_key, chances)}
        known["variance"] = self.error_variance
        if self.included is not None:
            known["included"] = self.included.astype(int)
        program = numpyro.handlers.seed(numpyro.handlers.substitute(finite_mixture, known), key)
        with numpyro.handlers.block():
            return numpyro.handlers.trace(program).get_trace(self.mixture)["response"]["value"]

    def log_prob(self, value: Array) -> Array:
        mixture, prior = self.mixture._replace(response=value), self.mixture.prior
        gram, log_determinant = jax.vmap(self._whiten, (0, None))(prior.shapes, mixture.columns)
        cells = evidence.cells_of(mixture, gram[None], log_determinant)
        slab = evidence.Slab.of(mixture)
        if (included := self.included) is None:
            log_weight, squares = evidence.every_subset(evidence.systems(cells, slab), cells, slab)
        else:
            log_weight, squares = evidence.one_subset(
                cells, slab, np.arange(len(included)), included
            )
            log_weight -= dist.Bernoulli(prior.inclusion).log_prob(included).sum()
        # The sum holds the prior of σ², whose own site has counted it already.
        guesses = SCALE_WEIGHT * (
            jnp.log(prior.scales) - prior.scales**2 / (2 * self.error_variance)
        )
        summed = logsumexp(log_weight - squares / (2 * self.error_variance)) - logsumexp(guesses)
        return summed + self._shared_log_prob(value)


def draw_variance(key: Array, listed: tuple[Array, Array, Array]) -> Sites:
    """An independent draw of σ², from the cumulative chances, S and a of `evidence`."""
    chances, squares, exponent = listed
    pair_key, gamma_key = jax.random.split(key)
    pair = jnp.searchsorted(chances, jax.random.uniform(pair_key))
    return {"variance": squares[pair] / (2 * jax.random.gamma(gamma_key, exponent))}


def _even(values: Array) -> Array:
    return jnp.full(len(values), 1 / len(values))


def _variance_prior(guess: Array) -> dist.Distribution:
    return dist.InverseGamma(SCALE_WEIGHT / 2, SCALE_WEIGHT * guess**2 / 2)


def _marginal_variance_prior(scales: Array) -> dist.Distribution:
    return dist.MixtureSameFamily(dist.Categorical(_even(scales)), _variance_prior(scales))
