"""The noisy-OR model as a NumPyro program, on the distinct cells.

p_k ~ Beta(a_k, b_k),      h_k = −log(1 − p_k)
events_i ~ Binomial(trials_i, 1 − exp(−Σ_k x_ik h_k))                      (eq. 3)
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from jax import Array

from impactzoo.inference.sites import Sites


class Counts(NamedTuple):
    """The program's data: the counts of each cell, padded with cells that have no trials."""

    present: Any
    """Which causes each cell has, of shape (cell, cause)."""
    trials: Any
    events: Any
    successes: Any
    failures: Any
    """The prior's parameters, by cause."""

    @property
    def response(self) -> Any:
        return self.events


def noisy_or(data: Counts, events: Any = None) -> None:
    """The noisy-OR program. It simulates when `events`, the response, is absent."""
    probability = numpyro.sample("probability", dist.Beta(data.successes, data.failures).to_event())
    hazard = data.present @ -jnp.log1p(-probability)
    numpyro.sample("events", Events(hazard, data.trials), obs=events)


class Events(dist.BinomialProbs):
    """A binomial with chance 1 − exp(−hazard), whose log density omits the binomial coefficient.

    It accepts the fractional counts that survey weights produce.
    """

    def __init__(self, hazard: Array, trials: Array) -> None:
        self.hazard = hazard
        super().__init__(-jnp.expm1(-hazard), trials, validate_args=False)

    def sample(self, key: Array, sample_shape: tuple[int, ...] = ()) -> Array:
        shape = sample_shape + self.batch_shape
        return jax.random.binomial(key, self.total_count, self.probs, shape)

    def log_prob(self, value: Array) -> Array:
        return value * jnp.log(self.probs) - (self.total_count - value) * self.hazard


def guess(data: Counts) -> Sites:
    """Return a starting value: the overall rate, shared evenly among a trial's causes."""
    trials = data.trials.sum() + 1
    hazard = -jnp.log1p(-(data.events.sum() + 0.5) / trials)
    return {"probability": -jnp.expm1(-hazard * trials / (data.trials @ data.present.sum(1) + 1))}
