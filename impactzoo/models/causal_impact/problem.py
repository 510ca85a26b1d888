"""Binds the model to its data: builds the samplers' standardised arrays and labels their draws."""

from __future__ import annotations

import json
from collections.abc import Callable
from copy import copy
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import jax
import numpy as np
import xarray as xr
from jax import Array

from impactzoo.core.groups import SAMPLE
from impactzoo.core.problem import Digest, Problem
from impactzoo.counterfactual.summary import summarize
from impactzoo.inference.kernels.hamiltonian import Hamiltonian
from impactzoo.inference.samplers import Sampler
from impactzoo.inference.settings import Settings
from impactzoo.inference.simulation import simulate
from impactzoo.inference.sites import Conditioned, Draws, Sites
from impactzoo.inference.task import SamplingTask
from impactzoo.models.causal_impact.assembly import Units, assemble
from impactzoo.models.causal_impact.cautions import Evidence, cautions
from impactzoo.models.causal_impact.components import SpikeSlab
from impactzoo.models.causal_impact.effects import totals_of
from impactzoo.models.causal_impact.forecast_errors import one_step_errors
from impactzoo.models.causal_impact.observations import Observations
from impactzoo.models.causal_impact.presets import PRESETS
from impactzoo.models.causal_impact.program import (
    complete,
    guess,
    possible_subsets,
    structural_time_series,
    with_inclusion,
)
from impactzoo.models.causal_impact.samplers.gibbs import CollapsedGibbs
from impactzoo.models.causal_impact.samplers.level_paths import with_paths
from impactzoo.models.causal_impact.samplers.local_level import LevelSampler, Rotated, suits
from impactzoo.models.causal_impact.samplers.rounding import check_single_precision

if TYPE_CHECKING:
    from impactzoo.models.causal_impact.spec import CausalImpact


class CausalImpactProblem(Problem):
    def __init__(
        self, model: CausalImpact, data: Observations, pre_period_only: bool = False
    ) -> None:
        """With `pre_period_only`, later controls never scale the priors, even in the R preset."""
        preset = PRESETS[model.priors]
        preset = replace(preset, scales_from_all_rows=False) if pre_period_only else preset
        self.model, self.data = model, data
        self.choices = model._choices[bool(data.regressors)]
        self.units = Units.of(data, preset, model.standardize)
        self.series = assemble(data, self.choices, preset, self.units)
        self.post = np.zeros(len(self.series.response))
        self.post[data.steps] = data.post
        self.program = structural_time_series

    @property
    def args(self) -> tuple[Any, ...]:  # type: ignore[override]
        """The program's arguments. NUTS cannot sample inclusion, so it is summed out if cheap."""
        series = self.series
        subsets = possible_subsets(series.inclusion)
        return replace(series, response=None, subsets=subsets), series.response

    @property
    def notes(self) -> tuple[str, ...]:
        return self.data.notes

    @property
    def values_per_draw(self) -> int:
        walking = 0 if self.series.inclusion.size else len(self.data.regressors)
        return len(self.series.response) * (2 + len(self.series.blocks) + walking)

    def check(self, settings: Settings) -> None:
        super().check(settings)
        if settings.precision == "float32":
            check_single_precision(self.data)

    def digest(self, draws: Draws, interval: float) -> Digest | None:
        if "total" not in draws or self.model.transform:
            return None
        actual, units = self.data.actual[self.data.post], self.units
        totals = totals_of(actual, units.scale * draws["total"] + len(actual) * units.center)
        watched = {name: draws[name] for name in ("level_sd", "noise_sd")}
        for index, (label, _) in enumerate(self.data.regressors):
            watched[f"coefficient[{label}]"] = draws["coefficient"][..., index]
        watched["total_effect"] = totals["total_effect"]
        data = self.data
        errors = one_step_errors(draws, self.series)[self.data.steps]
        means = draws["coefficient"].mean(axis=(0, 1)) if data.regressors else np.zeros(0)
        parts = (self.series.regressors[data.steps] * means).T
        named = {x.label: part for x, part in zip(data.regressors, parts, strict=False)}
        noise_sd = draws["noise_sd"].mean()
        evidence = Evidence(data.times, data.steps, errors, data.pre, data.post, named, noise_sd)
        found = cautions(evidence, self.choices.components, totals["counterfactual_total"])
        return Digest(summarize(totals, interval), watched, (*self.notes, *found))

    @property
    def generative(self) -> tuple[Any, Any]:
        return Conditioned(structural_time_series), self.series

    def given(self, sites: Draws) -> Problem:
        other, fitted = copy(self), np.flatnonzero(self.series.observed)
        other.series = replace(self.series, response=np.zeros_like(self.series.response))
        other.series.response[fitted] = sites["response"][fitted]
        return other

    def quantities(self, sites: Draws) -> Draws:
        return sites if "total" in sites else sites | {"total": sites["response"] @ self.post}

    @property
    def unranked(self) -> set[str]:
        return {"response", *(f"{name}_latent" for name in self.series.priors)}

    def sampling_task(self, sampler: Sampler) -> SamplingTask:
        if sampler == "auto" and suits(self.series):
            return SamplingTask(LevelSampler(), Rotated.of(self.series, self.post))
        if isinstance(sampler, str):
            return SamplingTask(CollapsedGibbs(), self.series, complete)
        return SamplingTask(Hamiltonian(self.generative[0], sampler, guess), self.series, complete)

    def posterior_groups(self, draws: Draws) -> dict[str, xr.Dataset]:
        errors = ("time", one_step_errors(draws, self.series)[self.data.steps])
        if "total" in draws:
            draws = with_paths(draws, self.series, self.post)
        counterfactual = self._response(draws.pop("response"))
        posterior = self._parameters(draws)
        regression = ["regression"] if self.choices.regression else []
        components = [component.name for component in self.choices.components] + regression
        return {
            "posterior": posterior.assign_attrs(components=json.dumps(components)),
            "posterior_predictive": self._dataset(
                counterfactual=counterfactual, one_step_error=errors
            ),
            **self._data_groups(),
        }

    def prior_groups(self, draws: int, seed: int) -> dict[str, xr.Dataset]:
        sites = simulate(*self.generative, draws, seed)
        response = self._response(sites.pop("response"))
        return {
            "prior": self._parameters(sites),
            "prior_predictive": self._dataset(response=response),
            **self._data_groups(),
        }

    def _completion(self) -> Callable[[Array, Sites], Sites]:
        def with_inclusion_and_paths(key: Array, draw: Sites) -> Sites:
            subset_key, key = jax.random.split(key)
            series = replace(self.args[0], response=self.series.response)
            series = jax.tree.map(jax.numpy.asarray, series)
            return complete(key, with_inclusion(subset_key, draw, series), series)

        return with_inclusion_and_paths

    def _data_groups(self) -> dict[str, xr.Dataset]:
        data = self.data
        constants = {
            "pre": ("time", data.pre),
            "post": ("time", data.post),
            "step": ("time", data.steps),
            "inputs": (("input_step", "column"), np.transpose([*data.inputs.values()])),
            "design": (("time", "control"), data.controls - self.units.control_center),
        }
        if isinstance(self.choices.regression, SpikeSlab):
            constants["prior_inclusion"] = (
                "control",
                self.series.inclusion[: len(data.regressors)],
            )
        return {
            "observed_data": self._dataset(response=("time", data.actual)),
            "constant_data": self._dataset(**constants),
        }

    def _response(self, standard: np.ndarray) -> tuple[tuple[str, ...], np.ndarray]:
        """Convert standardised paths to the response's units, in place because they are large."""
        path = self._rows(standard)
        path *= self.units.scale
        path += self.units.center
        if self.model.transform == "log":
            with np.errstate(over="ignore"):
                np.exp(path, out=path)
        return (*SAMPLE, "time"), path

    def _parameters(self, draws: Draws) -> xr.Dataset:
        """Return the draws converted to the units of the modelled response and the controls."""
        units, count = self.units, len(self.data.regressors)
        per_control = units.scale / units.control_scale
        paths = {block.name for block in self.series.blocks} | {"slope"}
        variables: dict[str, Any] = {}
        for name, values in draws.items():
            dims: tuple[str, ...] = ()
            if name.endswith("_latent"):
                continue
            if name == "included":
                dims, values = ("control",), values[..., :count].astype(bool)
            elif name == "coefficient_sd":
                dims = ("control",)
                values = values * units.walk_scale * per_control
            elif name == "coefficient" and values.ndim == 3:
                dims, values = ("control",), values[..., :count] * per_control
            elif name == "coefficient":
                dims, values = ("time", "control"), self._rows(values)
                values *= per_control
            elif name in paths:
                dims, values = ("time",), self._rows(values)
                values *= units.scale
            elif name.endswith(("_sd", "_slope")):
                values = values * units.scale
            elif values.ndim == 3:
                dims = ("lag",)
            variables[name] = ((*SAMPLE, *dims), values)

        if trend := variables.get(self.choices.components[0].name):
            # Add the response's centre, and any intercept, back into the trend.
            intercept = draws["coefficient"][..., count:].sum(-1) if "included" in draws else 0
            _, path = trend
            path += np.asarray(units.center + units.scale * intercept)[..., None]
        return self._dataset(**variables)

    def _rows(self, on_grid: np.ndarray) -> np.ndarray:
        """Select the data's rows from a path on the grid: a view, unless some times are absent."""
        steps = self.data.steps
        return on_grid[:, :, : len(steps)] if steps[-1] < len(steps) else on_grid[:, :, steps]

    def _dataset(self, **variables: Any) -> xr.Dataset:
        dataset = xr.Dataset(variables)
        labels = {
            "time": self.data.times.rename("time"),
            "control": np.array([label for label, _ in self.data.regressors], str),
            "column": np.array(list(self.data.inputs), str),
            "input_step": self.data.input_steps,
            "lag": np.arange(dataset.sizes.get("lag", 0)) + 1,
        }
        return dataset.assign_coords({dim: labels[dim] for dim in labels if dim in dataset.sizes})
