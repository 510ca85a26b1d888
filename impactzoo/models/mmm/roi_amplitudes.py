"""Solve for the amplitudes that give channels their sampled ROI under the log link.

There the terms multiply, so what removing one channel costs depends on all the others:

    increment_c = Σ_t without_t · exp(Σ_d a_d h_dt) · (1 − exp(−a_c h_ct))

where h is a channel's term at amplitude 1, and `without` the response with none of these
channels. The equations are solved jointly, by Newton's method in log a.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

MOST_STEPS = 100


def amplitudes_for_increments(
    increment: Array, shape: Array, without: Array, pool: Callable[[Array], Array]
) -> Array:
    """Return the amplitudes a, with shape (channel, set), or NaN if there is no root.

    `pool` turns totals by geo into totals by set of curves.
    The search is not differentiated. One more Newton step from its root, with the Jacobian held
    fixed, has the gradient that the implicit function theorem gives.
    """

    def newton_step(log_amplitude: Array, increment: Array, shape: Array, without: Array) -> Array:
        terms = jnp.exp(log_amplitude)[..., None] * shape
        response = without * jnp.exp(terms.sum(0))
        lost = -response * jnp.expm1(-terms)
        total = pool(lost.sum(-1))
        through_all = pool(jnp.einsum("cgt,dgt->cdg", lost, terms))
        through_own = jnp.eye(len(shape))[..., None] * pool(((response - lost) * terms).sum(-1))
        jacobian = jax.lax.stop_gradient((through_all + through_own) / total[:, None])
        error = jnp.log(increment / total)
        return jnp.linalg.solve(jacobian.transpose(2, 0, 1), error.T[..., None])[..., 0].T

    fixed = jax.lax.stop_gradient((increment, shape, without))
    tolerance = jnp.sqrt(jnp.finfo(shape.dtype).eps)

    def improve(search: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        steps, log_amplitude, _ = search
        step = newton_step(log_amplitude, *fixed)
        largest = jnp.abs(step).max(0)
        return steps + 1, log_amplitude + step / jnp.maximum(largest, 1), largest.max()

    _, root, last_step = jax.lax.while_loop(
        lambda search: (search[0] < MOST_STEPS) & (search[2] > tolerance),
        improve,
        (jnp.zeros((), int), _start(*fixed, pool), jnp.full((), jnp.inf, shape.dtype)),
    )
    root += newton_step(root, increment, shape, without)
    return jnp.where(last_step <= tolerance, jnp.exp(root), jnp.nan)


def _start(increment: Array, shape: Array, without: Array, pool: Callable[[Array], Array]) -> Array:
    """Return a starting value of log a, as if each channel were alone and had constant spend.

    For a short campaign that value is high enough to overflow. So it is capped at the amplitude at
    which a single date would give the whole increment, divided by the number of channels.
    """
    level = pool(without.sum(-1))
    steady = jnp.log1p(increment / level) * level / pool((without * shape).sum(-1))
    by_geo = (jnp.log1p(increment[..., None] / without) / shape).min(-1)
    ceiling = by_geo.reshape(*increment.shape, -1).min(-1)
    return jnp.log(jnp.minimum(steady, ceiling / len(shape)))
