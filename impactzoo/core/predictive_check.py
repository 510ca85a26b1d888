"""Data replicated from a model, beside the real data."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from impactzoo.diagnostics.predictive import check_statistics
from impactzoo.reporting.numbers import number
from impactzoo.reporting.presentable import Presentable
from impactzoo.reporting.report import Chart, Report, Table

if TYPE_CHECKING:
    from impactzoo.reporting.figures import Figure

EXTREME = 0.01


@dataclass(frozen=True, repr=False)
class PredictiveCheck(Presentable):
    """`replicates` (replicate, observation) of the `observed` values, from a prior or posterior."""

    source: str
    observed: np.ndarray
    replicates: np.ndarray
    ordered: bool

    @cached_property
    def table(self) -> pd.DataFrame:
        """By statistic: the `observed`, the replicates' 95% range, and the one-sided `tail`."""
        return check_statistics(self.replicates, self.observed, self.ordered)

    def plot(self) -> Figure:
        """The data's distribution among those of some replicates, and for a series, its path."""
        from impactzoo.reporting.replicates import check_figure

        return check_figure(self.observed, self.replicates, self.source, self.ordered)

    def _as_report(self, interval: float | None = None) -> Report:
        missed = list(self.table.index[self.table["tail"] < EXTREME])
        verdict = (
            f"Data from the {self.source} seldom match the real data's {', '.join(missed)}."
            if missed
            else f"Data from the {self.source} span the real data on every statistic."
        )
        rows = [
            (
                name,
                number(observed, (upper - lower) / 4),
                " to ".join(number(end, (upper - lower) / 4) for end in (lower, upper)),
                f"{tail:.3f}",
            )
            for name, observed, lower, upper, tail in self.table.itertuples()
        ]
        title = f"{self.source.capitalize()} predictive check"
        return Report(
            title=title,
            verdict=verdict,
            table=Table(("", "Observed", "95% of replicates", "Tail"), rows),
            paragraphs=[],
            charts=[
                Chart(title, "The data should look like one more replicate.", verdict, self.plot)
            ],
        )
