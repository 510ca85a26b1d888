"""The chance of detecting a lift, before the campaign has run.

The fit uses the pre-period alone, so its interval for the untreated total is known beforehand. A
lift is detected when the lifted total falls outside that interval, and the draws say how often.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from impactzoo.data.arguments import finite, fraction, whole_number
from impactzoo.data.columns import numbers
from impactzoo.data.errors import DataError
from impactzoo.data.timeline import read_timeline
from impactzoo.models.causal_impact.observations import control_names
from impactzoo.models.causal_impact.refits import on_grid
from impactzoo.reporting.numbers import count, percentage
from impactzoo.reporting.page import Chart, Page, Presentable, Table

if TYPE_CHECKING:
    from impactzoo.models.causal_impact.spec import CausalImpact
    from impactzoo.reporting.figures import Figure

LIFTS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5)


@dataclass(frozen=True, repr=False)
class Power(Presentable):
    """`table` is the chance of detection, by campaign `length` and, across, by `lift`.

    `smallest_lift` is, by length, the rise that is detected with the chance `target`.
    """

    table: pd.DataFrame
    smallest_lift: pd.Series
    target: float
    interval: float

    def plot(self) -> Figure:
        """The chance of detection against the lift, a line for each length."""
        from impactzoo.models.causal_impact.plots import power_figure

        return power_figure(self.table, self.target)

    def page(self, interval: float | None = None) -> Page:
        """At the interval that `power` was given."""
        best, target = self.smallest_lift.idxmin(), percentage(self.target)
        verdict = (
            f"The smallest lift detected with a chance of {target} is "
            f"{self.smallest_lift[best]:.1%}, in a campaign of {count(best, 'row')}."
        )
        rows = [
            (str(length), *(f"{x:.0%}" for x in row), f"{self.smallest_lift[length]:.1%}")
            for length, row in self.table.iterrows()
        ]
        basis = (
            f"A lift counts as detected when the {percentage(self.interval)} interval of the total "
            "effect excludes 0. The controls are taken to retrace their latest values."
        )
        return Page(
            title="Power",
            verdict=verdict,
            table=Table(("Rows", *map(percentage, self.table.columns), f"Lift for {target}"), rows),
            paragraphs=[basis],
            charts=[Chart("Power", basis, verdict, self.plot)],
        )


def find_power(
    model: CausalImpact,
    data: pd.DataFrame,
    lifts: Sequence[float],
    lengths: Sequence[int] | None,
    target: float,
    interval: float,
    options: dict[str, Any],
) -> Power:
    target, tail = fraction("target", target), (1 - fraction("interval", interval)) / 2
    lifts = sorted({finite("A lift", lift) for lift in np.ravel(lifts).tolist()})
    past = _pre_period(model, data)
    usual = [max(len(past) // share, 1) for share in (16, 8, 4, 2)]
    given = np.ravel(usual if lengths is None else lengths).tolist()
    lengths = sorted({whole_number("A length", length) for length in given})
    if not (lifts and lengths):
        raise DataError("lifts or lengths is empty. Give at least one of each.")

    first = int(past.index[-1]) + 1
    mirrored = np.pad(past.ffill().bfill(), ((0, lengths[-1]), (0, 0)), "symmetric")[len(past) :]
    table = pd.concat([past, pd.DataFrame(mirrored, first + np.arange(lengths[-1]), past.columns)])
    fit = on_grid(model, table, first).fit(table, **options)
    paths = fit.effects()["counterfactual"].to_numpy().reshape(-1, lengths[-1])
    totals = paths.cumsum(axis=1)[:, np.subtract(lengths, 1)]

    lower, upper = np.quantile(totals, [tail, 1 - tail], axis=0)
    lifted = totals + np.multiply.outer(lifts, np.abs(totals))
    chances = ((lifted < lower) | (lifted > upper)).mean(axis=1).T
    smallest = np.quantile((upper - totals) / np.abs(totals), target, axis=0)
    index = pd.Index(lengths, name="length")
    return Power(
        pd.DataFrame(chances, index, pd.Index(lifts, name="lift")),
        pd.Series(smallest, index, name="smallest_lift"),
        target,
        interval,
    )


def _pre_period(model: CausalImpact, data: pd.DataFrame) -> pd.DataFrame:
    """The response and the controls, by step. `post` may lie beyond the data."""
    timeline = read_timeline(data, model.time)
    start, stop = 0, len(data)
    if model.pre is not None:
        start, stop, _ = timeline.span("pre", model.pre)
    elif model.post is not None:
        stop = timeline.rows_before(
            "post", model.post[0] if isinstance(model.post, tuple) else model.post
        )
    rows = data.iloc[timeline.order[start:stop]]
    columns = {model.response: numbers(rows, model.response, allow_missing=True)}
    columns |= {name: numbers(rows, name) for name in control_names(model, data)[0]}
    if np.isnan(columns[model.response]).all():
        raise DataError("The response has no value before post. Supply the pre-period's rows.")
    return pd.DataFrame(columns, timeline.steps[start:stop])
