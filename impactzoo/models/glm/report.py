"""The report of a fitted regression."""

from __future__ import annotations

from typing import TYPE_CHECKING

from impactzoo.models.glm.design import Design
from impactzoo.models.glm.families import LINKS
from impactzoo.reporting.numbers import count, estimate, percentage
from impactzoo.reporting.report import Chart, Report, Table

if TYPE_CHECKING:
    from impactzoo.models.glm.result import GLMFit


def regression_report(fit: GLMFit, design: Design, interval: float) -> Report:
    level, link = percentage(interval), LINKS[fit.model.family]
    rows = [(str(name), *estimate(row)) for name, row in fit.summary(interval).iterrows()]
    return Report(
        title=f"Regression of {design.formula.response}",
        verdict=(
            f"A {fit.model.family.replace('_', ' ')} model of "
            f"{count(len(design.rows), 'row')}: {fit.model.formula}."
        ),
        table=Table(("", "Median", f"{level} interval"), rows),
        paragraphs=[
            f"Coefficients are on the {link} scale. Predictive comparisons give each input's "
            "effect in the response's units, through every term that it enters."
        ],
        assumptions=["Rows are independent, given their terms and groups."],
        charts=[
            Chart(
                "The terms",
                "Each coefficient is scaled by its term's spread, to make them comparable.",
                f"A dot and a {level} interval for each term.",
                lambda: fit.plot(interval),
            )
        ],
    )
