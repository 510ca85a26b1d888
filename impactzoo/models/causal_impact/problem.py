"""The structural time series bound to its data, for any priors but the default's."""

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
from impactzoo.core.problem import Problem
from impactzoo.inference.kernels.hamiltonian import Hamiltonian
from impactzoo.inference.runtime.padding import pad_rows
from impactzoo.inference.samplers import Sampler
from impactzoo.inference.settings import Settings
from impactzoo.inference.simulation import simulate
from impactzoo.inference.sites import Conditioned, Draws, Sites
from impactzoo.inference.task import SamplingTask
from impactzoo.models.causal_impact.assembly import assemble, walk_scale
from impactzoo.models.causal_impact.components import SpikeSlab
from impactzoo.models.causal_impact.forecast_errors import forecasts, one_step_errors
from impactzoo.models.causal_impact.observations import Observations
from impactzoo.models.causal_impact.presets import preset_of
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
from impactzoo.models.causal_impact.series_problem import SeriesProblem
from impactzoo.models.causal_impact.units import Units

if TYPE_CHECKING:
    from impactzoo.models.causal_impact.spec import CausalImpact


class StructuralProblem(SeriesProblem):
    def __init__(
        self, model: CausalImpact, data: Observations, pre_period_only: bool = False
    ) -> None:
        """With `pre_period_only`, later controls never scale the priors, even in the R preset."""
        preset = preset_of(model)
        preset = replace(preset, scales_from_all_rows=False) if pre_period_only else preset
        self.model, self.data, self.preset = model, data, preset
        self.choices = model._choices[bool(data.regressors)]
        self.units = Units.of(data, model.standardize)
        self.seasons = self.choices.components
        self.series = assemble(data, self.choices, preset, self.units, model.standardize)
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
    def values_per_draw(self) -> int:
        walking = 0 if self.series.inclusion.size else len(self.data.regressors)
        return len(self.series.response) * (2 + len(self.series.blocks) + walking)

    def check(self, settings: Settings) -> None:
        super().check(settings)
        if settings.precision == "float32":
            check_single_precision(self.data)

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

    def prior_groups(self, draws: int, seed: int) -> dict[str, xr.Dataset]:
        sites = simulate(*self.generative, draws, seed)
        return {
            "prior": self._dataset(**self._parameters(sites)),
            "prior_predictive": self._dataset(response=self._response(sites["response"])),
            **self._data_groups(),
        }

    def forecasts(
        self, draws: Draws, rows: np.ndarray, values: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        response, seen = self.series.response.copy(), np.zeros(rows[-1] + 1, bool)
        response[rows] = values
        seen[np.flatnonzero(self.series.observed)] = seen[rows] = True
        mean, sd = forecasts(
            draws, replace(self.series, response=response, observed=pad_rows(seen))
        )
        return mean[:, rows], sd[:, rows]

    def _completion(self) -> Callable[[Array, Sites], Sites]:
        def with_inclusion_and_paths(key: Array, draw: Sites) -> Sites:
            subset_key, key = jax.random.split(key)
            series = replace(self.args[0], response=self.series.response)
            series = jax.tree.map(jax.numpy.asarray, series)
            return complete(key, with_inclusion(subset_key, draw, series), series)

        return with_inclusion_and_paths

    @property
    def _path_values(self) -> int:
        return self.values_per_draw

    def _parameters(self, draws: Draws) -> dict[str, Any]:
        units, count = self.units, len(self.data.regressors)
        per_control = units.scale / units.control_scale
        others = {"response", "total", "last_level", *self._path_names}
        variables: dict[str, Any] = {}
        for name, values in draws.items():
            dims: tuple[str, ...] = ()
            if name in others or name.endswith("_latent"):
                continue
            if name == "included":
                dims, values = ("control",), values[..., :count].astype(bool)
            elif name == "coefficient_sd":
                dims = ("control",)
                values = values * walk_scale(self.data, self.preset, units) * per_control
            elif name == "coefficient" and values.ndim == 3:
                dims, values = ("control",), values[..., :count] * per_control
            elif name == "coefficient":
                dims, values = ("time", "control"), self._rows(values)
                values *= per_control
            elif name.endswith(("_sd", "_slope")):
                values = values * units.scale
            elif values.ndim == 3:
                dims = ("lag",)
            variables[name] = ((*SAMPLE, *dims), values)
        return variables

    @property
    def _path_names(self) -> list[str]:
        return [*(block.name for block in self.series.blocks), "slope"]

    def _paths(self, draws: Draws) -> Draws:
        if "total" in draws:
            draws = with_paths(draws, self.series, self.post)
        paths = {name: draws[name] for name in (*self._path_names, "response") if name in draws}
        if "included" in draws:  # The trend takes in any intercept.
            intercept = draws["coefficient"][..., len(self.data.regressors) :]
            paths[self._path_names[0]] += intercept.sum(-1, keepdims=True)
        return paths

    def _errors(self, draws: Draws) -> np.ndarray:
        return one_step_errors(draws, self.series)[self.data.steps]

    def _attributes(self) -> dict[str, str]:
        names = [component.name for component in self.choices.components]
        return {"components": json.dumps(names + ["regression"] * bool(self.choices.regression))}

    def _constants(self) -> dict[str, Any]:
        if not isinstance(self.choices.regression, SpikeSlab):
            return {}
        return {"prior_inclusion": ("control", self.series.inclusion[: len(self.data.regressors)])}
