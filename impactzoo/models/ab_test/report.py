"""The report of a fitted A/B test."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from impactzoo.models.ab_test.likelihoods import LIKELIHOODS
from impactzoo.reporting.numbers import chance, estimate, number, percentage
from impactzoo.reporting.report import Chart, Report, Table

if TYPE_CHECKING:
    from impactzoo.models.ab_test.result import ABTestFit
    from impactzoo.models.ab_test.spec import ABTest


def metric_name(model: ABTest) -> str:
    values = f"log {model.response}" if LIKELIHOODS[model.likelihood].logged else model.response
    among = " where it is positive" if model.likelihood == "hurdle_lognormal" else ""
    return {
        "mean": f"mean {model.response} per unit",
        "median": f"median {model.response}{among}",
        "mu": f"mean of {values}{among}",
        "sigma2": f"variance of {values}{among}",
        "conversion": f"share of units with positive {model.response}",
    }[model.metric]


def experiment_report(fit: ABTestFit, interval: float) -> Report:
    model = fit.model
    summary = fit.summary(interval)
    level = percentage(interval)
    decision = fit.decide()
    control = summary.index[0]
    metric = metric_name(fit.model)
    rows = [
        (
            str(variant),
            f"{row['n']:,.0f}",
            *estimate(row),
            chance(row["probability_best"]),
            number(row["expected_loss"], max(row["expected_loss"], decision.tolerance)),
        )
        for variant, row in summary.iterrows()
    ]
    better = "smaller" if model.smaller_is_better else "larger"
    basis = (
        f"The table is about the {metric}, and {better} is better. The loss is what a choice is "
        "expected to give up against the best variant."
    )
    return Report(
        title=f"A/B test of {model.response}",
        verdict=decision.verdict,
        table=Table(("", "Units", "Median", f"{level} interval", "Best", "Loss if chosen"), rows),
        paragraphs=[
            basis,
            *(_lift(model, row, control, level) for _, row in summary[1:].iterrows()),
        ],
        assumptions=[
            "Units were assigned at random, each appears once, and none affects another.",
            f"Within each variant, {model.response} follows a {model.likelihood.replace('_', ' ')} "
            "distribution that does not change over the test.",
            "The stopping rule bounds the expected loss, not the rate of false discoveries.",
        ],
        charts=[
            Chart(
                "Each variant",
                "Overlap shows how unsure the order still is.",
                f"The posterior density of the {metric} under each variant.",
                fit.plot,
            ),
            Chart(
                "Lift over the control",
                f"Dots are medians and lines are {level} intervals.",
                f"For each variant, its lift over {control} with an interval.",
                lambda: fit.plot_lift(interval),
            ),
            Chart(
                "The risk of each choice",
                "The test can stop when a bar ends left of the tolerance.",
                f"A bar for each variant's expected loss. {decision.variant} has the least.",
                fit.plot_loss,
            ),
        ],
    )


def _lift(model: ABTest, row: pd.Series, control: str, level: str) -> str:
    lift = row[["lift", "lift_lower", "lift_upper"]].set_axis(["median", "lower", "upper"])
    size, bounds = estimate(lift, percent=True)
    margin = percentage(model.margin) if model.relative_margin else number(model.margin)
    return (
        f"{row.name} has a lift of {size} over {control} ({level} interval {bounds}). Its chance "
        f"of being better{f' by more than {margin}' if model.margin else ''} is "
        f"{chance(row['probability_beats_control'])}."
    )
