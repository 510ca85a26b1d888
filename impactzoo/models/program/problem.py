"""A user's function bound to its columns."""

from __future__ import annotations

import inspect
from copy import copy
from typing import TYPE_CHECKING, Any

import jax
import numpy as np
import xarray as xr

from impactzoo.core.groups import columns_group
from impactzoo.core.problem import Problem
from impactzoo.data.arguments import choice
from impactzoo.data.errors import DataError
from impactzoo.data.messages import shown
from impactzoo.inference.kernels.alternating import Alternating
from impactzoo.inference.samplers import Sampler
from impactzoo.inference.sites import TRACING, Draws, is_latent
from impactzoo.inference.task import SamplingTask
from impactzoo.inference.traces import any_trace, observed_sites
from impactzoo.models.program.program import ByName, Update, row_sites

if TYPE_CHECKING:
    from impactzoo.models.program.spec import Levels, Program


class ProgramProblem(Problem):
    def __init__(self, model: Program, columns: dict[str, np.ndarray], levels: Levels) -> None:
        assert model.function is not None
        self.model, self.columns, self.levels = model, columns, levels
        self.function, self.size, latent = ByName(model.function), 0, list[str]()
        self.sources: dict[str, str | None] = {}
        """For each observed site, the column that it observes unchanged, or None."""

        def look(columns: dict[str, Any]) -> None:
            trace = any_trace(self.function, columns)
            latent.extend(name for name, site in trace.items() if is_latent(site))
            for site in observed_sites(trace):
                self.size += np.size(site["value"])
                self.sources[site["name"]] = next(
                    (k for k, x in columns.items() if x is site["value"]), None
                )

        with TRACING, jax.enable_x64(True):
            try:
                jax.eval_shape(look, columns)
            except (jax.errors.JAXTypeError, TypeError) as error:
                cause = str(error).partition("\n")[0]
                raise DataError(
                    f"{model.name} cannot be compiled: {cause} Its "
                    "columns are traced arrays, so use jax.numpy on them, and fix any size that "
                    "depends on their values with functools.partial."
                ) from error
        for name in model.gibbs_sites:
            choice("A Gibbs site", name, latent)
        if not set(latent) - set(model.gibbs_sites):
            raise DataError(
                f"{model.name} leaves NUTS no site to sample. Give it an unobserved one."
            )
        responses = [name for name in self.sources.values() if name]
        if None in self.sources.values():
            # A site observes a function of a column, and by convention that column may be None.
            parameters = inspect.signature(model.function).parameters
            responses += [name for name in columns if parameters[name].default is None]
        self.program = ByName(model.function, tuple(dict.fromkeys(responses)))

    @property
    def values_per_draw(self) -> int:
        return 20 + 2 * self.size

    @property
    def args(self) -> tuple[Any, ...]:  # type: ignore[override]
        columns, responses = self.columns, self.program.responses
        inputs = {name: x for name, x in columns.items() if name not in responses}
        return inputs, {name: columns[name] for name in responses}

    @property
    def generative(self) -> tuple[Any, Any]:
        return self.function, self.columns

    def given(self, sites: Draws) -> Problem:
        other = copy(self)
        other.columns = dict(self.columns)
        for name in self._simulated_sites():
            source = self.sources[name]
            if source is None or sites[name].shape != self.columns[source].shape:
                raise DataError(
                    f"The site {shown(name)} cannot be simulated. Have it observe one whole "
                    "column, unchanged."
                )
            other.columns[source] = sites[name]
        return other

    @property
    def unranked(self) -> set[str]:
        return set(self.sources)

    @property
    def nested(self) -> set[str]:
        return row_sites(self.function, self.columns) or set()

    def sampling_task(self, sampler: Sampler) -> SamplingTask:
        task, model = super().sampling_task(sampler), self.model
        if not (model.gibbs and (settings := task.kernel.settings).reparameterize):
            return task
        kernel = Alternating(self.function, settings, Update(model.gibbs), tuple(model.gibbs_sites))
        return task._replace(kernel=kernel)

    def _constant_group(self) -> xr.Dataset:
        return columns_group(self.columns, self.levels)
