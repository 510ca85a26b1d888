"""The terms of the linear predictor that are columns times coefficients."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from impactzoo.data.calendars import WEEKDAYS
from impactzoo.data.dates import Dates
from impactzoo.data.errors import DataError
from impactzoo.data.grids import find_grid, steps_from
from impactzoo.data.messages import shown
from impactzoo.data.moments import Moment, as_number, as_time_span
from impactzoo.inference.named_priors import normal
from impactzoo.inference.priors import Prior
from impactzoo.models.mmm.design.baseline import cosine_count, cosines
from impactzoo.models.mmm.design.inputs import HOLIDAY, level_columns
from impactzoo.models.mmm.design.panel import Panel
from impactzoo.models.mmm.effects import Event, PiecewiseTrend

if TYPE_CHECKING:
    from impactzoo.models.mmm.spec import MMM

FREE_INTERCEPT = normal(10)
"""The default prior of the intercept, about the response's mean and in its standard deviations."""
DRIFT_MARGIN = 0.5
"""How far the time-varying intercept's basis extends past each end, as a fraction of the span."""
DRIFT_FREQUENCIES = np.pi * np.arange(1, 31) / (1 + 2 * DRIFT_MARGIN)


class Term(NamedTuple):
    """A linear term: `columns` times the draws of `variable` at `labels` along `dimension`."""

    component: str
    """The name of the contribution that this term is part of."""
    variable: str
    dimension: str | None
    labels: list[str]
    columns: np.ndarray
    """The design matrix, with shape (geo, date, label), in the data's own units."""
    prior: Prior | None
    """The coefficients' prior. It is None for a moving intercept, which has a spectrum."""


def linear_terms(model: MMM, panel: Panel, past: Panel) -> list[Term]:
    """Return the linear terms on the panel's dates, for a model that was fitted to `past`."""
    fitted = past.dates
    priors, time = model._priors, elapsed(panel.dates, fitted)
    terms = []

    def add(component: str, name: str, labelled: dict[str, Any], prior: Prior | None) -> None:
        columns = [np.broadcast_to(values, panel.response.shape) for values in labelled.values()]
        variable, dimension = (name, None) if name == "intercept" else (f"{name}_coefficient", name)
        stacked = np.stack(columns, axis=-1, dtype=float)
        terms.append(Term(component, variable, dimension, list(labelled), stacked, prior))

    for name in model.controls:
        prior = priors.controls
        prior = prior.get(name, priors._coefficient) if isinstance(prior, Mapping) else prior
        own = {label: panel.columns[label] for label in level_columns(name, panel.levels)}
        add(name, "control", _contrasts(own) if name in panel.levels else own, prior)
    if model.yearly_seasonality:
        angle = 2 * np.pi * panel.dates.day_of_year.to_numpy() / 365.25
        waves = {
            f"{wave.__name__}_{order}": wave(order * angle)
            for wave in (np.sin, np.cos)
            for order in range(1, model.yearly_seasonality + 1)
        }
        add("yearly_seasonality", "fourier", waves, priors.seasonality)
    if model.weekdays is True:
        days = {WEEKDAYS[x]: panel.dates.day_of_week == x for x in np.unique(fitted.day_of_week)}
        add("weekdays", "weekday", _contrasts(days), priors.seasonality)
    if model.holidays:
        # With no holiday among the dates the term is 0, but it still has a row in the results.
        days = {name.removeprefix(HOLIDAY): panel.columns[name] for name in past.holidays}
        add("holidays", "holiday", days or {"none": 0}, priors.holidays)
    for effect in model.mu_effects:
        if isinstance(effect, PiecewiseTrend):
            knots = np.linspace(0, 1, effect.changepoints + 1, endpoint=False)
            hinges = {f"{effect.name} [{j}]": np.maximum(time - s, 0) for j, s in enumerate(knots)}
            hinges[f"{effect.name} [0]"] = time
            add(effect.name, "trend", hinges, effect.prior or priors._slope_change)
        elif isinstance(effect, Event):
            bump = {effect.name: _occurrences(effect, panel.dates, fitted)}
            add(effect.name, "event", bump, effect.prior or priors._coefficient)
    add("intercept", "intercept", {"intercept": 1}, priors.intercept or FREE_INTERCEPT)
    if model._has_moving_baseline and (count := cosine_count(past.span)):
        basis = cosines(rows_from(fitted, panel.dates), past.span, count)
        add("intercept", "baseline", {str(j + 1): wave for j, wave in enumerate(basis)}, None)
    elif model.time_varying_intercept is True:
        basis = _drift_basis(time) - _drift_basis(elapsed(fitted, fitted)).mean(1, keepdims=True)
        add("intercept", "drift", {str(j + 1): wave for j, wave in enumerate(basis)}, None)
    return terms


def rows_from(fitted: pd.Index, dates: pd.Index) -> np.ndarray:
    """Return each date's row number, counting from the first fitted date."""
    rows = np.arange(len(dates)) if dates.equals(fitted) else steps_from(fitted, dates)
    assert rows is not None
    return rows


def _contrasts(indicators: dict[str, Any]) -> dict[str, Any]:
    """Make each category's effect its difference from the average category's."""
    return {label: values - 1 / len(indicators) for label, values in indicators.items()}


def elapsed(dates: pd.Index, fitted: pd.Index) -> np.ndarray:
    """Rescale `dates` so that the first fitted date is 0 and the last is 1."""
    return np.asarray((dates - fitted[0]) / (fitted[-1] - fitted[0]), float)


def row_of(argument: str, moment: Moment, dates: pd.Index, fitted: pd.Index) -> int:
    """Return the row whose period contains `moment`, extending the grid beyond `dates` if needed.

    A period starts at its row's date, unless the dates are month ends, when it ends there.
    """
    dated = isinstance(dates, pd.DatetimeIndex)
    when: Any = None
    if not dated:
        when = as_number(moment)
    elif isinstance(moment, str):
        when, _, zoned = as_time_span(argument, moment)
        dates = dates.tz_convert(None) if zoned and dates.tz else dates.tz_localize(None)
    if when is None:
        raise DataError(
            f"{argument} has {shown(moment)}, which is not a time like the data's. "
            f"Give one such as {str(dates[0])!r}."
        )
    grid = find_grid(Dates.of(fitted) if dated else fitted)
    assert grid is not None
    step = grid.spacing
    usual = (fitted[-1] - fitted[0]) / (len(fitted) - 1)
    if isinstance(step, pd.offsets.MonthEnd):
        dates = dates.normalize() - step + pd.Timedelta(days=1)
        step = pd.offsets.MonthBegin(step.n)
    elif dates.dtype.kind == "f":
        when += 1e-6 * step  # 0.3 must find the row at 0.1 + 0.2.
    row = max(int(dates.searchsorted(when, side="right")) - 1, 0)
    if dates[0] <= when <= dates[-1]:
        return row
    # Months and working days differ in length, so the usual step gives only a first guess.
    beyond = int((when - dates[row]) // usual)
    while dates[row] + beyond * step <= when:
        beyond += 1
    while dates[row] + beyond * step > when:
        beyond -= 1
    return row + beyond


def _occurrences(event: Event, dates: pd.Index, fitted: pd.Index) -> np.ndarray:
    rows, total = np.arange(len(dates)), np.zeros(len(dates))
    for date in event.dates:
        first = row_of(f"The event {shown(event.name)}", date, dates, fitted)
        distance = rows - np.clip(rows, first, first + event.duration - 1)
        total += np.exp(-0.5 * (distance / event.width) ** 2) if event.width else distance == 0
    return total


def _drift_basis(time: np.ndarray) -> np.ndarray:
    """Return a Hilbert-space Gaussian process's sine basis (frequency, date); 0 past the margin."""
    width = 1 + 2 * DRIFT_MARGIN
    position = np.clip(time + DRIFT_MARGIN, 0, width)
    return np.sqrt(2 / width) * np.sin(np.outer(DRIFT_FREQUENCIES, position))
