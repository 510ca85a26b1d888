"""A fitted causal impact model: the draws, and the answers that they give."""

from __future__ import annotations

import json
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from impactzoo.core.fit import Fit, Observed
from impactzoo.counterfactual.summary import summarize, summarize_along
from impactzoo.data.arguments import whole_number
from impactzoo.data.errors import DataError
from impactzoo.data.specs import from_json, to_json
from impactzoo.diagnostics.predictive import Predictive, normal
from impactzoo.models.causal_impact.cautions import Evidence, cautions
from impactzoo.models.causal_impact.components import AutoTrend, Component
from impactzoo.models.causal_impact.effects import (
    effect_paths,
    effect_totals,
    supports_percentage,
    tail_probability,
    totals_of,
)
from impactzoo.models.causal_impact.refits.grid import fitted_table, on_grid, period
from impactzoo.models.causal_impact.refits.placebo import Placebos, run_placebos
from impactzoo.models.causal_impact.report import impact_report
from impactzoo.reporting.numbers import span
from impactzoo.reporting.report import Report

if TYPE_CHECKING:
    from impactzoo.models.causal_impact.spec import CausalImpact
    from impactzoo.reporting.figures import Figure


class CausalImpactFit(Fit["CausalImpact"]):
    """What the intervention did to the response. Every answer is computed within each draw."""

    _ordered = True
    _independent_rows = False
    _own_comparisons = "fit.effects(), or for the controls fit.inclusion(),"

    def summary(self, interval: float = 0.95) -> pd.DataFrame:
        """The post-period's totals and effects, in the response's units.

        The rows are `actual_total`, `counterfactual_total`, `total_effect`, `average_effect`
        (per row) and `relative_effect` (a fraction of the counterfactual total's size).
        """
        return summarize(self._totals, interval)

    def effects(self) -> xr.Dataset:
        """Post-period draws of `counterfactual`, `pointwise`, `cumulative`, `running_average`."""
        return effect_paths(*self._treated())

    @property
    def tail_probability(self) -> float:
        """The chance, with no intervention, of a total as far to one side as the actual total."""
        return tail_probability(self._totals["total_effect"])

    def inclusion(self, interval: float = 0.95) -> pd.DataFrame:
        """Return, for each control, the `probability` that it is in the model and its `prior`.

        The other columns summarise its coefficient on the modelled scale, over all draws. Under the
        default priors a control also counts through the controls' average: its coefficient includes
        that share, and its probability does not. A dynamic regression includes every control, and
        its coefficients are those of the pre-period's last row, from which the forecast starts.
        """
        posterior = self._tree["posterior"].dataset
        constants = self._tree["constant_data"].dataset
        probability: ArrayLike = 1.0
        prior: ArrayLike = 1.0
        if "coefficient" not in posterior:
            table = summarize({}, interval)
        elif "included" in posterior:
            table = summarize_along(posterior["coefficient"], interval)
            probability = posterior["included"].mean(("chain", "draw")).to_numpy()
            prior = constants["prior_inclusion"].to_numpy()
        else:
            last = np.flatnonzero(constants["pre"])[-1]
            table = summarize_along(posterior["coefficient"].isel(time=last), interval)
        table.insert(0, "probability", probability)
        table.insert(1, "prior", prior)
        return table.rename_axis("control")

    def structure(self) -> pd.DataFrame:
        """What the default model found: the `probability` of each part, and its `prior`.

        The rows are a drifting `level`, a `slope`, `autoregressive` noise, each season, and the
        `average` of the controls as a regressor. Other priors fix the structure, and give no rows.
        """
        posterior, constants = (self._tree[name].dataset for name in ("posterior", "constant_data"))
        rows = {}
        for variable, prior in constants.items():
            if (name := str(variable).removeprefix("prior_")) != variable and not prior.dims:
                present = posterior["average_included" if name == "average" else f"{name}_sd"]
                rows[name] = (present.values > 0).mean(), float(prior)
        table = pd.DataFrame(rows, ["probability", "prior"], dtype=float).T
        return table.rename_axis("part")

    def components(self) -> xr.Dataset:
        """Draws of the paths that add up to the fit without its noise.

        They cover every modelled row, and are in logs under `transform="log"`.
        """
        posterior = self.idata["posterior"].dataset
        names = json.loads(posterior.attrs["components"])
        return xr.Dataset(
            {name: posterior[name] if name in posterior else self._regression() for name in names}
        )

    def placebo(self, dates: int = 10, *, interval: float = 0.95, **options: Any) -> Placebos:
        """Refit where there can be no effect, to see how often this model would announce one.

        It takes up to `dates` pretend dates in the later half of the pre-period, and then each
        control as the response, with the other controls. Other options are those of `fit_many`.
        """
        usual = {"chains": 1, "seed": self._seed}
        return run_placebos(self, whole_number("dates", dates, 0), interval, usual | options)

    def plot(self, interval: float = 0.95) -> Figure:
        """Plot the paper's three panels: data and counterfactual, their difference, and its sum."""
        from impactzoo.models.causal_impact.plots import impact_figure

        counterfactual = self.idata["posterior_predictive"].dataset["counterfactual"]
        return impact_figure(
            self.model,
            self._rows(),
            summarize_along(counterfactual, interval),
            summarize_along(self.effects()["cumulative"], interval),
            interval,
        )

    def plot_components(self, interval: float = 0.95) -> Figure:
        """Plot each path of `components()` in its own panel."""
        from impactzoo.models.causal_impact.plots import components_figure

        paths = {str(name): summarize_along(x, interval) for name, x in self.components().items()}
        return components_figure(self.model, self._rows(), paths, interval)

    def plot_inclusion(self) -> Figure:
        """Plot each control's probability of being in the model, beside its prior."""
        from impactzoo.models.causal_impact.plots import inclusion_figure

        return inclusion_figure(self.inclusion())

    def monitored(self) -> dict[str, xr.DataArray]:
        return {"total_effect": self._totals["total_effect"]}

    def answers(self) -> dict[str, xr.DataArray]:
        return self._totals

    @property
    def _independent_draws(self) -> bool:
        return self._tree.attrs.get("sampler") == "exact"

    @property
    def _estimand(self) -> str:
        return f"the effect over {span(self._rows().query('post').index)}"

    def fitted_table(self) -> pd.DataFrame:
        return fitted_table(self._tree)

    @property
    def _refit_model(self) -> CausalImpact:
        pre, post = (tuple(period(self._tree, name)[[0, -1]]) for name in ("pre", "post"))
        return on_grid(self._model_with_seasons, self.fitted_table(), post, pre)

    def observations(self) -> Observed:
        return Observed(self._rows()["response"].to_numpy()[self._fitted], discrete=False)

    def predictive(self, rows: pd.DataFrame | None) -> tuple[Predictive, np.ndarray]:
        """Return the fitted rows' distribution given each draw's paths, and the observed values."""
        paths = (
            x.transpose("chain", "draw", "time").to_numpy() for x in self.components().values()
        )
        signal = sum(path[..., self._fitted] for path in paths)
        sd = self.idata["posterior"].dataset.get("noise_sd")
        if sd is None:
            raise DataError("A fixed noise_sd is not among the draws. Compare on the future.")
        center = np.reshape(signal, (self._draw_count, -1))
        ahead = normal(center, sd.to_numpy().reshape(-1, 1), self.model.transform == "log")
        return ahead, self.observations().values

    def _replicates(self, random: np.random.Generator) -> np.ndarray:
        predictive = self.idata["posterior_predictive"].dataset
        paths = predictive["counterfactual" if "counterfactual" in predictive else "response"]
        return paths.to_numpy()[..., self._fitted].reshape(self._draw_count, -1)

    def _future_scores(self, folds: int, interval: float, options: dict[str, Any]) -> pd.DataFrame:
        from impactzoo.models.causal_impact.refits.future import future_scores

        return future_scores(self, folds, interval, options)

    @property
    def _fitted(self) -> np.ndarray:
        rows = self._rows()
        return np.flatnonzero(rows["pre"] & rows["response"].notna())

    def cautions(self) -> Iterator[str]:
        constants = self._tree["constant_data"].dataset
        posterior = self._tree["posterior"].dataset
        design = constants["design"].to_pandas() * self.inclusion()["mean"].to_numpy()
        evidence = Evidence(
            design.index,
            constants["step"].to_numpy(),
            self._tree["posterior_predictive"]["one_step_error"].to_numpy(),
            constants["pre"].to_numpy(),
            constants["post"].to_numpy(),
            {str(name): values.to_numpy() for name, values in design.items()},
            float(posterior["noise_sd"].mean()) if "noise_sd" in posterior else 0.0,
            self.model.transform == "log",
        )
        components = [*(self.model.components or ()), *self._possible_seasons]
        return cautions(evidence, components, self._totals["counterfactual_total"])

    def describe(self, interval: float) -> Report:
        summary = self.summary(interval)
        if not self._supports_percentage:
            summary = summary.drop("relative_effect")
        return impact_report(self, summary, self._rows(), interval)

    @cached_property
    def _totals(self) -> dict[str, xr.DataArray]:
        total = self._tree["posterior_predictive"].dataset.get("counterfactual_total")
        if total is None:
            return effect_totals(*self._treated())
        rows = self._rows()
        return totals_of(rows["response"].to_numpy()[rows["post"]], total)

    @property
    def _possible_seasons(self) -> tuple[Component, ...]:
        """The seasons that the default model considered without being asked."""
        trend: Any = from_json(self._tree["posterior"].attrs.get("trend", to_json(AutoTrend())))
        return trend.seasons

    @property
    def _model_with_seasons(self) -> CausalImpact:
        """The model, with the seasons of its dates made explicit, for refits on row numbers."""
        if not (seasons := self._possible_seasons):
            return self.model
        named = [part for part in self.model.components or () if not isinstance(part, AutoTrend)]
        return replace(self.model, components=(AutoTrend(seasons), *named))

    @cached_property
    def _supports_percentage(self) -> bool:
        return supports_percentage(self._totals["counterfactual_total"])

    def _rows(self) -> pd.DataFrame:
        """The `response`, and whether each row is `pre` or `post`, by time."""
        response = self._tree["observed_data"].dataset["response"]
        periods = {name: self._tree["constant_data"][name].values for name in ("pre", "post")}
        return pd.DataFrame({"response": response.values, **periods}, response.get_index("time"))

    def _treated(self) -> tuple[xr.DataArray, xr.DataArray]:
        """The response and the counterfactual's draws over the post-period."""
        post = np.flatnonzero(self._tree["constant_data"].dataset["post"])
        rows = slice(post[0], post[-1] + 1)  # The period has no holes, and a slice copies nothing.
        return (
            self._tree["observed_data"].dataset["response"].isel(time=rows),
            self.idata["posterior_predictive"].dataset["counterfactual"].isel(time=rows),
        )

    def _regression(self) -> xr.DataArray:
        """The static regression's path, which is cheaper to rebuild than to store."""
        coefficient = self.idata["posterior"].dataset["coefficient"]
        design = self._tree["constant_data"].dataset["design"]
        return xr.dot(coefficient, design, dim="control", optimize=True)
