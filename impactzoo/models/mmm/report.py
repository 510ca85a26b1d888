"""Build the report that describes a marketing mix fit in plain words."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from impactzoo.counterfactual.summary import summarize
from impactzoo.models.mmm.answers.returns import Totals
from impactzoo.models.mmm.cautions import has_share
from impactzoo.models.mmm.design.panel import Panel
from impactzoo.reporting.numbers import count, estimate, number, percentage, span
from impactzoo.reporting.report import Chart, Report, Table

if TYPE_CHECKING:
    from impactzoo.models.mmm.result import MMMFit
    from impactzoo.models.mmm.spec import MMM

_CLEAR_LEAD = 0.8


def mix_report(fit: MMMFit, panel: Panel, totals: Totals, interval: float) -> Report:
    model, level = fit.model, percentage(interval)
    roas = {name: estimate(row) for name, row in fit.roas(interval=interval).iterrows()}
    rows = [
        (name, *_total(row, panel), *roas.get(name, ("", "")))
        for name, row in fit.summary(interval).iterrows()
    ]
    return Report(
        title=f"Marketing mix of {model.response}",
        verdict=_verdict(model, panel, totals, interval),
        table=Table(("", "Contribution", f"{level} interval", "ROAS", f"{level} interval"), rows),
        paragraphs=[_basis(model, panel), _overlap(model), _next_unit(fit, interval)],
        assumptions=list(_assumptions(model)),
        charts=list(_charts(fit, panel, interval)),
    )


def _total(row: pd.Series, panel: Panel) -> tuple[str, str]:
    """Format a total and its interval. A centred control's is rounding error, so it shows as 0."""
    negligible = row[["lower", "upper"]].abs().max() < 1e-12 * np.nansum(np.abs(panel.response))
    return ("0", "") if negligible else estimate(row)


def _verdict(model: MMM, panel: Panel, totals: Totals, interval: float) -> str:
    draws = {"media": totals.media.sum(1), "share": totals.media_share}
    summary, level = summarize(draws, interval), percentage(interval)
    size, bounds = estimate(summary.loc["media"])
    text = (
        f"Media added about {size} to {model.response} ({level} interval {bounds}), for a spend "
        f"of {number(panel.spend.sum())}."
    )
    if not has_share(panel):
        return text
    share, bounds = estimate(summary.loc["share"], percent=True)
    return f"{text} That is {share} of the total ({bounds})."


def _basis(model: MMM, panel: Panel) -> str:
    geos = f" in {count(len(panel.geos), 'geo')}" if panel.geos else ""
    return (
        f"The table gives medians of totals over {count(len(panel.dates), 'period')}{geos}, "
        f"{span(panel.dates)}. A contribution is what {model.response} would lose without that "
        "component alone, and for a control, with it set to 0. ROAS is a channel's contribution "
        "over its spend."
    )


def _overlap(model: MMM) -> str:
    if model.link == "identity":
        return "Within each draw the contributions add up to the prediction."
    return (
        "Under the log link the components multiply, so their contributions overlap and do not "
        "add up to the prediction. The intercept entry is no baseline: it depends on how the "
        "response was scaled. The waterfall and get_contributions() give parts that add up."
    )


def _next_unit(fit: MMMFit, interval: float) -> str:
    channels = fit.model.channels
    draws = fit.roas_draws(marginal=True).to_numpy().reshape(-1, len(channels))
    wins = np.bincount(draws.argmax(1), minlength=len(channels)) / len(draws)
    best = int(wins.argmax())
    size, bounds = estimate(fit.marginal_roas(interval=interval).iloc[best])
    worth = f"about {size} ({percentage(interval)} interval {bounds})"
    if len(channels) == 1:
        return f"One more unit of spend would have returned {worth}."
    chance = "over 99%" if wins[best] > 0.99 else f"{wins[best]:.0%}"
    if wins[best] < _CLEAR_LEAD:
        return (
            "No channel is clearly the best for one more unit of spend. The likeliest is "
            f"{channels[best]} (probability {chance}), where it would have returned {worth}."
        )
    return (
        f"One more unit of spend would have done most in {channels[best]} (probability {chance}), "
        f"returning {worth}."
    )


def _assumptions(model: MMM) -> Iterator[str]:
    yield (
        f"Whatever drives both spend and {model.response} is in the model. If spend follows "
        "demand that no control measures, the channel is credited with that demand. The data "
        "cannot check this; a lift test can."
    )
    yield (
        "No channel works through a control or through another channel. If advertising raises "
        "searches and searches are in the model, that part of its effect is credited to them."
    )
    lags = max(model._channel(name).medium.lags for name in model.channels)
    yield (
        f"Each channel's curve is the same at all dates, and spend acts for at most "
        f"{count(lags, 'period')}. Slower effects, as on a brand, are not counted, nor is spend "
        "from before the data."
    )


def _charts(fit: MMMFit, panel: Panel, interval: float) -> Iterator[Chart]:
    response, level = fit.model.response, percentage(interval)
    geos = " Geos are added together." if panel.geos else ""
    yield Chart(
        "Returns",
        "ROAS is the return on all of a channel's spend, and marginal ROAS that on 1% more. The "
        "second is the one that says where to move money.",
        f"For each channel, its ROAS and its marginal ROAS, with {level} intervals.",
        lambda: fit.plot_roas(interval),
    )
    yield Chart(
        "What the total is made of",
        "These are means, which add up, so they differ a little from the table's medians."
        if fit.model.link == "identity"
        else "The channels share their joint lift here, so these means add up, unlike the table.",
        f"A waterfall from the baseline, through each component, to the predicted {response}.",
        fit.plot_waterfall,
    )
    yield Chart(
        "Response curves",
        "Each channel's total contribution, had its spend been scaled at every date. The further "
        "from the actual spend, the more a curve rests on its assumed shape.",
        f"A panel for each channel: contribution against spend, with a {level} interval.",
        lambda: fit.plot_response_curves(interval),
    )
    yield Chart(
        "Contributions over time",
        f"What {response} would have lost without each channel, with {level} intervals.{geos}",
        "A panel over time for each channel's contribution.",
        lambda: fit.plot_contributions(interval),
    )
    yield Chart(
        "The fit",
        "The model has seen this data, so a close fit does not show that the contributions are "
        f"right. A pattern in the residuals suggests a missing control or trend.{geos}",
        f"Two panels over time: {response} beside the model's fit, and their difference.",
        lambda: fit.plot(interval),
    )
