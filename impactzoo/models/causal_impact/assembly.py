"""Builds the program's argument, a `Series`, from checked data and resolved priors."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from impactzoo.inference.priors import Fixed, Prior, ZeroOrSizeable
from impactzoo.inference.runtime.padding import pad_rows, padded_length
from impactzoo.models.causal_impact import blocks
from impactzoo.models.causal_impact.components import (
    Autoregressive,
    Component,
    DynamicRegression,
    Harmonic,
    LocalLevel,
    LocalLinearTrend,
    Seasonal,
    SemiLocalLinearTrend,
    SpikeSlab,
)
from impactzoo.models.causal_impact.observations import Observations
from impactzoo.models.causal_impact.presets import SLAB_SD, Choices, Preset
from impactzoo.models.causal_impact.program import Series
from impactzoo.models.causal_impact.units import Units

USUAL_ROWS = 100
"""In a series with more fitted rows, the default drift sizes shrink in proportion to its length."""

_PER_STATE = {"autoregressive_partial_correlation", "coefficient_sd", "coefficient_scale"}


def walk_scale(data: Observations, preset: Preset, units: Units) -> np.ndarray:
    """The unit of each dynamic coefficient's standard deviation, in standard units."""
    spread = data.controls if preset.scales_from_all_rows else data.controls[data.pre]
    return units.control_scale / spread.std(axis=0, ddof=1)


class Term(NamedTuple):
    """One component's state equation, with its loadings, initial sd and priors."""

    block: blocks.Block
    loadings: np.ndarray
    """The block's part of Z, of shape (time, state), or one row for all times."""
    initial_sd: Any
    priors: dict[str, Prior]


def assemble(
    data: Observations, choices: Choices, preset: Preset, units: Units, centered: bool
) -> Series:
    rows = padded_length(int(data.steps[-1]) + 1)

    on_grid = partial(data.on_grid, rows=rows)
    fitted = ~np.isnan(data.response)
    response, controls = units.standard_response(data), units.standard_controls(data)
    terms = [_term(component, rows) for component in choices.components]
    priors = {"noise_sd": choices.noise_sd}

    regression = choices.regression
    regressors = controls[:, :0]
    inclusion = np.zeros(0)
    precision = np.zeros((0, 0))
    mean = None
    if isinstance(regression, DynamicRegression):
        start = (
            units.control_scale / units.scale if preset.starts_in_raw_units and not centered else 1
        )
        walk = walk_scale(data, preset, units)
        terms.append(_dynamic_term(regression, on_grid(controls), start, walk))
    elif isinstance(regression, SpikeSlab):
        regressors = np.hstack([controls, np.ones((len(controls), int(preset.intercept)))])
        inclusion, mean = _spike(regression, data, units, regressors.shape[1])
        reference = regressors if preset.scales_from_all_rows else regressors[fitted]
        precision = _slab_precision(reference, regression.correlation)
        priors |= {"slab_weight": regression.weight} if regression.weight else {"slab_sd": SLAB_SD}

    shapes: dict[str, tuple[int, ...]] = dict.fromkeys(priors, ())
    for term in terms:
        priors |= term.priors
        shapes |= {name: (term.block.size,) if name in _PER_STATE else () for name in term.priors}
    for name in ("level_sd", "slope_sd"):
        if isinstance(drift := priors.get(name), ZeroOrSizeable):
            priors[name] = replace(drift, size=drift.size * min(USUAL_ROWS / fitted.sum(), 1))
    trend: Any = choices.components[0]
    initial_mean = np.zeros(sum(term.block.size for term in terms))
    initial_mean[0] = response[0] if trend.initial_mean is None else trend.initial_mean
    return Series(
        blocks=tuple(term.block for term in terms),
        shapes=tuple(shapes.items()),
        priors={name: prior._tree() for name, prior in priors.items()},
        response=on_grid(response),
        observed=pad_rows(on_grid(fitted)[: data.steps[fitted][-1] + 1]),
        loadings=np.hstack([np.broadcast_to(t.loadings, (rows, t.block.size)) for t in terms]),
        initial_mean=initial_mean,
        initial_sd=np.hstack([np.full(t.block.size, t.initial_sd, float) for t in terms]),
        regressors=on_grid(regressors),
        inclusion=inclusion,
        slab_precision=precision,
        slab_mean=mean,
    )


def _term(part: Component, rows: int) -> Term:
    def observe_first(block: blocks.Block, initial_sd: Any, **priors: Prior) -> Term:
        return Term(block, np.eye(1, block.size), initial_sd, priors)

    match part:
        case LocalLevel():
            return observe_first(blocks.RandomWalk(part.name, 1), part.initial_sd, level_sd=part.sd)
        case LocalLinearTrend():
            return observe_first(
                blocks.LinearTrend(part.name, 2),
                [part.initial_sd, part.initial_slope_sd],
                level_sd=part.level_sd,
                slope_sd=part.slope_sd,
            )
        case SemiLocalLinearTrend():
            trend: blocks.Block = blocks.RevertingTrend(part.name, 3)
            if part.long_run_slope_sd == 0:
                trend = blocks.DampedTrend(part.name, 2)
            return observe_first(
                trend,
                [part.initial_sd, 0, part.long_run_slope_sd][: trend.size],
                level_sd=part.level_sd,
                slope_sd=part.slope_sd,
                slope_persistence=part.persistence,
            )
        case Seasonal():
            block = blocks.Seasons(part.name, part.seasons - 1, part.duration)
            return observe_first(block, part.initial_sd, **{f"{part.name}_sd": part.sd})
        case Autoregressive():
            return observe_first(
                blocks.Autoregression(part.name, part.order),
                0,
                autoregressive_sd=part.sd,
                autoregressive_partial_correlation=part.partial_correlation,
            )
        case Harmonic(order=int(order)):
            angles = 2 * np.pi * np.outer(np.arange(rows), np.arange(1, order + 1)) / part.period
            waves = np.hstack([np.cos(angles), np.sin(angles)])
            priors = {f"{part.name}_sd": part.sd}
            return Term(blocks.RandomWalk(part.name, 2 * order), waves, part.initial_sd, priors)
    raise TypeError(f"{part} has no state equation.")


def _dynamic_term(
    regression: DynamicRegression, controls: np.ndarray, start: Any, walk: np.ndarray
) -> Term:
    return Term(
        blocks.WalkingCoefficients("regression", controls.shape[1]),
        controls,
        np.multiply(regression.initial_sd or 1.0, start),
        {"coefficient_sd": regression.sd, "coefficient_scale": Fixed(walk)},
    )


def _spike(
    regression: SpikeSlab, data: Observations, units: Units, columns: int
) -> tuple[np.ndarray, np.ndarray | None]:
    """Return the prior inclusion π (eq. 2.9) and mean b (eq. 2.10). Any intercept comes last."""
    inclusion = np.full(columns, min(1.0, regression.expected_size / columns))
    mean = np.zeros(columns)
    stated = {**regression.inclusion, **dict.fromkeys(regression.forced, 1.0)}
    for index, (_, control) in enumerate(data.regressors):
        inclusion[index] = stated.get(control, inclusion[index])
        mean[index] = regression.mean.get(control, 0) * units.control_scale[index] / units.scale
    return inclusion, mean if mean.any() else None


def _slab_precision(regressors: np.ndarray, correlation: float) -> np.ndarray:
    """Return the prior precision Ω of the coefficients (eq. 2.12), for g = 1."""
    information = regressors.T @ regressors / len(regressors)
    return correlation * information + (1 - correlation) * np.diag(np.diag(information))
