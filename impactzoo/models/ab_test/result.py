"""A fitted A/B test: the answers, by quadrature on the exact posterior."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from impactzoo.core.fit import Fit, Observed
from impactzoo.data.arguments import flag, fraction
from impactzoo.data.categories import codes_among
from impactzoo.data.errors import DataError
from impactzoo.data.messages import shown
from impactzoo.diagnostics.predictive import Predictive
from impactzoo.models.ab_test import cautions
from impactzoo.models.ab_test.decision import Decision, decide
from impactzoo.models.ab_test.exact import marginals
from impactzoo.models.ab_test.exact.best_variant import VariantComparison
from impactzoo.models.ab_test.exact.lognormal_mean import log_mean_of
from impactzoo.models.ab_test.likelihoods import LIKELIHOODS, predictive
from impactzoo.models.ab_test.posterior import Conjugate
from impactzoo.models.ab_test.report import experiment_report
from impactzoo.models.ab_test.statistics import pool, read_data, units_group
from impactzoo.reporting.report import Report

if TYPE_CHECKING:
    from impactzoo.models.ab_test.spec import ABTest
    from impactzoo.reporting.figures import Figure


class ABTestFit(Fit["ABTest"]):
    """A fitted A/B test. Its answers have no Monte Carlo error, whichever sampler drew `idata`."""

    def summary(
        self, interval: float = 0.95, *, metric: str | None = None, margin: float | None = None
    ) -> pd.DataFrame:
        """One row per variant, the control first. `metric` and `margin` override the model's.

        `median`, `lower` and `upper` describe the metric. `lift` is its difference from the
        control's, as a fraction of that. `expected_loss` is what choosing the variant is expected
        to give up against the best one, in the metric's units. For a log-normal's mean or median
        that expectation is infinite, so there it is the expected loss in logs, turned into a share
        of the leading variant's median.
        """
        model = replace(
            self.model,
            metric=self.model.metric if metric is None else metric,
            margin=self.model.margin if margin is None else margin,
        )
        question = (fraction("interval", interval), model.metric, model.margin)
        if question not in self._answers:
            table = self._variant_comparison(model.metric).table(
                interval, model.margin, model.relative_margin, model.smaller_is_better
            )
            if not abs(table["probability_best"].sum() - 1) < 0.001:
                raise DataError(
                    "The posteriors reach beyond floating point, so they cannot be compared. Leave "
                    "out prior= or raise its values, or rescale the response."
                )
            statistics = self.statistics()
            self._answers[question] = statistics[["n"]].join(table.set_axis(statistics.index))
        return self._answers[question].copy()

    def decide(self, tolerance: float | None = None) -> Decision:
        """Stop if the least expected loss is within `tolerance`, which replaces the model's.

        It never stops if a variant has too little data, the sizes do not match the planned split,
        or a badly fitting likelihood changes which variant leads.
        """
        model = self.model if tolerance is None else replace(self.model, tolerance=tolerance)
        statistics = self.statistics()
        return decide(
            self.summary(), model.tolerance, cautions.obstacle(model, statistics, self.summary())
        )

    def statistics(self) -> pd.DataFrame:
        """The sufficient statistics of all the data so far, with one row per variant."""
        return self.idata["observed_data"].to_dataset().to_dataframe()

    def posterior_parameters(self) -> pd.DataFrame:
        """The conjugate posterior's parameters by variant, under the names that `prior` takes."""
        parts = (part._asdict() for part in self._posterior if part is not None)
        columns = {name: values for part in parts for name, values in part.items()}
        return pd.DataFrame(columns, self.statistics().index)

    def update(self, data: Any, *, summarized: bool | None = None, **options: Any) -> ABTestFit:
        """A new fit to the data so far and one more batch. Other options are those of `fit`.

        The batch has the form that the model states, unless `summarized` says otherwise. The
        default prior is set afresh, so batches in any order give the fit to all of them at once.
        """
        if isinstance(data, pd.DataFrame) and not len(data):
            return self
        model = self.model
        form = model.summarized if summarized is None else summarized
        batch, units = read_data(model, model._as_table(data), flag("summarized", form))
        table = pool(pd.concat([self.statistics(), batch])).reset_index()
        chains, draws = self._sample_shape
        before: dict[str, Any] = {"draws": draws, "chains": chains, "seed": self._seed}
        pooled = replace(model, summarized=True, response="", variant="variant")
        fit = ABTestFit(model, pooled.fit(table, **before | options).idata)
        if units is not None and "units" in self.idata.children:
            every = units_group(pd.concat([self._units(), units]), fit.statistics())
            fit.idata["units"] = xr.DataTree(every["units"])
        return fit

    def plot(self) -> Figure:  # type: ignore[override]
        """Plot each variant's posterior density of the metric."""
        from impactzoo.models.ab_test.plots import posterior_figure

        return posterior_figure(
            self.model, self.summary(), self._variant_comparison(self.model.metric)
        )

    def plot_lift(self, interval: float = 0.95) -> Figure:
        """Plot each variant's lift over the control, with its interval."""
        from impactzoo.models.ab_test.plots import lift_figure

        return lift_figure(self.summary(interval), interval)

    def plot_loss(self) -> Figure:
        """Plot the expected loss of choosing each variant, against the tolerance."""
        from impactzoo.models.ab_test.plots import loss_figure

        return loss_figure(self.model, self.summary(), self.decide())

    def answers(self) -> dict[str, Any]:
        posterior = self.idata["posterior"].dataset
        metric = self.model.metric
        if metric != "median":
            values = posterior[metric]
        elif "rate" in posterior:
            values = np.log(2) / posterior["rate"]
        else:
            values = xr.ufuncs.exp(posterior["mu"]) if self._logged else posterior["mu"]
        return {name: values.sel(variant=name) for name in self.statistics().index}

    @property
    def _logged(self) -> bool:
        return LIKELIHOODS[self.model.likelihood].logged

    @property
    def _estimand(self) -> str:
        of_logs = self._logged and self.model.metric in ("mu", "sigma2")
        return f"each variant's {self.model.metric}" + (" in logs" if of_logs else "")

    def _units(self) -> pd.DataFrame:
        units, names = self.idata["units"], self.statistics().index
        variant = pd.Categorical.from_codes(units["arm"].to_numpy(), names)
        return pd.DataFrame({"variant": variant, "response": units["response"].to_numpy()})

    def fitted_table(self) -> pd.DataFrame:
        if "units" not in self.idata.children:
            return self.statistics().reset_index()
        return self._units()

    @property
    def _refit_model(self) -> ABTest:
        summarized = "units" not in self.idata.children
        control = self.statistics().index[0]
        return replace(
            self.model,
            response="response",
            variant="variant",
            control=control,
            summarized=summarized,
        )

    def observations(self) -> Observed:
        if "units" not in self.idata.children:
            raise DataError(
                "Sufficient statistics have no single observations. Fit the units' rows."
            )
        values = self._units()["response"].to_numpy()
        likelihood = self.model.likelihood
        if likelihood == "hurdle_lognormal":
            return Observed(values, values == 0)
        return Observed(values, likelihood in ("bernoulli", "poisson"))

    def predictive(self, rows: pd.DataFrame | None) -> tuple[Predictive, np.ndarray]:
        rows = self._units() if rows is None else rows
        arms = codes_among(rows["variant"], list(self.statistics().index))
        posterior = self.idata["posterior"].dataset
        draws = {
            str(k): x.values.reshape(self._draw_count, -1)[:, arms] for k, x in posterior.items()
        }
        return predictive(self.model.likelihood, draws), rows["response"].to_numpy()

    def cautions(self) -> Iterator[str]:
        statistics, likelihood = self.statistics(), self.model.likelihood
        yield from cautions.sample_ratio(statistics, self.model.split)
        yield from cautions.thin_variants(statistics, likelihood)
        yield from cautions.misfit(statistics, likelihood)

    def describe(self, interval: float) -> Report:
        return experiment_report(self, interval)

    @cached_property
    def _answers(self) -> dict[tuple[float, str, float], pd.DataFrame]:
        return {}

    @cached_property
    def _posterior(self) -> Conjugate:
        stored = self.idata["constant_data"].data_vars
        statistics = self.statistics()
        prior = {str(name).removeprefix("prior_"): float(x) for name, x in stored.items()}
        return Conjugate.of(prior, len(statistics)).updated(self.model.likelihood, statistics)

    def _variant_comparison(self, metric: str) -> VariantComparison:
        posteriors = [
            Conjugate(*(_item(part, index) for part in self._posterior))
            for index in range(len(self.statistics()))
        ]
        logged = self._logged and metric in ("mean", "median")
        for variant, (_, normal, _) in zip(self.statistics().index, posteriors, strict=True):
            if logged and normal is not None and normal.shape < 0.5:
                raise DataError(
                    f"Variant {shown(variant)} has no positive value, and a prior shape of "
                    f"{normal.shape:g} leaves its {metric} unbounded. Leave out prior=, or give a "
                    "shape of at least 0.5."
                )
        return VariantComparison([_marginal(self.model, metric, one) for one in posteriors], logged)


def _item(part: Any, index: int) -> Any:
    """One variant's parameters, from a part of a `Conjugate`."""
    return None if part is None else type(part)(*(float(values[index]) for values in part))


def _marginal(model: ABTest, metric: str, posterior: Conjugate) -> marginals.Marginal:
    conversion, normal, rate = posterior
    if rate is not None and model.likelihood == "poisson":
        return marginals.Gamma(*rate)
    if rate is not None:
        return marginals.InverseGamma(
            rate.shape, rate.rate * (1 if metric == "mean" else math.log(2))
        )
    if normal is None or metric == "conversion":
        return marginals.Beta(*conversion or ())
    if metric == "sigma2":
        return marginals.variance_of(normal)
    if metric != "mean" or model.likelihood == "normal":
        return marginals.location_of(normal)
    return log_mean_of(normal, conversion)
