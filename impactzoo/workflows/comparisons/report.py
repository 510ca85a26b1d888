"""Build the plain-language report of predictive comparisons."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from impactzoo.reporting.numbers import count, estimate, number, percentage
from impactzoo.reporting.report import Chart, Report, Table

if TYPE_CHECKING:
    from impactzoo.workflows.comparisons.result import PredictiveComparisons

_HEADINGS = {"per_unit": "Per unit", "impact": "Impact", "impact_absolute": "Absolute impact"}


def comparisons_report(result: PredictiveComparisons, draws: int, interval: float) -> Report:
    summary = result.summary(interval).sort_values("impact_absolute", ascending=False)
    first, level = summary.iloc[0], percentage(interval)
    rows = [
        (str(name), *(_cell(row, measure) for measure in _HEADINGS))
        for name, row in summary.iterrows()
    ]
    paragraphs = [
        "Per unit is the mean change in the prediction for one more unit of the input. Impact is "
        "the mean change when the input rises by an amount that is usual among similar rows. "
        "Absolute impact counts changes in either direction, so it is the larger where an input "
        "helps some rows and harms others.",
        *result.notes,
    ]
    if error := result.monte_carlo_error()["impact_absolute"].max():
        paragraphs.append(
            "Sampling starts and their pairs gives the absolute impacts a standard error of up to "
            + number(error, error)
            + (", which the intervals do not include." if draws > 1 else ".")
        )
    return Report(
        title="Average predictive comparisons",
        verdict=(
            f"{first.name} moves the prediction most: by {_cell(first, 'impact_absolute')}, over "
            "the changes in it that are usual among similar rows."
        ).replace("\n", " "),
        table=Table(("", *_HEADINGS.values()), rows),
        paragraphs=paragraphs,
        assumptions=[
            "These are comparisons within the model. They are effects of changing an input only if "
            "the model is right and holds every common cause of that input and the response."
        ],
        charts=[
            Chart(
                "Impact",
                "Impacts are all in the prediction's units, so inputs can be compared.",
                f"Each input's signed and absolute impact. The largest is that of {first.name}.",
                lambda: result.plot("impact", interval),
            ),
            Chart(
                "Per unit",
                "Each input has its own unit, so sizes cannot be compared across rows.",
                "Each input's signed and absolute comparison per unit.",
                lambda: result.plot("per_unit", interval),
            ),
            Chart(
                "Where the weight lies",
                "If distant rows hold most of the weight, keep only the nearest.",
                f"The cumulative weight of pairs against the end row's rank, for {first.name}.",
                lambda: result.plot_weights(first.name),
            ),
        ],
        sampling=f"Means and {level} intervals over {count(draws, 'draw')}." if draws > 1 else "",
    )


def _cell(row: pd.Series, measure: str) -> str:
    if pd.isna(value := row[measure]):
        return "-"
    if f"{measure}_lower" not in row:
        return number(value, abs(value) / 10)
    bounds = {name: row[f"{measure}_{name}"] for name in ("lower", "upper")}
    return "{}\n({})".format(*estimate(pd.Series({"median": value, **bounds})))
