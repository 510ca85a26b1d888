"""Independence Metropolis: proposals ignore the current state, so many are evaluated at once.

The proposal is for two coordinates. The first comes from a table that spans its whole range, so no
mode is missed, and the second is logistic about its most likely value given the first.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

DEFENSIVE = 0.03
"""The share of proposals that come from a Cauchy, so that every value can be reached."""


class GridProposal(NamedTuple):
    """A proposal density: a histogram for the first coordinate, and a logistic for the second."""

    grid: Array
    """The evenly spaced centres of the first coordinate's cells."""
    chances: Array
    ridge: Array
    """The second coordinate's centre in each cell."""
    spread: Array

    def draw(self, uniforms: Array) -> Array:
        """Transform uniforms (3, problem) into proposed positions (2, problem)."""
        width, reach, middle = self._extent()
        ends = (jnp.tri(len(self.grid)) * self.chances).sum(1)
        cell = (ends[:-1, None] < uniforms[0] / (1 - DEFENSIVE)).sum(0)
        first = jnp.where(
            uniforms[0] < 1 - DEFENSIVE,
            self.grid[0] + width * (cell + uniforms[1] - 0.5),
            middle + reach * jnp.tan(jnp.pi * (uniforms[1] - 0.5)),
        )
        deviation = self.spread * jnp.log(uniforms[2] / (1 - uniforms[2]))
        return jnp.stack([first, self._along(first)[1] + deviation])

    def log_density(self, positions: Array) -> Array:
        """Return the proposal's log density at each position, up to a constant."""
        (first, second), (width, reach, middle) = positions, self._extent()
        chance, center = self._along(first)
        cauchy = 1 / (jnp.pi * reach * (1 + ((first - middle) / reach) ** 2))
        tail = jnp.exp(-jnp.abs(second - center) / self.spread)
        return jnp.log(
            ((1 - DEFENSIVE) * chance / width + DEFENSIVE * cauchy) * tail / (1 + tail) ** 2
        )

    def _extent(self) -> tuple[Array, Array, Array]:
        return self.grid[1] - self.grid[0], (self.grid[-1] - self.grid[0]) / 4, self.grid.mean()

    def _along(self, first: Array) -> tuple[Array, Array]:
        """Return the probability of the cell at `first`, and `ridge` interpolated there."""
        place = (first - self.grid[0]) / self._extent()[0]
        last = len(self.grid) - 1
        cell = jnp.round(place)
        left = jnp.clip(place, 0, last - 1).astype(int)
        chance = self.chances[jnp.clip(cell, 0, last).astype(int)] * ((cell >= 0) & (cell <= last))
        return chance, self.ridge[left] + (place - left) * (self.ridge[left + 1] - self.ridge[left])


def accepted(log_weights: Array, uniforms: Array) -> Array:
    """Accept or reject each proposal in turn, and return the chain's index after each step.

    `log_weights` is log(posterior / proposal) at the starting point, and then at each proposal.
    """

    def step(current: Array, proposal: tuple[Array, Array]) -> tuple[Array, Array]:
        place, threshold = proposal
        current = jnp.where(threshold > log_weights[current], place, current)
        return current, current

    places = jnp.arange(len(log_weights))
    return jax.lax.scan(step, places[0], (places[1:], log_weights[1:] - jnp.log(uniforms)))[1]
