"""A Metropolis proposal that needs one density evaluation per step, and no gradient.

It is the t-preconditioned Crank-Nicolson move: an autoregression that is reversible for a Student t
fitted to the posterior in warm-up. Where the fit is good the step size grows to 1, and proposals
are nearly independent draws. Where it is poor the step size shrinks, giving a random walk.

A posterior with separate regions gets a t for each. The move then picks a t by its share of the
mixture's density at the start, steps in that t's standard coordinates, and may land through
another t. Each part is reversible for the mixture, so the whole is too.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.linalg import solve_triangular

from impactzoo.inference.kernels.adaptation import Moments
from impactzoo.inference.linear.choices import pick

DEGREES_OF_FREEDOM, NARROWING = 3, 0.65
"""The t's scale matrix is this share of the covariance, and its tails reach far beyond that."""
TARGET_ACCEPTANCE = 0.3
EVEN_SHARE = 0.1
"""This much of the mixture's weight is spread evenly, for regions that a window missed."""


class Proposal(NamedTuple):
    """A mixture of Student t's, one per region. All but the step size have a first region axis."""

    weight: Array
    center: Array
    root: Array
    """The lower Cholesky factor of each t's scale matrix."""
    inverse_root: Array
    log_step_size: Array

    @classmethod
    def around(cls, center: Array, regions: int) -> "Proposal":
        identity = jnp.tile(jnp.eye(center.size), (regions, 1, 1))
        weight, centers = jnp.full(regions, 1 / regions), jnp.tile(center, (regions, 1))
        return cls(weight, centers, identity, identity, jnp.full((), -1.0, float))

    @property
    def normals_needed(self) -> int:
        return 2 * self.center.shape[1] + DEGREES_OF_FREEDOM

    @property
    def uniforms_needed(self) -> int:
        return 2 if self.weight.size > 1 else 0

    def move(self, position: Array, normals: Array, uniforms: Array) -> tuple[Array, Array]:
        """Return a proposed position, and the log ratio of the backward to the forward density."""
        size, step_size = position.size, jnp.exp(self.log_step_size)
        starts, before = self._standardize(position)
        origin: Array | int = 0
        destination = origin
        if self.uniforms_needed:
            origin = pick(jnp.exp(before - before.max()), uniforms[0])
            stays = (1 - step_size**2) * (jnp.arange(self.weight.size) == origin)
            destination = pick(stays + step_size**2 * self.weight, uniforms[1])
        start = starts[origin]
        mixing_variance = (DEGREES_OF_FREEDOM + start @ start) / jnp.sum(normals[size:] ** 2)
        end = (
            jnp.sqrt(1 - step_size**2) * start
            + step_size * jnp.sqrt(mixing_variance) * normals[:size]
        )
        proposed = self.center[destination] + (self.root[destination] * end).sum(1)
        return proposed, _log_sum(before) - _log_sum(self._standardize(proposed)[1])

    def adapt_step_size(self, acceptance_rate: Array, steps: Array) -> "Proposal":
        """Move the step size toward the target acceptance rate, by one Robbins-Monro update."""
        change = (acceptance_rate - TARGET_ACCEPTANCE) / jnp.sqrt(steps + 1.0)
        return self._replace(log_step_size=jnp.minimum(self.log_step_size + change, 0.0))

    def refit(self, regions: Moments, draws: Array) -> "Proposal":
        """Fit each t to its region's positions. Together they are worth at least `draws` draws.

        Each t is shrunk a little toward the pooled moments of all regions, and toward its previous
        fit, in case the chain was stuck.
        """
        size, share = self.center.shape[1], regions.size / regions.size.sum()
        middle = share @ regions.mean
        offsets = regions.mean - middle
        whole = regions.scatter.sum(0) / regions.size.sum() + (share * offsets.T) @ offsets
        correlated = draws / (draws + 2 * size)
        borrowed = 2 / (2 + share * draws)[:, None]
        own = regions.scatter / jnp.maximum(regions.size, 1)[:, None, None]
        scale = own + borrowed[..., None] * (whole - own)
        scale *= NARROWING * (correlated + (1 - correlated) * jnp.eye(size))
        root = jnp.linalg.cholesky(scale + self.root @ self.root.mT / draws)
        inverse_root = jax.vmap(lambda x: solve_triangular(x, jnp.eye(size), lower=True))(root)
        weight = (1 - EVEN_SHARE) * share + EVEN_SHARE / share.size
        center = regions.mean - borrowed * offsets
        return Proposal(weight, center, root, inverse_root, self.log_step_size)

    def _standardize(self, position: Array) -> tuple[Array, Array]:
        """The position in each t's coordinates, and the log of each t's weighted density there."""
        standard = (self.inverse_root * (position - self.center)[:, None]).sum(2)
        radius = 1 + (standard**2).sum(1) / DEGREES_OF_FREEDOM
        heights = jnp.log(jnp.diagonal(self.inverse_root, axis1=1, axis2=2)).sum(1)
        falls = (DEGREES_OF_FREEDOM + position.size) / 2 * jnp.log(radius)
        return standard, jnp.log(self.weight) + heights - falls


def _log_sum(logs: Array) -> Array:
    return logs[0] if logs.size == 1 else jax.nn.logsumexp(logs)
