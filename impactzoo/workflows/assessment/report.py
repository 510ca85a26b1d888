"""Build the plain-language report of a model comparison."""

import pandas as pd

from impactzoo.reporting.numbers import count, number
from impactzoo.reporting.report import Chart, Report, Table
from impactzoo.workflows.assessment.comparison import plot_comparison

_HOW = {
    "loo": "each left out in turn by importance sampling",
    "kfold": "each held out of a refit",
    "future": "each forecast from a fit to earlier rows",
}


def comparison_report(table: pd.DataFrame) -> Report:
    best, rest = table.index[0], table[1:]
    close = list(rest.index[-rest["elpd_diff"] <= 2 * rest["se_diff"]])
    verdict = f"{best} predicts best, " + (
        f"but is within two standard errors of {', '.join(close)}."
        if close
        else "by more than two standard errors."
    )
    shares = [name for name in ("weight", "coverage") if name in table]
    rows = [
        (
            str(name),
            *(
                number(row[x], row["se_diff"] or row["se"])
                for x in ("elpd", "elpd_diff", "se_diff")
            ),
            *(f"{row[x]:.0%}" for x in shares),
        )
        for name, row in table.iterrows()
    ]
    size = count(table.attrs["observations"], "observation")
    basis = (
        f"The score is the log predictive density of {size}"
        f", {_HOW[table.attrs['method']]}. The model that predicts best need not get causes right."
    )
    return Report(
        title="Model comparison",
        verdict=verdict,
        table=Table(("", "Score", "Behind", "Its se", *map(str.capitalize, shares)), rows),
        paragraphs=[basis],
        charts=[
            Chart(
                "The differences", "0 is the best model.", verdict, lambda: plot_comparison(table)
            )
        ],
    )
