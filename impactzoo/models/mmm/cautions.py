"""Warnings that a marketing mix model's results are doubtful, even if sampling went well."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from impactzoo.data.messages import listed, shown
from impactzoo.models.mmm.answers.accuracy import mean_residuals
from impactzoo.models.mmm.answers.predictor import Predictor
from impactzoo.models.mmm.answers.returns import Totals
from impactzoo.models.mmm.design.panel import Panel

if TYPE_CHECKING:
    from impactzoo.models.mmm.spec import MMM

LARGE_SHARE = 0.6
HIGH_CORRELATION = 0.95
RESIDUAL_CORRELATION = 0.2
LAST_LAG_WEIGHT = 0.2
"""As a fraction of the largest lag's weight."""
_MOST_PAIRS = 3
_CALIBRATE = "add lift tests or priors on ROI"


def has_share(panel: Panel) -> bool:
    """Return whether the response is never negative, so that a share of it is meaningful."""
    return bool(np.nanmin(panel.response) >= 0)


def credit_cautions(model: MMM, panel: Panel, totals: Totals) -> Iterator[str]:
    if not has_share(panel):
        return
    response = shown(model.response)
    remedy = (
        f"Spend may be standing in for demand: add the controls that drive both, or {_CALIBRATE}."
    )
    negative = np.flatnonzero(np.median(totals.prediction - totals.media, axis=0) < 0)
    if negative.size:
        where = f" in {listed([panel.geos[geo] for geo in negative], 3)}" if panel.geos else ""
        yield (
            f"The baseline is negative{where}: the model says that without media the total of "
            f"{response} would be below 0, so it credits media with too much. {remedy}"
        )
    elif (share := np.median(totals.media_share)) > LARGE_SHARE:
        yield f"Media is credited with {share:.0%} of {response}, which is unusual. {remedy}"


def collinearity_cautions(model: MMM, panel: Panel) -> Iterator[str]:
    """Warn of collinear or constant channels, unless an ROI prior or lift test identifies them."""
    exposure = panel.exposure - panel.exposure.mean(-1, keepdims=True)
    flat = exposure.reshape(len(exposure), -1)
    varies = np.ptp(panel.exposure, axis=-1).any(1)
    unit = flat / np.where(varies, np.linalg.norm(flat, axis=1), np.inf)[:, None]
    correlation, names = unit @ unit.T, model._media
    known = {name for name in names if model._priors._of_channel(name)}
    known |= {test.channel for test in model.lift_tests}
    if steady := [name for c, name in enumerate(names) if not varies[c] and name not in known]:
        yield (
            f"The spend or exposure of {listed(steady)} never varies, so its effect cannot be told "
            f"from the intercept, and rests on the priors. Vary it, or {_CALIBRATE}."
        )
    pairs = [
        f"{shown(names[a])} and {shown(names[b])} (correlation {correlation[a, b]:.2f})"
        for a, b in np.argwhere(np.triu(correlation, 1) > HIGH_CORRELATION)
        if not known & {names[a], names[b]}
    ]
    if pairs:
        more = f", and {len(pairs) - _MOST_PAIRS} more" if len(pairs) > _MOST_PAIRS else ""
        yield (
            f"Some channels move almost as one: {', '.join(pairs[:_MOST_PAIRS])}{more}. The data "
            "shows their joint effect, but its split rests on the priors. Merge them, or "
            f"{_CALIBRATE}."
        )


def baseline_cautions(predictor: Predictor) -> Iterator[str]:
    """Warn if a constant intercept leaves residuals that wander, beyond what chance would give."""
    model = predictor.model
    if model._has_moving_baseline or model.time_varying_intercept is True:
        return
    residuals = mean_residuals(predictor)
    residuals = residuals - np.nanmean(residuals, axis=1, keepdims=True)
    products = residuals[:, 1:] * residuals[:, :-1] / np.nanvar(residuals, axis=1, keepdims=True)
    pairs = np.isfinite(products).sum()
    correlation = np.nansum(products) / max(pairs, 1)
    if correlation > max(RESIDUAL_CORRELATION, 2 / max(pairs, 1) ** 0.5):
        own = model._priors.preset != "pymc-marketing"
        remedy = 'time_varying_intercept="auto"' if own else "time_varying_intercept=True"
        yield (
            f"The residuals are correlated from row to row ({correlation:.2f}), so the baseline "
            "seems to move, but the intercept is constant. Returns may be biased, and their "
            f"intervals too narrow. Use {remedy}."
        )


def carry_over_cautions(predictor: Predictor) -> Iterator[str]:
    """Warn of channels whose effect has not died away by the last lag."""
    cut_short = []
    for name, channel in predictor.channels.items():
        if (lags := channel.medium.lags) > 1:
            weights = channel.medium.weights(np.arange(float(lags)), channel.adstock)
            if np.median(weights[..., -1] / weights.max(axis=-1)) > LAST_LAG_WEIGHT:
                cut_short.append(name)
    if cut_short:
        longest = max(predictor.channels[name].medium.lags for name in cut_short)
        yield (
            f"The effect of {listed(cut_short)} has not died away by the last lag, so its return "
            f"is probably too low. Give the adstock more lags, such as {3 * longest} (--lags)."
        )
