"""Compute total contributions, return on spend and response curves, separately in each draw."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from impactzoo.counterfactual.summary import summarize
from impactzoo.data.arguments import choice, finite
from impactzoo.data.errors import DataError, DataWarning
from impactzoo.data.messages import shown
from impactzoo.data.timeline import read_timeline
from impactzoo.models.mmm.answers.decomposition import Terms, add
from impactzoo.models.mmm.answers.predictor import Predictor
from impactzoo.models.mmm.design.panel import Panel

MARGINAL_STEP = 0.01


class Totals(NamedTuple):
    parts: Terms
    """Each component's counterfactual contribution over all geos and dates, (draw,)."""
    prediction: np.ndarray
    """The prediction summed over dates, with shape (draw, geo)."""
    media: np.ndarray
    """The response lost by removing all the paid channels at once, with shape (draw, geo)."""

    @property
    def media_share(self) -> np.ndarray:
        return self.media.sum(1) / self.prediction.sum(1)


def totals(predictor: Predictor) -> Totals:
    link, channels = predictor.link(), predictor.model.channels

    def of_block(block: Predictor) -> Terms:
        terms = block.terms()
        if not link.log:  # Adding the terms commutes with summing over dates, which is cheaper.
            terms = {name: term.sum(-1, keepdims=True) for name, term in terms.items()}
        prediction = link.predict(terms)
        parts = [link.loss(prediction, term).sum((1, 2)) for term in terms.values()]
        media = link.loss(prediction, add({name: terms[name] for name in channels}))
        return {
            "parts": np.stack(parts, axis=1),
            "prediction": prediction.sum(-1),
            "media": media.sum(-1),
        }

    sums = predictor.gather(of_block)
    parts = dict(zip(predictor.components, sums["parts"].T, strict=True))
    return Totals(parts, sums["prediction"], sums["media"])


def gains(predictor: Predictor, factors: Sequence[float], window: np.ndarray) -> np.ndarray:
    """Return the gain in revenue from scaling each channel's exposure, (draw, channel, factor).

    The factor applies where `window` (geo, date) is true, and the gain is summed over all dates.
    """
    link, value = predictor.link(), predictor.panel.value(predictor.model)
    channels = {name: predictor.channels[name] for name in predictor.model.channels}
    inside = {
        name: each.lagged * each.medium.lagged(1.0 * window) for name, each in channels.items()
    }

    def of_block(block: Predictor) -> Terms:
        terms = block.terms()
        prediction = link.predict(terms)

        def gain(name: str, factor: float) -> np.ndarray:
            channel = block.channels[name]
            changed = channel.term(channel.lagged + (factor - 1) * inside[name])
            return -(value * link.loss(prediction, terms[name] - changed)).sum((1, 2))

        return {name: np.stack([gain(name, x) for x in factors], axis=1) for name in channels}

    return np.stack(list(predictor.gather(of_block).values()), axis=1)


def return_on_spend(predictor: Predictor, change: float, window: np.ndarray) -> np.ndarray:
    """Return gain / cost for changing spend by the fraction `change`, as (draw, channel)."""
    cost = change * _spend(predictor, window)
    return gains(predictor, [1 + change], window)[..., 0] / np.where(cost != 0, cost, np.nan)


def response_curves(
    predictor: Predictor,
    multipliers: Sequence[float] | None,
    interval: float,
    geo: str | None = None,
) -> pd.DataFrame:
    """Tabulate the total spend and total contribution for each channel and spend multiplier."""
    given = np.arange(21) / 10 if multipliers is None else np.ravel(multipliers)
    factors = [finite("A multiplier", value, 0) for value in given]
    window = window_of(predictor.panel, geo=geo)
    gained = gains(predictor, [0, *factors], window)
    curves = (gained[..., 1:] - gained[..., :1]).reshape(len(predictor), -1)
    table = summarize({str(row): draws for row, draws in enumerate(curves.T)}, interval)
    table.insert(0, "spend", np.outer(_spend(predictor, window), factors).ravel())
    levels = [list(predictor.model.channels), factors]
    return table.set_axis(pd.MultiIndex.from_product(levels, names=["channel", "multiplier"]))


def _spend(predictor: Predictor, window: np.ndarray) -> np.ndarray:
    return (predictor.panel.spend[: len(predictor.model.channels)] * window).sum((1, 2))


def window_of(panel: Panel, period: Any = None, geo: str | None = None) -> np.ndarray:
    """Return a (geo, date) mask that is true in the period and the geo. None selects all."""
    window = np.ones(panel.response.shape, bool)
    if period is not None:
        ends = tuple(period) if pd.api.types.is_list_like(period) else (period, period)
        if len(ends) != 2:
            raise DataError(f"period is {shown(period)}. Give one time, or (first, last).")
        timeline = read_timeline(pd.DataFrame(index=panel.dates), None)
        start, stop, notes = timeline.span("period", ends)
        for note in notes:
            warnings.warn(note, DataWarning, stacklevel=3)
        window[:, :start] = window[:, stop:] = False
    if geo is not None:
        if panel.geos is None:
            raise DataError(f"geo is {shown(geo)}, but the model has no geos. Leave it out.")
        window[np.array(panel.geos) != choice("geo", str(geo), panel.geos)] = False
    return window
