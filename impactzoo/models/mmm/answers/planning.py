"""Plan a budget for the periods after the fitted dates."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from impactzoo.counterfactual.summary import summarize
from impactzoo.data.arguments import by_name, choice, finite, flag, fraction, positive, whole_number
from impactzoo.data.errors import DataError
from impactzoo.data.grids import times_after
from impactzoo.data.messages import shown
from impactzoo.models.mmm.answers.decomposition import Terms, add
from impactzoo.models.mmm.answers.predictor import Predictor, with_chains
from impactzoo.models.mmm.answers.prices import buying_terms
from impactzoo.models.mmm.design.inputs import holiday_columns
from impactzoo.models.mmm.design.panel import Panel
from impactzoo.reporting.numbers import count, estimate, number, span

if TYPE_CHECKING:
    from impactzoo.models.mmm.answers.objective import Objective

Bounds = Mapping[str, tuple[float | None, float | None]]

_BLOCK_CELLS = 2**21


@dataclass(frozen=True, repr=False, eq=False)
class BudgetPlan:
    """The best spending plan that was found, compared with the current plan.

    Attributes:
        allocation: The `current` and the `optimal` spend over all the periods, by channel, and
            by geo if there are geos.
        draws: What the `current` and the `optimal` plan add to the response, over spending
            nothing in these periods, and the `gain` from one to the other. They are in the
            response's units, or in revenue if the model has a `value`.
        dates: The periods.
        cautions: Where the plan leaves the range of spend that the model has seen.
        prices: For each channel with an exposure, the `price` of one unit that the plan assumes,
            and its `source`: "stated", or "recent" for what the channel last paid.
    """

    allocation: pd.DataFrame
    draws: xr.Dataset
    dates: pd.Index
    cautions: tuple[str, ...]
    prices: pd.DataFrame = field(default_factory=pd.DataFrame)

    def summary(self, interval: float = 0.95) -> pd.DataFrame:
        """Summarise the `current` and `optimal` plans and the `gain`."""
        return summarize({str(name): x for name, x in self.draws.items()}, interval)

    def __repr__(self) -> str:
        spend = self.allocation.groupby(level="channel", sort=False).sum()
        spend = pd.concat([spend, spend.sum().to_frame("(total)").T])
        precision = spend.max(axis=None) / 1e4
        gain, bounds = estimate(self.summary().loc["gain"])
        lines = [
            f"Spend over {count(len(self.dates), 'period')}, {span(self.dates)}:",
            spend.to_string(float_format=lambda amount: number(amount, precision)),
            f"Gain over the current plan: {gain} (95% interval {bounds}).",
        ]
        if not self.prices.empty:
            each = (f"{name} {price:.4g} ({how})" for name, price, how in self.prices.itertuples())
            lines.append(f"Price of a unit of exposure: {', '.join(each)}.")
        return "\n".join([*lines, *(f"Caution: {caution}" for caution in self.cautions)])


def plan_budget(
    fitted: Predictor,
    idata: xr.DataTree,
    *,
    periods: int,
    budget: float | None,
    target: float | None,
    bounds: Bounds | None,
    current: Mapping[str, float] | None,
    quantile: float | None,
    across_geos: bool,
    prices: Mapping[str, float] | None,
) -> BudgetPlan:
    """Check the arguments of `MMMFit.optimize_budget` and find the plan that it returns."""
    channels, past = list(fitted.model.channels), fitted.panel
    spend = past.spend[: len(channels)]
    periods = whole_number("periods", periods)
    quantile = None if quantile is None else fraction("quantile", quantile)
    across_geos = flag("across_geos", across_geos)
    lower, upper = _limits(channels, {} if bounds is None else bounds)

    rates, frequencies, paid = buying_terms(fitted.model, past, periods, prices)

    recent = periods * spend[..., -periods:].mean(-1)
    split = np.where(recent.any(1, keepdims=True), recent, spend.sum(-1))
    split = split / split.sum(1, keepdims=True)
    now = recent if current is None else _amounts(channels, current)[:, None] * split
    goal = _goal(budget, target, now.sum(), periods)

    import jax

    from impactzoo.models.mmm.answers.budget import best_plan

    # The solver moves either every geo's spend, or each channel's total at a fixed split.
    start, spread = (now, np.ones_like(split)) if across_geos else (now.sum(1)[:, None], split)
    future = _future(fitted, idata, periods, frequencies)
    with jax.enable_x64(True):
        objective = _objective(future, spread * rates, periods, quantile)
        best = best_plan(objective, start, lower, upper, **goal)
        before = objective.responses(start)
        after = objective.responses(best)

    index = pd.Index(channels, name="channel")
    if past.geos:
        index = pd.MultiIndex.from_product([channels, past.geos], names=["channel", "geo"])
    draws = {"current": before, "optimal": after, "gain": after - before}
    return BudgetPlan(
        pd.DataFrame({"current": now.ravel(), "optimal": (best * spread).ravel()}, index),
        xr.Dataset({name: with_chains(idata, values) for name, values in draws.items()}),
        future.panel.dates[:periods],
        tuple(_extrapolations(channels, past, best * spread / periods, rates)),
        paid,
    )


def _goal(budget: Any, target: Any, spent: float, periods: int) -> dict[str, float]:
    if target is not None:
        if budget is not None:
            raise DataError(
                "budget and target are both given, and each decides the other. Give one."
            )
        return {"target": positive("target", target)}
    if budget is None and not spent:
        raise DataError(
            f"The current plan for {count(periods, 'period')} spends nothing, so there is nothing "
            "to divide. Give a budget or a target."
        )
    return {"budget": positive("budget", spent if budget is None else budget)}


def _limits(channels: list[str], bounds: Bounds) -> np.ndarray:
    """Return the lower and upper bounds on each channel's spend, with shape (2, channel)."""

    def pair(name: str, ends: Any) -> tuple[float, float]:
        if not pd.api.types.is_list_like(ends) or len(ends := tuple(ends)) != 2:
            raise DataError(
                f"{name} is {shown(ends)}. Give (lower, upper), with None for no bound."
            )
        lower = 0.0 if ends[0] is None else finite(f"The lower end of {name}", ends[0], 0)
        unlimited = ends[1] is None or ends[1] == math.inf
        return lower, math.inf if unlimited else finite(f"The upper end of {name}", ends[1], lower)

    given = by_name("bounds", bounds, pair)
    for name in given:
        choice("A channel in bounds", name, channels)
    return np.array([given.get(name, (0, math.inf)) for name in channels], float).T


def _amounts(channels: list[str], current: Mapping[str, float]) -> np.ndarray:
    given = by_name("current", current, lambda name, value: finite(name, value, 0))
    for name in given:
        choice("A channel in current", name, channels)
    if absent := [name for name in channels if name not in given]:
        raise DataError(f"current has no entry for {shown(absent[0])}. Give every channel's spend.")
    return np.array([given[name] for name in channels])


def _future(fitted: Predictor, idata: xr.DataTree, periods: int, frequencies: Terms) -> Predictor:
    """Return a predictor for the planned periods and their carry-over, with no new spend.

    Controls, custom effects and organic channels are held at their recent means.
    """
    past = fitted.panel
    length = periods + max(channel.medium.lags for channel in fitted.channels.values()) - 1

    def held(values: np.ndarray) -> np.ndarray:
        mean = values[..., -periods:].mean(-1, keepdims=True)
        return np.broadcast_to(mean, (*values.shape[:-1], length))

    nothing = 0 * held(past.spend)
    organic = np.isin(fitted.model._media, fitted.model.organic)[:, None, None] * held(
        past.exposure
    )
    dates = times_after(past.dates, length)
    columns = {name: held(values) for name, values in past.columns.items()}
    columns |= {name: held(values[:, None]) for name, values in frequencies.items()}
    holidays = holiday_columns(fitted.model, dates, past.dates, past.holidays)
    columns |= {name: nothing[0] + values for name, values in holidays.items()}
    panel = Panel(dates, past.geos, np.nan * nothing[0], nothing, organic, columns, past.levels)
    paths = {name: held(path) for name, path in fitted.paths.items()}
    return Predictor.of(fitted.model, idata, panel, past.exposure, paths)


def _objective(
    future: Predictor, rate: np.ndarray, periods: int, quantile: float | None
) -> Objective:
    """Build the objective: the response that a plan adds to the predictor `future`.

    `rate` (channel, geo) converts the plan's spend into exposure.
    """
    import jax.numpy as jnp

    from impactzoo.models.mmm.answers.objective import Objective

    channels = {name: future.channels[name] for name in future.model.channels}
    log, value = future.model.link == "log", future.panel.value(future.model)
    pulse = (np.arange(len(future.panel.dates)) < periods) / periods

    def without_plan(block: Predictor) -> Terms:
        terms = block.terms()
        media = {"media": add({name: terms[name] for name in channels})}
        return media | ({"prediction": block.link("mean").predict(terms)} if log else {})

    def response(plan: Any, draws: Any) -> Any:
        curves, idle = draws
        change = -idle["media"]
        for each, exposure, drawn in zip(channels.values(), plan * rate, curves, strict=True):
            lagged = each.lagged + exposure[:, None, None] * each.medium.lagged(pulse)
            change += each._replace(**drawn).term(lagged)
        return (value * (idle["prediction"] * jnp.expm1(change) if log else change)).sum((1, 2))

    curves = [
        {name: getattr(channel, name) for name in ("adstock", "saturation", "multiplier")}
        for channel in channels.values()
    ]
    block = int(np.clip(_BLOCK_CELLS // future.panel.spend.size, 50, 1000))
    return Objective(response, (curves, future.gather(without_plan)), block, quantile)


def _extrapolations(
    channels: list[str], past: Panel, per_period: np.ndarray, rates: np.ndarray
) -> Iterator[str]:
    """The curves are in exposure, so what the model has seen is counted at the plan's prices."""
    bought = past.exposure[: len(channels)] / rates[..., None]
    for name, planned, seen in zip(channels, per_period, bought, strict=True):
        least, most = seen.min(1), seen.max(1)
        outside = np.flatnonzero(~np.isclose(planned, planned.clip(least, most), 1e-6, 0))
        if outside.size:
            geo = outside[0]
            where = f" in {shown(past.geos[geo])}" if past.geos else ""
            more = outside.size - 1
            others = f" (so too in {count(more, 'other geo')})" if more else ""
            yield (
                f"The plan spends {number(planned[geo])} a period on {shown(name)}{where}, outside "
                f"the {number(least[geo])} to {number(most[geo])} that the model has seen{others}. "
                "The response there rests on the curve's assumed shape. Set bounds, or move in "
                "steps and refit."
            )
