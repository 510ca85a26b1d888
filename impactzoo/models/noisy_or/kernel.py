"""A Gibbs sampler over which cause fired.

Let the causes try in turn until one fires. Given which fired in each event, and so which failed
before it, every probability is Beta. The causes that came later never tried and are left out,
which mixes faster than drawing all of them.
"""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from impactzoo.inference.kernels.adaptation import cleared, window_closes
from impactzoo.inference.kernels.kernel import Kernel
from impactzoo.inference.kernels.thinning import Mixing
from impactzoo.inference.sites import Sites
from impactzoo.models.noisy_or.program import Counts, guess

WINDOW_ENDS = (0.15, 0.35, 0.6, 1.0)


class FiringState(NamedTuple):
    key: Array
    draw: Sites
    stats: Sites
    steps: Array
    warmup: Array
    mixing: Mixing


@dataclass(frozen=True)
class FiringGibbs(Kernel):
    """A Gibbs kernel that draws which cause fired, either cell by cell or event by event."""

    padded_events: int = 0
    """0 to sample by cell. To sample by event, an array length of at least the event count."""
    name = "gibbs"

    def start(
        self, key: Array, warmup: Array, data: Counts, values: Sites | None = None
    ) -> FiringState:
        key, jitter_key = jax.random.split(key)
        spread = guess(data)["probability"] * jax.random.uniform(jitter_key, data.successes.shape)
        draw = {"probability": values["probability"] if values else spread}
        stats, steps = {"n_steps": jnp.ones((), int)}, jnp.zeros((), int)
        return FiringState(key, draw, stats, steps, steps + warmup, Mixing.empty(spread.size))

    def step(self, state: FiringState, data: Counts) -> FiringState:
        key, sweep_key = jax.random.split(state.key)
        before, sweeps = state.draw["probability"], state.stats["n_steps"]

        def sweep(index: Array, probability: Array) -> Array:
            return self._sweep(jax.random.fold_in(sweep_key, index), data, probability)

        after = jax.lax.fori_loop(0, sweeps, sweep, before)
        steps, mixing = state.steps + 1, state.mixing.add(before, after)
        sweeps, mixing = jax.lax.cond(
            window_closes(steps, state.warmup, WINDOW_ENDS, mixing.values),
            lambda: (mixing.sweeps_needed(sweeps, jnp.asarray(1e-30)), cleared(mixing)),
            lambda: (sweeps, mixing),
        )
        draw, stats = {"probability": after}, {"n_steps": sweeps}
        return FiringState(key, draw, stats, steps, state.warmup, mixing)

    def _sweep(self, key: Array, data: Counts, probability: Array) -> Array:
        firing_key, beta_key = jax.random.split(key)
        hazards = data.present * -jnp.log1p(-probability)
        fire = self._by_event if self.padded_events else _by_cell
        fired, failed = fire(firing_key, data, hazards)
        failed += (data.trials - data.events) @ data.present
        shapes = jnp.stack([data.successes + fired, data.failures + failed])
        logs = jax.random.loggamma(beta_key, shapes)
        limits = jnp.finfo(logs.dtype)
        return jnp.clip(jax.nn.sigmoid(logs[0] - logs[1]), limits.tiny**0.5, 1 - limits.eps)

    def _by_event(self, key: Array, data: Counts, hazards: Array) -> tuple[Array, Array]:
        """Draw which cause fired in each event, by an exponential time on cumulative hazards."""
        event, ends = jnp.arange(self.padded_events), data.events.cumsum()
        cell = (event[:, None] >= ends[:-1]).sum(1)
        reached = hazards.cumsum(1)[cell]
        time = -jnp.log1p(jax.random.uniform(key, event.shape) * jnp.expm1(-reached[:, -1]))
        passed = (reached < time[:, None]) & (event < ends[-1])[:, None]
        left = passed.sum(0)
        return -jnp.diff(left, prepend=ends[-1]), (passed * data.present[cell]).sum(0)


def _by_cell(key: Array, data: Counts, hazards: Array) -> tuple[Array, Array]:
    """Draw each cause's firings as a binomial count of events that no earlier cause explains."""
    ahead = jax.lax.cumsum(hazards, axis=1, reverse=True)
    chances = jnp.where(hazards > 0, jnp.expm1(-hazards) / jnp.expm1(-ahead), 0.0)

    def fire_cause(
        left: Array, cause: tuple[Array, Array, Array]
    ) -> tuple[Array, tuple[Array, Array]]:
        key, chance, present = cause
        fired = jax.random.binomial(key, left, jnp.minimum(chance, 1), dtype=left.dtype)
        return left - fired, (fired.sum(), (left - fired) @ present)

    keys = jax.random.split(key, hazards.shape[1])
    return jax.lax.scan(fire_cause, data.events, (keys, chances.T, data.present.T))[1]
