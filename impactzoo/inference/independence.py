"""Metropolis with proposals that ignore the current state, so a whole block is priced at once.

The proposal is a Student t, fitted beforehand by rounds of tempered importance sampling. That
suits a posterior of two or three dimensions.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

DEGREES_OF_FREEDOM = 4
ROUNDS, POINTS = 4, 96
FIRST_SCALE = 1.5
FEWEST_EFFECTIVE = 12
"""A round's weights are flattened until they are worth this many points."""


class Envelope(NamedTuple):
    center: Array
    root: Array

    def draw(self, normals: Array) -> Array:
        """Positions (problem, dimension), from normals (dimension + 4, problem)."""
        size = self.center.size
        spread = normals[:size] / jnp.sqrt((normals[size:] ** 2).mean(0))
        return self.center + (self.root @ spread).T

    def log_density(self, positions: Array) -> Array:
        """Up to a constant."""
        whitened = jnp.linalg.inv(self.root) @ (positions - self.center).T
        radius = DEGREES_OF_FREEDOM + (whitened**2).sum(0)
        return -(DEGREES_OF_FREEDOM + self.center.size) / 2 * jnp.log(radius)


def fit_envelope(key: Array, center: Array, log_density: Callable[[Array], Array]) -> Envelope:
    powers = 0.4 ** jnp.arange(16.0)[:, None]

    def refit(envelope: Envelope, normals: Array) -> tuple[Envelope, None]:
        positions = envelope.draw(normals)
        logs = log_density(positions) - envelope.log_density(positions)
        logs = jnp.where(jnp.isfinite(logs), logs, -jnp.inf)
        ladder = jnp.exp(powers * (logs - logs.max()))
        ladder /= ladder.sum(1, keepdims=True)
        weights = ladder[jnp.argmax((ladder**2).sum(1) * FEWEST_EFFECTIVE < 1)]
        mean = weights @ positions
        scatter = (weights * (positions - mean).T) @ (positions - mean)
        scatter += 1e-3 * envelope.root @ envelope.root.T
        return Envelope(mean, jnp.linalg.cholesky(scatter)), None

    normals = jax.random.normal(key, (ROUNDS, center.size + DEGREES_OF_FREEDOM, POINTS))
    return jax.lax.scan(refit, Envelope(center, FIRST_SCALE * jnp.eye(center.size)), normals)[0]


def accepted(log_weights: Array, uniforms: Array) -> Array:
    """The chain's place after each step, among points of which the first is where it starts."""

    def step(current: Array, proposal: tuple[Array, Array]) -> tuple[Array, Array]:
        place, handicapped = proposal
        current = jnp.where(handicapped > log_weights[current], place, current)
        return current, current

    places = jnp.arange(len(log_weights))
    return jax.lax.scan(step, places[0], (places[1:], log_weights[1:] - jnp.log(uniforms)))[1]
