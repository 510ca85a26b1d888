"""The Kalman filter and the simulation smoother, for one observation a row.

    y_t = Z_t' α_t + ε_t,           ε_t ~ N(0, σ²)                          (eq. 2.1)
    α_{t+1} = T_t α_t + η_t,        η_t ~ N(0, diag(q_t²))                  (eq. 2.2)

Products with the small state are written as broadcast sums, which XLA fuses into one loop,
where each matrix product would be a call of its own.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array


class System(NamedTuple):
    """A linear Gaussian state-space model."""

    loadings: Array
    """The observation vectors Z_t, with shape (time, state)."""
    noise_sd: Array
    advance: Callable[[Array, Array], Array]
    """Maps (x, t) to T_t x, for x of shape (state, columns)."""
    innovation_sd: Callable[[Array], Array]
    """Maps t to the state noise's standard deviations q_t, with shape (state,)."""
    initial_mean: Array
    initial_root: Array
    """α_1 = initial_mean + initial_root · N(0, I)."""


class Innovations(NamedTuple):
    """One-step forecast errors. Where a row is not observed, its precision and gain are 0."""

    errors: Array
    """The forecast errors, with shape (time, column)."""
    precision: Array
    """The inverse of each forecast's variance, with shape (time,)."""
    gain: Array
    """The Kalman gain (time, state), which is what a unit error adds to the state's mean."""


def kalman_filter(system: System, columns: Array, observed: Array, mean: Array) -> Innovations:
    """Filter all `columns` (time, column) in one pass, from initial means (state, column).

    The covariances do not depend on the data, so the columns share them. Rows of the system
    beyond the last row of `columns` are not visited.
    """

    def step(
        prediction: tuple[Array, Array], row: tuple[Array, ...]
    ) -> tuple[tuple[Array, Array], Innovations]:
        mean, covariance = prediction
        time, loading, values, seen = row
        shared = (covariance * loading).sum(1)
        precision = seen / ((shared * loading).sum() + system.noise_sd**2)
        errors = values - (mean * loading[:, None]).sum(0)
        gain = shared * precision
        mean = system.advance(mean + gain[:, None] * errors, time)
        covariance = covariance - shared[:, None] * shared * precision
        covariance = system.advance(system.advance(covariance, time).T, time)
        covariance += jnp.diag(system.innovation_sd(time) ** 2)
        return (mean, covariance), Innovations(errors, precision, gain)

    count = len(columns)
    rows = (jnp.arange(count), system.loadings[:count], columns, observed.astype(columns.dtype))
    return jax.lax.scan(step, (mean, system.initial_root @ system.initial_root.T), rows)[1]


def whiten(
    system: System, regressors: Array, response: Array, observed: Array
) -> tuple[Array, Array]:
    """Return a regression's sufficient statistics, with the states integrated out.

    With y − Xβ ~ N(m, V) on the observed rows and C = [X, y − m], returns C'V⁻¹C and log|2πV|.
    """
    columns = jnp.column_stack([regressors, response])
    mean = jnp.pad(system.initial_mean[:, None], ((0, 0), (regressors.shape[1], 0)))
    errors, precision, _ = kalman_filter(system, columns, observed, mean)
    log_determinant = -jnp.log(jnp.where(observed, precision / (2 * jnp.pi), 1.0)).sum()
    return (errors * precision[:, None]).T @ errors, log_determinant


def propagate(system: System, initial: Array, disturbances: Array) -> Array:
    """Return the states (time, state), given the initial state α_1 and the disturbances η_t."""

    def step(state: Array, row: tuple[Array, Array]) -> tuple[Array, Array]:
        time, disturbance = row
        return system.advance(state[:, None], time)[:, 0] + disturbance, state

    return jax.lax.scan(step, initial, (jnp.arange(len(disturbances)), disturbances))[1]


def condition(
    system: System, initial: Array, disturbances: Array, response: Array, observed: Array
) -> Array:
    """Return the states (time, state) after conditioning α_1 and the η_t on the data.

    This is the simulation smoother of Durbin and Koopman (2002). Given draws of α_1 and the
    η_t from the prior, and the response less a draw of its noise, it returns a draw from the
    posterior. Given their prior means and the response itself, it returns the posterior mean.
    Rows beyond the response's last are forecast.
    """
    count = len(response)
    loadings = system.loadings[:count]
    unconditional = (propagate(system, initial, disturbances[:count]) * loadings).sum(1)
    errors, precision, gain = kalman_filter(
        system, (response - unconditional)[:, None], observed, jnp.zeros((initial.size, 1))
    )

    def step_back(later: Array, row: tuple[Array, ...]) -> tuple[Array, Array]:
        """Compute r_{t−1} from r_t, and the correction Q_t r_t to η_t."""
        time, loading, scaled_error, gain = row
        transposed = jax.linear_transpose(lambda x: system.advance(x, time), later[:, None])
        pulled = transposed(later[:, None])[0][:, 0]
        earlier = pulled + loading * (scaled_error - (gain * pulled).sum())
        return earlier, system.innovation_sd(time) ** 2 * later

    rows = (jnp.arange(count), loadings, errors[:, 0] * precision, gain)
    first, corrections = jax.lax.scan(step_back, jnp.zeros_like(initial), rows, reverse=True)
    initial += system.initial_root @ (first @ system.initial_root)
    corrections = jnp.pad(corrections, ((0, len(disturbances) - count), (0, 0)))
    return propagate(system, initial, disturbances + corrections)
