"""Spike-and-slab regression on a few candidates, which evaluates every subset of them at once.

The last axis of every array runs over independent problems, so each operation is one long
vectorised loop. That is many times faster than a loop over small matrices. A system is the matrix
[[P, h], [h', y'V⁻¹y]] of `spike_slab`, of shape (column + 1, column + 1, problem).
"""

import jax.numpy as jnp
from jax import Array


def eliminate(system: Array, where: Array | bool = True) -> Array:
    """Remove the first column of a system: integrate it out if `where`, and otherwise drop it.

    The system has the shape (..., row, row, problem).
    """
    first = system[..., :1, 1:, :]
    return system[..., 1:, 1:, :] - first.swapaxes(-2, -3) * (
        first * (where / system[..., :1, :1, :])
    )


def subsets(system: Array) -> tuple[Array, Array]:
    """Return |P_γ| and the residual sum of squares of every subset γ, each as (subset, problem).

    Bit j of a subset's index says whether it includes column j.
    """
    systems, determinants = system[None], jnp.ones_like(system[0, :1])
    for _ in range(len(system) - 1):
        determinants = jnp.concatenate([determinants, determinants * systems[:, 0, 0]])
        systems = jnp.concatenate([systems[:, 1:, 1:], eliminate(systems)])
    return determinants, systems[:, 0, 0]


def choose(weights: Array, uniforms: Array) -> Array:
    """Draw a subset by its weight, as a mask (column, problem), using one uniform per column."""
    included = []
    for uniform in uniforms:
        without, within = jnp.split(weights, 2)
        included.append(uniform * without.sum(0) < (1 - uniform) * within.sum(0))
        weights = jnp.where(included[-1], within, without)
    return jnp.array(included[::-1], bool).reshape(uniforms.shape)


def coefficients(system: Array, included: Array, normals: Array) -> Array:
    """Transform standard normals into a draw of β, (column, problem), given the subset."""
    rows = []
    for inside in included:
        rows.append(system[0])
        system = eliminate(system, inside)
    drawn = normals[:0]
    for row, inside, normal in zip(rows[::-1], included[::-1], normals, strict=True):
        mean = (row[-1] - (row[1:-1] * drawn).sum(0)) / row[0]
        drawn = jnp.concatenate(
            [jnp.where(inside, mean + normal / jnp.sqrt(row[0]), 0)[None], drawn]
        )
    return drawn
