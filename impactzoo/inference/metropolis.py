"""A Metropolis proposal that needs one density and no gradient a step.

It is the t-preconditioned Crank-Nicolson move: an autoregression that is reversible for a
Student t fitted to the posterior in warm-up. Where the fit is good the stride grows to 1, and
proposals are nearly independent draws. Where it is poor the stride shrinks to a random walk.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.scipy.linalg import solve_triangular

from impactzoo.inference.adaptation import Moments

DEGREES_OF_FREEDOM = 6
TARGET_ACCEPTANCE = 0.3


class Proposal(NamedTuple):
    center: Array
    root: Array
    """The lower Cholesky factor of the t's scale matrix."""
    inverse_root: Array
    log_stride: Array

    @classmethod
    def around(cls, center: Array) -> "Proposal":
        identity = jnp.eye(center.size)
        return cls(center, identity, identity, jnp.full((), -1.0, float))

    @property
    def normals_needed(self) -> int:
        return 2 * self.center.size + DEGREES_OF_FREEDOM

    def move(self, position: Array, normals: Array) -> tuple[Array, Array]:
        """A proposed position, and the log ratio of the backward to the forward density."""
        size, stride = position.size, jnp.exp(self.log_stride)
        start = self.inverse_root @ (position - self.center)
        start_radius = DEGREES_OF_FREEDOM + start @ start
        mixing_variance = start_radius / jnp.sum(normals[size:] ** 2)
        end = jnp.sqrt(1 - stride**2) * start + stride * jnp.sqrt(mixing_variance) * normals[:size]
        end_radius = DEGREES_OF_FREEDOM + end @ end
        log_ratio = (DEGREES_OF_FREEDOM + size) / 2 * jnp.log(end_radius / start_radius)
        return self.center + self.root @ end, log_ratio

    def restride(self, acceptance_rate: Array, steps: Array) -> "Proposal":
        """A Robbins-Monro step toward the target acceptance rate."""
        change = (acceptance_rate - TARGET_ACCEPTANCE) / jnp.sqrt(steps + 1.0)
        return self._replace(log_stride=jnp.minimum(self.log_stride + change, 0.0))

    def refit(self, positions: Moments) -> "Proposal":
        """Fit the t to a window's draws. The old fit keeps a little weight, in case they stuck."""
        size = self.center.size
        correlated = positions.size / (positions.size + 2 * size)
        scale = correlated * positions.covariance + (1 - correlated) * jnp.diag(positions.variance)
        root = jnp.linalg.cholesky(scale + self.root @ self.root.T / positions.size)
        inverse_root = solve_triangular(root, jnp.eye(size), lower=True)
        return Proposal(positions.mean, root, inverse_root, self.log_stride)
