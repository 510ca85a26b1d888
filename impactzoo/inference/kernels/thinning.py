"""How many sweeps a Gibbs kernel makes for each draw that it keeps.

A sweep is cheap beside drawing and storing a path, and posteriors differ a hundredfold in how
many sweeps they need. So warm-up measures the chain's autocorrelation and sets the number.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from impactzoo.inference.kernels.adaptation import Moments

TARGET_AUTOCORRELATION = 0.35
MOST_SWEEPS = 100


class Mixing(NamedTuple):
    """Running sums over a window, for the lag-one autocorrelation of each monitored value."""

    values: Moments
    squared_jumps: Array

    @classmethod
    def empty(cls, size: int) -> "Mixing":
        return cls(Moments.empty(size, dense=False), jnp.zeros(size))

    def add(self, before: Array, after: Array) -> "Mixing":
        return Mixing(self.values.add(after), self.squared_jumps + (after - before) ** 2)

    def sweeps_needed(
        self,
        sweeps: Array,
        negligible: Array,
        change: tuple[float, Array | float] = (0.5, 4),
        allowance: float = 0,
    ) -> Array:
        """Return the sweeps per draw that the slowest-mixing value needs.

        The ratio of the result to the current `sweeps` stays within the bounds `change`.

        A value whose variance is `negligible` does not count. The largest of many estimates is
        well above 0 even where draws are independent, and the `allowance` is taken off for that.
        """
        jumps = self.squared_jumps / (2 * self.values.size)
        autocorrelation = 1 - (jumps + negligible) / (self.values.variance + negligible)
        slowest = jnp.max(autocorrelation, initial=0.0)
        slowest = jnp.clip(slowest - allowance * jnp.sqrt(1 - slowest**2), 0.01, 0.99)
        factor = jnp.clip(jnp.log(TARGET_AUTOCORRELATION) / jnp.log(slowest), *change)
        return jnp.clip(jnp.round(sweeps * factor), 1, MOST_SWEEPS).astype(int)
