"""A user's function bound to its columns."""

import json
from copy import copy
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr

from impactzoo.data.arguments import choice
from impactzoo.data.errors import DataError
from impactzoo.data.messages import shown
from impactzoo.inference.alternating import Alternating
from impactzoo.inference.chains import Draws, Target
from impactzoo.inference.compilation import TRACING
from impactzoo.inference.hamiltonian import Hamiltonian
from impactzoo.inference.samplers import NUTS, Sampler
from impactzoo.inference.simulation import simulate
from impactzoo.models.problem import SAMPLE, Problem
from impactzoo.models.program.program import (
    LOG_LIKELIHOOD,
    REPLICATE,
    ByName,
    Record,
    Update,
    any_trace,
    latent_sites,
    observed_sites,
    row_sites,
)
from impactzoo.models.program.spec import Levels, Program


class ProgramProblem(Problem):
    def __init__(self, model: Program, columns: dict[str, np.ndarray], levels: Levels) -> None:
        assert model.function is not None
        self.model, self.columns, self.levels = model, columns, levels
        self.program, self.latent = ByName(model.function), list[str]()
        self.factors: list[str] = []
        self.sources: dict[str, str | None] = {}
        """For each observed site, the column that it observes as it is, if there is one."""

        def observe(columns: dict[str, Any]) -> tuple[Any, Any]:
            trace = any_trace(self.program, columns)
            sites = observed_sites(trace)
            values = [jnp.zeros(0)]
            discrete = [jnp.zeros(0, bool)]
            self.latent = [site["name"] for site in latent_sites(trace)]
            sampled = {name for name, site in trace.items() if site["type"] == "sample"}
            self.factors = sorted(sampled - {*self.latent, *(site["name"] for site in sites)})
            for site in sites:
                self.sources[site["name"]] = next(
                    (k for k, x in columns.items() if x is site["value"]), None
                )
                values.append(jnp.ravel(site["value"]).astype(float))
                discrete.append(jnp.full(values[-1].shape, site["fn"].is_discrete))
            return jnp.concatenate(values), jnp.concatenate(discrete)

        with TRACING, jax.enable_x64(True):
            try:
                self.observed, self.discrete = jax.device_get(jax.jit(observe)(columns))
            except (jax.errors.JAXTypeError, TypeError) as error:
                cause = str(error).partition("\n")[0]
                raise DataError(
                    f"{model.name} cannot be compiled: {cause} Its "
                    "columns are traced arrays, so use jax.numpy on them, and fix any size that "
                    "depends on their values with functools.partial."
                ) from error
        for name in model.gibbs_sites:
            choice("A Gibbs site", name, self.latent)
        if not set(self.latent) - set(model.gibbs_sites):
            raise DataError(
                f"{model.name} leaves NUTS no site to sample. Give it an unobserved one."
            )

    @property
    def values_per_draw(self) -> int:
        return 20 + 2 * len(self.observed)

    @property
    def generative(self) -> tuple[Any, Any]:
        return self.program, self.columns

    def given(self, sites: Draws) -> Problem:
        self._refuse_factors()
        other = copy(self)
        other.columns = dict(self.columns)
        for name, source in self.sources.items():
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
        return row_sites(self.program, self.columns) or set()

    def target(self, sampler: Sampler) -> Target:
        settings = NUTS() if isinstance(sampler, str) else sampler
        model = self.model
        if model.gibbs and settings.reparameterize:
            own = Alternating(self.program, settings, Update(model.gibbs), tuple(model.gibbs_sites))
            return Target(own, self.columns, Record(self.program))
        return Target(Hamiltonian(self.program, settings), self.columns, Record(self.program))

    def posterior_groups(self, draws: Draws) -> dict[str, xr.Dataset]:
        sites, groups = dict(draws), self._data_groups()
        if REPLICATE in sites:
            groups["log_likelihood"] = xr.Dataset(
                {"response": ((*SAMPLE, "observation"), sites.pop(LOG_LIKELIHOOD))}
            )
            groups["posterior_predictive"] = xr.Dataset(
                {"response": ((*SAMPLE, "value"), sites.pop(REPLICATE))}
            )
        return {"posterior": _labelled(sites), **groups}

    def prior_groups(self, draws: int, seed: int) -> dict[str, xr.Dataset]:
        self._refuse_factors()
        sites = simulate(self.program, self.columns, draws, seed)
        values = [
            np.empty((1, draws, 0)),
            *(sites.pop(k).reshape(1, draws, -1) for k in self.sources),
        ]
        predictive = xr.Dataset({"response": ((*SAMPLE, "value"), np.dstack(values))})
        return {"prior": _labelled(sites), "prior_predictive": predictive, **self._data_groups()}

    def _refuse_factors(self) -> None:
        if self.factors:
            raise DataError(
                f"{self.model.name} cannot be simulated, since no draw can follow the factor "
                f"{shown(self.factors[0])}. Write it as a distribution."
            )

    def _data_groups(self) -> dict[str, xr.Dataset]:
        columns = {f"column_{name}": ("row", values) for name, values in self.columns.items()}
        observed = {"response": ("value", self.observed), "discrete": ("value", self.discrete)}
        return {
            "observed_data": xr.Dataset(observed),
            "constant_data": xr.Dataset(columns, attrs={"levels": json.dumps(self.levels)}),
        }


def _labelled(sites: Draws) -> xr.Dataset:
    """netCDF allows no slash in a name, so a scope's becomes a dot. `site` has the original."""
    variables = {}
    for site, values in sites.items():
        name = site.replace("/", ".") + ("_" if site in SAMPLE else "")
        dims = (*SAMPLE, *(f"{name}_dim_{axis}" for axis in range(values.ndim - 2)))
        variables[name] = (dims, values, {"site": site})
    return xr.Dataset(variables)
