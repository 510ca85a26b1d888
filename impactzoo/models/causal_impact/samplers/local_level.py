"""A faster sampler for R's default model on few controls, which is what batches mostly fit.

With a local level alone, the fitted rows have the covariance noise_sd² I + level_sd² K, where
K_st = min(s, t). In K's eigenbasis that is diagonal, so no loop runs over time. The states, the
coefficients and the inclusion are all summed out, and the two standard deviations are proposed a
block at a time. The target is the posterior of `structural_time_series`.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from impactzoo.inference.distributions import distribution
from impactzoo.inference.kernels.kernel import Kernel
from impactzoo.inference.linear import enumeration
from impactzoo.inference.runtime.padding import pad_rows
from impactzoo.inference.sites import Sites
from impactzoo.models.causal_impact.blocks import RandomWalk
from impactzoo.models.causal_impact.program import Series
from impactzoo.models.causal_impact.samplers.independence import GridProposal, accepted

MOST_COLUMNS, MOST_ROWS = 8, 640
FIRM_WEIGHT = 10
"""Under a weaker prior, the level's sd can lie below the table of proposals."""
NAMES, CELLS = ("noise_sd", "level_sd"), 96


class Rotated(NamedTuple):
    """The fitted rows of a series, rotated into the eigenbasis of K."""

    series: Series
    eigenvalues: Any
    columns: Any
    """The columns are the constant, X, the response less its initial mean, and K's last column."""
    last_row: Any
    """The last fitted row, T."""
    treated: Any
    """The terms of the post-period's total: its number of rows, the sum of squares of its weights
    on the level's steps after T, and its weights on X."""

    @classmethod
    def of(cls, series: Series, post: np.ndarray) -> "Rotated":
        fitted = np.flatnonzero(series.observed)
        values, vectors = _eigenbasis(fitted.tobytes())
        response = series.response[fitted] - series.initial_mean[0]
        columns = np.column_stack(
            [np.ones(len(fitted)), series.regressors[fitted], response, fitted]
        )
        later = post[::-1].cumsum()[::-1][fitted[-1] + 1 :]
        treated = np.hstack([post.sum(), later @ later, post @ series.regressors])
        return cls(series, pad_rows(values), pad_rows(vectors.T @ columns), fitted[-1], treated)


def suits(series: Series) -> bool:
    priors = series.priors
    return (
        series.blocks == (RandomWalk("level", 1),)
        and series.inclusion.size <= MOST_COLUMNS
        and len(series.observed) <= MOST_ROWS
        and series.slab_mean is None
        and "RootInverseGamma" in priors["noise_sd"]
        and "slab_sd" not in priors
        and "Fixed" in priors.get("slab_weight", {"Fixed": {}})
        and 2 * priors["level_sd"].get("RootInverseGamma", {}).get("concentration", 0)
        >= FIRM_WEIGHT
    )


class LevelState(NamedTuple):
    key: Array
    draw: Sites
    stats: Sites
    position: Array
    proposal: GridProposal
    prior_weights: Array
    """For each subset γ, its prior probability times √|g Ω_γ|."""


@dataclass(frozen=True)
class LevelSampler(Kernel):
    """An independence sampler for the local level model.

    Its draws also hold the `last_level` and the counterfactual `total`, for `level_paths`.
    """

    name = "independence"
    default_warmup = 0
    chains_per_call = 32
    vectorized = True

    def start(
        self, key: Array, warmup: Array, data: Rotated, values: Sites | None = None
    ) -> LevelState:
        series, count = data.series, data.series.inclusion.size
        slab = jnp.pad(_slab_precision(series), (0, 1))[..., None]
        inside = np.arange(2**count)[:, None] >> np.arange(count) & 1
        chances = jnp.where(inside, series.inclusion, 1 - series.inclusion).prod(1)
        prior_weights = chances * jnp.sqrt(enumeration.subsets(slab)[0][:, 0])
        proposal = _build_proposal(data, prior_weights)
        position = jnp.stack([proposal.grid, proposal.ridge])[:, proposal.chances.argmax()]
        if values:
            position = jnp.log(
                jnp.stack([values["level_sd"] / values["noise_sd"], values["noise_sd"]])
            )
        state = LevelState(key, {}, {}, position, proposal, prior_weights)
        shapes = jax.eval_shape(self.step, state, data)
        draw, stats = jax.tree.map(jnp.zeros_like, (shapes.draw, shapes.stats))
        return state._replace(draw=draw, stats=stats)

    def step(self, state: LevelState, data: Rotated) -> LevelState:
        return self.advance(state, 1, data, 1)[0]

    def advance(
        self, state: LevelState, count: Array | int, data: Rotated, size: int
    ) -> tuple[LevelState, tuple[Sites, Sites]]:
        key, normal_key, uniform_key = jax.random.split(state.key, 3)
        columns = data.series.inclusion.size
        normals = jax.random.normal(normal_key, (columns + 3, size))
        uniforms = jax.random.uniform(uniform_key, (columns + 4, size))
        normals, uniforms = jax.lax.optimization_barrier((normals, uniforms))

        positions = jnp.column_stack([state.position, state.proposal.draw(uniforms[1:4])])
        evaluated = _evaluate(data, state.prior_weights, positions)
        places = accepted(
            evaluated.log_density - state.proposal.log_density(positions), uniforms[0]
        )
        evaluated = jax.tree.map(
            lambda x: x.at[..., places].get(mode="promise_in_bounds"), evaluated
        )
        draws = _draw_the_rest(data, evaluated, uniforms[4:], normals)
        stats = {"lp": evaluated.log_density, "acceptance_rate": 1.0 * (places > jnp.arange(size))}

        last, last_stats = jax.tree.map(lambda x: x[count - 1], (draws, stats))
        position = positions[:, places[count - 1]]
        return state._replace(key=key, draw=last, stats=last_stats, position=position), (
            draws,
            stats,
        )


class Evaluation(NamedTuple):
    """The log posterior and its intermediate terms at many positions, which are the last axis."""

    log_density: Array
    values: Sites
    gram: Array
    """The Gram matrix of `Rotated.columns` times noise_sd², with priors of μ_1 and β added."""
    weights: Array
    """The unnormalised posterior probability of each subset, of shape (subset, position)."""
    squares: Array
    """The residual sum of squares, averaged over the subsets."""


def _build_proposal(data: Rotated, prior_weights: Array) -> GridProposal:
    """Build the proposal on a grid of log(level_sd / noise_sd), which can have two modes.

    Given that ratio, noise_sd is nearly conjugate.
    """
    noise, level = (data.series.priors[name]["RootInverseGamma"] for name in NAMES)
    weight = data.series.observed.sum() + 2 * (noise["concentration"] + level["concentration"])
    lowest = jnp.log(level["rate"] / level["concentration"]) / 2 - 1.5
    grid = jnp.linspace(lowest, jnp.maximum(jnp.log(weight / noise["rate"]) / 2, lowest + 4), CELLS)

    def climb(ridge: Array, _: None) -> tuple[Array, tuple[Array, Array]]:
        evaluated = _evaluate(data, prior_weights, jnp.stack([grid, ridge]))
        squares = evaluated.squares + 2 * (noise["rate"] + level["rate"] * jnp.exp(-2 * grid))
        best = jnp.log(squares / weight) / 2
        for prior, offset in [(noise, 0 * grid), (level, grid)]:
            if prior["upper"] is not None:
                best = jnp.minimum(best, jnp.log(prior["upper"]) - offset - 0.01)
        return best, (ridge, evaluated.log_density)

    # Start from a small noise_sd, so that subsets that fit poorly have no weight in `squares`.
    _, (ridges, densities) = jax.lax.scan(climb, jnp.full(CELLS, -1.5), length=2)
    return GridProposal(
        grid, jax.nn.softmax(0.9 * densities[-1]), ridges[-1], 0.45 / jnp.sqrt(weight)
    )


def _evaluate(data: Rotated, prior_weights: Array, positions: Array) -> Evaluation:
    """Evaluate the posterior at `positions`: rows of log(level_sd / noise_sd) and log(noise_sd)."""
    series, logs = data.series, (positions[1], positions.sum(0))
    values, log_prior = dict(zip(NAMES, map(jnp.exp, logs), strict=True)), sum(logs)
    for name, value in values.items():
        prior = distribution(series.priors[name])
        log_prior += jnp.where(prior.support(value), prior.log_prob(value), -jnp.inf)
    variance, size = values["noise_sd"] ** 2, data.columns.shape[1]
    scales = 1 + data.eigenvalues[:, None] * jnp.exp(2 * positions[0])
    row, column = np.triu_indices(size)
    place = np.zeros((size, size), int)
    place[row, column] = place[column, row] = np.arange(len(row))
    gram = ((data.columns[:, row] * data.columns[:, column]).T @ (1 / scales))[place]
    start = variance / series.initial_sd[0] ** 2
    gram += (
        jnp.pad(_slab_precision(series), (1, 2))[..., None]
        + np.diag(np.eye(size)[0])[..., None] * start
    )

    determinants, squares = enumeration.subsets(enumeration.eliminate(gram[:-1, :-1]))
    squares = jnp.where(prior_weights[:, None] > 0, squares, jnp.inf)
    least = squares.min(0)
    weights = (
        prior_weights[:, None]
        * jnp.exp((least - squares) / (2 * variance))
        / jnp.sqrt(determinants)
    )
    # To take fewer logarithms, first multiply as many rows as the float type's range allows.
    products = scales.reshape(scales.dtype.itemsize**2 // 8, -1, len(variance)).prod(0)
    log_determinant = jnp.log(products).sum(0) + series.observed.sum() * jnp.log(variance)
    log_determinant += jnp.log(gram[0, 0] / start)
    log_density = log_prior + jnp.log(weights.sum(0)) - (log_determinant + least / variance) / 2
    log_density = jnp.where(jnp.isfinite(log_density), log_density, -jnp.inf)
    return Evaluation(
        log_density,
        values,
        gram,
        weights,
        (weights * squares).sum(0, where=weights > 0) / weights.sum(0),
    )


def _draw_the_rest(data: Rotated, evaluated: Evaluation, uniforms: Array, normals: Array) -> Sites:
    """Draw the inclusion, β, the level at the first and last fitted rows, and then the total."""
    gram, noise_sd, level_sd = (
        evaluated.gram,
        evaluated.values["noise_sd"],
        evaluated.values["level_sd"],
    )
    included = enumeration.choose(evaluated.weights, uniforms)
    always = jnp.ones((1, len(noise_sd)), bool)
    drawn = enumeration.coefficients(
        gram[:-1, :-1], jnp.vstack([always, included]), noise_sd * normals[2:]
    )
    ratio = (level_sd / noise_sd) ** 2
    walked = ratio * (gram[-1, -2] - (gram[-1, :-2] * drawn).sum(0))
    last_level_sd = level_sd * jnp.sqrt(jnp.maximum(data.last_row - ratio * gram[-1, -1], 0))
    last_level = data.series.initial_mean[0] + drawn[0] + walked + last_level_sd * normals[0]

    rows, steps, loadings = data.treated[0], data.treated[1], data.treated[2:]
    total = rows * last_level + loadings @ drawn[1:]
    total += jnp.sqrt(steps * level_sd**2 + rows * noise_sd**2) * normals[1]
    regression = {"included": included.T, "coefficient": drawn[1:].T} if len(included) else {}
    return evaluated.values | regression | {"last_level": last_level, "total": total}


def _slab_precision(series: Series) -> Array:
    """Return the coefficients' weighted prior precision, g Ω."""
    weight = series.priors.get("slab_weight", {"Fixed": {"value": 1.0}})["Fixed"]["value"]
    return weight * series.slab_precision


@lru_cache(maxsize=16)
def _eigenbasis(rows: bytes) -> tuple[np.ndarray, np.ndarray]:
    fitted = np.frombuffer(rows, np.intp)
    values, vectors = np.linalg.eigh(np.minimum.outer(fitted, fitted).astype(float))
    return np.maximum(values, 0), vectors
