"""Warm-up adaptation that kernels share: window schedules and running moments."""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array

Tree = TypeVar("Tree")


class Moments(NamedTuple):
    """Welford's running mean and scatter. The scatter is a matrix, or only its diagonal."""

    size: Array
    mean: Array
    scatter: Array

    @classmethod
    def empty(cls, dimension: int, dense: bool) -> "Moments":
        shape = (dimension, dimension) if dense else (dimension,)
        return cls(jnp.zeros(()), jnp.zeros(dimension), jnp.zeros(shape))

    def add(self, value: Array) -> "Moments":
        size = self.size + 1
        before = value - self.mean
        mean = self.mean + before / size
        product = jnp.outer if self.scatter.ndim == 2 else jnp.multiply
        return Moments(size, mean, self.scatter + product(before, value - mean))

    @property
    def covariance(self) -> Array:
        return self.scatter / jnp.maximum(self.size - 1, 1)

    @property
    def variance(self) -> Array:
        return jnp.diagonal(self.covariance) if self.scatter.ndim == 2 else self.covariance


SHORTEST_WINDOW = 10


def window_closes(steps: Array, warmup: Array, ends: Sequence[float], moments: Moments) -> Array:
    """Whether a window ends after `steps` steps; `ends` are fractions of the warm-up.

    A window with too few draws to learn from runs on into the next.
    """
    due = jnp.any(steps == jnp.round(jnp.asarray(ends) * warmup))
    return due & (moments.size >= SHORTEST_WINDOW)


def cleared(tree: Tree) -> Tree:
    """Return a pytree of zeros with the same shapes, to reset running sums."""
    return jax.tree.map(jnp.zeros_like, tree)


def select(condition: Any, chosen: Tree, otherwise: Tree) -> Tree:
    """`jnp.where` over two pytrees."""
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), chosen, otherwise)
