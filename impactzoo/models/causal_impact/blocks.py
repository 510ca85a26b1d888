"""The state equations, α_{t+1} = T_t α_t + η_t, of each kind of component.

A block holds only the structure for which code is compiled. `values` are the parameters and
constants by name, in standard units. `advance` applies T_t to the first axis of its argument by
shifts and sums, since T is sparse. The initial states are independent unless a block overrides
`initial_root`.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from impactzoo.inference.sites import Sites


@dataclass(frozen=True)
class Block(ABC):
    name: str
    size: int

    @property
    def shocked(self) -> int:
        """How many of the states, from the first, receive an innovation."""
        return 1

    @abstractmethod
    def advance(self, values: Sites, state: Array, time: Array) -> Array:
        """Return T_t · state, for a state of shape (size, columns)."""

    def innovation_sd(self, values: Sites, time: Array) -> Array:
        """The standard deviations of η_t, (shocked,)."""
        return jnp.full(self.shocked, values[f"{self.name}_sd"])

    def initial_root(self, values: Sites, initial_sd: Array) -> Array:
        """A square root of the covariance of α_1, given the constants stated for it."""
        return jnp.diag(initial_sd)

    def readings(self, states: Array) -> Sites:
        """Return any extra quantities to report, such as the slope, from states (time, size)."""
        return {}


class RandomWalk(Block):
    """States that follow random walks: a level, or the weights of a cycle's sines and cosines."""

    def advance(self, values: Sites, state: Array, time: Array) -> Array:
        return state

    @property
    def shocked(self) -> int:
        return self.size


class WalkingCoefficients(RandomWalk):
    """Regression coefficients that follow random walks (eq. 2.6)."""

    def innovation_sd(self, values: Sites, time: Array) -> Array:
        return values["coefficient_sd"] * values["coefficient_scale"]

    def readings(self, states: Array) -> Sites:
        return {"coefficient": states}


class LinearTrend(Block):
    """A local linear trend (eq. 2.3), whose states are the level μ and the slope δ."""

    shocked = 2

    def advance(self, values: Sites, state: Array, time: Array) -> Array:
        level, slope = state
        return jnp.stack([level + slope, slope])

    def innovation_sd(self, values: Sites, time: Array) -> Array:
        return jnp.stack([values["level_sd"], values["slope_sd"]])

    def readings(self, states: Array) -> Sites:
        return {"slope": states[:, 1]}


class DampedTrend(LinearTrend):
    """A trend whose slope decays to 0 (eq. 2.4 with D = 0). The states are (μ, δ)."""

    def advance(self, values: Sites, state: Array, time: Array) -> Array:
        level, slope = state
        return jnp.stack([level + slope, values["slope_persistence"] * slope])

    def initial_root(self, values: Sites, initial_sd: Array) -> Array:
        stationary_sd = values["slope_sd"] / jnp.sqrt(1 - values["slope_persistence"] ** 2)
        return jnp.diag(initial_sd.at[1].set(stationary_sd))


class RevertingTrend(DampedTrend):
    """A trend whose slope reverts to D (eq. 2.4). The states (μ, δ − D, D) are integrated out."""

    def advance(self, values: Sites, state: Array, time: Array) -> Array:
        level, excess, long_run = state
        return jnp.stack(
            [level + excess + long_run, values["slope_persistence"] * excess, long_run]
        )

    def readings(self, states: Array) -> Sites:
        return {"slope": states[:, 1] + states[:, 2], "long_run_slope": states[0, 2]}


@dataclass(frozen=True)
class Seasons(Block):
    """Seasonal effects (eq. 2.5). The states are the latest S − 1, and shift at each new season."""

    duration: int

    def advance(self, values: Sites, state: Array, time: Array) -> Array:
        moved = jnp.concatenate([-state.sum(0, keepdims=True), state[:-1]])
        return jnp.where(self._season_changes(time), moved, state)

    def innovation_sd(self, values: Sites, time: Array) -> Array:
        return self._season_changes(time) * super().innovation_sd(values, time)

    def _season_changes(self, time: Array) -> Array | bool:
        return self.duration == 1 or (time + 1) % self.duration == 0


class Autoregression(Block):
    """A stationary AR(p) process, whose states are its latest p values."""

    def advance(self, values: Sites, state: Array, time: Array) -> Array:
        weights = self._predictors(values)[-1]
        return jnp.concatenate([(weights[:, None] * state).sum(0, keepdims=True), state[:-1]])

    def initial_root(self, values: Sites, initial_sd: Array) -> Array:
        """Return a square root of the stationary covariance.

        Each value is its best prediction from the k before it, plus an independent error.
        """
        unexplained = 1 - values["autoregressive_partial_correlation"] ** 2
        rows = jnp.zeros((0, self.size))
        for order, weights in enumerate(self._predictors(values)[:-1]):
            error_sd = values["autoregressive_sd"] / jnp.sqrt(unexplained[order:].prod())
            rows = jnp.vstack([weights @ rows + error_sd * jnp.eye(self.size)[order], rows])
        return rows

    def _predictors(self, values: Sites) -> list[Array]:
        """The weights of the best prediction from 0, 1, …, p values (Durbin-Levinson)."""
        weights = [jnp.zeros(0)]
        for partial in values["autoregressive_partial_correlation"]:
            weights.append(jnp.append(weights[-1] - partial * weights[-1][::-1], partial))
        return weights
