"""One-step forecasts over the fitted rows, and their errors."""

import jax
import numpy as np
from jax import Array

from impactzoo.inference.linear import kalman
from impactzoo.inference.sites import TRACING, Draws, Sites
from impactzoo.models.causal_impact import program
from impactzoo.models.causal_impact.blocks import RandomWalk
from impactzoo.models.causal_impact.program import Series

ENOUGH_DRAWS = 200


def one_step_errors(draws: Draws, series: Series) -> np.ndarray:
    """Return the standardised one-step forecast errors at central values of the parameters.

    The first few errors, one for each state, only initialise the filter and are NaN.
    """
    names = [name for name, _ in series.shapes if name in draws]
    center = {name: np.sort(draws[name][0, :ENOUGH_DRAWS], 0) for name in names}
    center = {name: values[len(values) // 2] for name, values in center.items()}
    residuals = series.response
    if series.inclusion.size:
        residuals = residuals - series.regressors @ draws["coefficient"][0, :ENOUGH_DRAWS].mean(0)
    fitted = np.flatnonzero(series.observed)
    errors = np.full(len(residuals), np.nan)
    if series.blocks == (RandomWalk("level", 1),) and center.keys() >= {"level_sd", "noise_sd"}:
        errors[fitted] = _local_level_errors(center, series, fitted, residuals[fitted])
    else:
        with TRACING, jax.enable_x64(True):
            error, sd = jax.device_get(_filtered(center, series, residuals))
        errors[fitted] = error[fitted] / sd[fitted]
    errors[fitted[: len(series.initial_mean)]] = np.nan
    return errors


def forecasts(draws: Draws, series: Series) -> tuple[np.ndarray, np.ndarray]:
    """Return each draw's one-step forecast mean and sd of the observed rows, as (draw, row)."""
    values = {name: np.concatenate(draws[name]) for name, _ in series.shapes if name in draws}
    residuals = np.tile(series.response, (len(np.concatenate(next(iter(draws.values())))), 1))
    if series.inclusion.size:
        residuals -= np.concatenate(draws["coefficient"]) @ series.regressors.T
    with TRACING, jax.enable_x64(True):
        errors, sd = jax.device_get(jax.vmap(_filtered, (0, None, 0))(values, series, residuals))
    return series.response[: errors.shape[1]] - errors, sd


@jax.jit
def _filtered(center: Sites, series: Series, residuals: Array) -> tuple[Array, Array]:
    system = program.state_space(series, program.with_constants(series, center))
    columns = residuals[: len(series.observed), None]
    mean = series.initial_mean[:, None]
    errors, precision, _ = kalman.kalman_filter(system, columns, series.observed, mean)
    return errors[:, 0], precision**-0.5


def _local_level_errors(
    center: Draws, series: Series, rows: np.ndarray, residuals: np.ndarray
) -> list[float]:
    """Return a local level's standardised errors, filtering on floats to avoid a compilation."""
    noise = float(center["noise_sd"]) ** 2
    drift = float(center["level_sd"]) ** 2
    mean = float(series.initial_mean[0])
    variance = float(series.initial_sd[0]) ** 2
    errors = []
    previous = 0
    for row, value in zip(rows.tolist(), residuals.tolist(), strict=True):
        variance += (row - previous) * drift
        errors.append((value - mean) / (variance + noise) ** 0.5)
        gain = variance / (variance + noise)
        mean = mean + gain * (value - mean)
        variance = gain * noise
        previous = row
    return errors
