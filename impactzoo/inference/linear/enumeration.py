"""Spike-and-slab regression on a few candidates, which evaluates every subset of them at once.

The last axis of every array runs over independent problems, so each operation is one long
vectorised loop. That is many times faster than a loop over small matrices. A system is the matrix
[[P, h], [h', y'V⁻¹y]] of `spike_slab`, of shape (column + 1, column + 1, problem).
"""

from typing import Any

import numpy as np

Array = Any
"""A NumPy or a JAX array."""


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
    xp = system.__array_namespace__()
    if xp is np:
        return _subsets_depth_first(system)
    systems, determinants = system[None], xp.ones_like(system[0, :1])
    for _ in range(len(system) - 1):
        determinants = xp.concatenate([determinants, determinants * systems[:, 0, 0]])
        systems = xp.concatenate([systems[:, 1:, 1:], eliminate(systems)])
    return determinants, systems[:, 0, 0]


def _subsets_depth_first(system: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The same for NumPy, in which a few systems at a time stay in the processor's cache."""
    count = len(system) - 1
    determinants, squares = np.empty((2, 2**count, system.shape[-1]))
    determinants[0] = 1

    def extend(system: np.ndarray, subset: int, first: int) -> None:
        squares[subset] = system[-1, -1]
        for place, column in enumerate(range(first, count)):
            larger, row = subset | 1 << column, system[place, place:]
            np.multiply(determinants[subset], row[0], out=determinants[larger])
            change = row[1:, None] * (row[1:] / row[0])
            rest = system[place + 1 :, place + 1 :]
            extend(np.subtract(rest, change, out=change), larger, column + 1)

    extend(system, 0, 0)
    return determinants, squares


def choose(weights: Array, uniforms: Array) -> Array:
    """Draw a subset by its weight, as a mask (column, problem), using one uniform per column."""
    xp, included = weights.__array_namespace__(), []
    for uniform in uniforms:
        without, within = xp.split(weights, 2)
        included.append(uniform * without.sum(0) < (1 - uniform) * within.sum(0))
        weights = xp.where(included[-1], within, without)
    return xp.array(included[::-1], bool).reshape(uniforms.shape)


def coefficients(system: Array, included: Array, normals: Array) -> Array:
    """Transform standard normals into a draw of β, (column, problem), given the subset."""
    xp, rows = system.__array_namespace__(), []
    for inside in included:
        rows.append(system[0])
        system = eliminate(system, inside)
    drawn = normals[:0]
    for row, inside, normal in zip(rows[::-1], included[::-1], normals, strict=True):
        mean = (row[-1] - (row[1:-1] * drawn).sum(0)) / row[0]
        drawn = xp.concatenate([xp.where(inside, mean + normal / xp.sqrt(row[0]), 0)[None], drawn])
    return drawn
