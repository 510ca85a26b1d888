"""A regression whose answer is its predictive comparisons, as the command line gives it.

Being a model, it is saved, shown and fitted in batches as any other.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from impactzoo.data.arguments import choice, names
from impactzoo.models.comparisons.plan import Plan
from impactzoo.models.comparisons.questions import predictive_comparisons
from impactzoo.models.comparisons.result import PredictiveComparisons
from impactzoo.models.glm.design import Design
from impactzoo.models.glm.result import GLMFit
from impactzoo.models.glm.spec import GLM
from impactzoo.models.problem import Problem
from impactzoo.reporting.page import Page

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from impactzoo.reporting.figures import Figure


@dataclass(frozen=True, kw_only=True)
class ComparedGLM(GLM):
    """The further fields are the arguments of `predictive_comparisons`."""

    inputs: Sequence[str] | None = None
    nearest: int | None = None
    starts: int | None = None
    ends: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check(names, "inputs")
        Plan(self.nearest, self.starts, self.ends, renormalize=True, constant=1, seed=0)

    def _bind(self, table: pd.DataFrame) -> Problem:
        for name in self.inputs or ():
            choice("An input", name, Design(self, table).inputs)
        return super()._bind(table)

    def _result(self, idata: xr.DataTree) -> ComparedGLMFit:
        return ComparedGLMFit(self, idata)


class ComparedGLMFit(GLMFit):
    model: ComparedGLM

    @cached_property
    def comparisons(self) -> PredictiveComparisons:
        """Over the fitted rows."""
        model, design = self.model, self._design
        sizes = (model.nearest, model.starts, model.ends)
        inputs, seed = model.inputs or design.inputs, self._seed
        return predictive_comparisons(self, design.rows, inputs, *sizes, seed=seed)

    def summary(self, interval: float = 0.95) -> pd.DataFrame:
        """The comparisons' summary."""
        return self.comparisons.summary(interval)

    def plot(self, interval: float = 0.95) -> Figure:
        """The comparisons' plot."""
        return self.comparisons.plot(interval=interval)

    def _answer_draws(self) -> dict[str, Any]:
        impact = self.comparisons.draws()["impact_absolute"]
        return {str(name): impact.sel(input=name).to_numpy() for name in impact["input"].values}

    def _page(self, interval: float) -> Page:
        page = self.comparisons._as_page(interval)
        regression = GLMFit(self.model, self.idata)
        own = regression._page(interval)
        formula = self._design.formula
        response = f"log {formula.response}" if formula.logged else formula.response
        return replace(
            page,
            title=f"Predictive comparisons for {response}",
            paragraphs=[f"{own.verdict} {page.sampling}", *page.paragraphs],
            assumptions=[*page.assumptions, *own.assumptions],
        )
