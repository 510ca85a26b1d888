"""The model bound to its data. It gives the sampler scaled arrays and labels the draws."""

from __future__ import annotations

from copy import copy
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from impactzoo.core.groups import SAMPLE
from impactzoo.core.problem import Problem
from impactzoo.data.messages import listed
from impactzoo.inference.kernels.hamiltonian import Hamiltonian
from impactzoo.inference.samplers import NUTS, Sampler
from impactzoo.inference.simulation import simulate
from impactzoo.inference.sites import Conditioned, Draws
from impactzoo.inference.task import SamplingTask
from impactzoo.models.mmm import collapsed
from impactzoo.models.mmm.design.assembly import assemble
from impactzoo.models.mmm.design.labels import label_parameters
from impactzoo.models.mmm.design.panel import Panel
from impactzoo.models.mmm.program import marketing_mix

if TYPE_CHECKING:
    from impactzoo.models.mmm.spec import MMM


class MMMProblem(Problem):
    def __init__(self, model: MMM, panel: Panel) -> None:
        self.model, self.panel = model, panel
        self.assembly = assemble(model, panel)
        self.market = self.assembly.market
        self.program = marketing_mix

    @property
    def notes(self) -> tuple[str, ...]:
        flat = [
            term.component
            for block in self.assembly.terms
            for term in block
            if term.dimension in ("control", "event") and not np.ptp(term.columns, axis=1).any()
        ]
        notes = []
        if flat:
            notes.append(
                f"The data says nothing about {listed(flat)}, which never varies over the dates. "
                "Ignore its contribution and any prediction that changes it, or remove it."
            )
        if (self.market.scale < 0).any():
            notes.append(
                "These priors divide the response by its maximum, which is negative, so a positive "
                'amplitude lowers the response. Use priors="default".'
            )
        return tuple(notes)

    @property
    def args(self) -> tuple[Any, ...]:  # type: ignore[override]
        return replace(self.market, response=None), self.market.response

    @property
    def generative(self) -> tuple[Any, Any]:
        return Conditioned(marketing_mix), self.market

    def given(self, sites: Draws) -> Problem:
        other, market = copy(self), self.market
        groups = tuple(
            replace(group, tests=group.tests._replace(lift=sites[f"lift_{index}"]))
            if group.tests
            else group
            for index, group, _ in market.spans()
        )
        response = np.where(market.observed, sites["response"], 1)
        other.market = replace(market, response=response, groups=groups)
        return other

    @property
    def unranked(self) -> set[str]:
        return {
            "coefficients",
            "media_multiplier",
            *(f"amplitude_{index}" for index, _, _ in self.market.spans()),
        }

    @property
    def nested(self) -> set[str]:
        shared = (index for index, block in enumerate(self.market.blocks) if block.kind != "own")
        return {"geo_offset", "media_drift", *(f"coefficients_{index}" for index in shared)}

    def sampling_task(self, sampler: Sampler) -> SamplingTask:
        if isinstance(sampler, str):
            sampler = NUTS(target_accept=0.9)
        if not (sampler.reparameterize and collapsed.can_collapse(self.market)):
            return SamplingTask(Hamiltonian(self.generative[0], sampler), self.market)
        kernel = Hamiltonian(collapsed.collapsed_mix, sampler, collapsed.initial_values)
        return SamplingTask(kernel, collapsed.Collapsed.of(self.market), collapsed.complete)

    def posterior_groups(self, draws: Draws) -> dict[str, xr.Dataset]:
        posterior = label_parameters(self.model, self.panel, self.assembly, draws)
        return {"posterior": posterior, **self._data_groups()}

    def prior_groups(self, draws: int, seed: int) -> dict[str, xr.Dataset]:
        sites = simulate(*self.generative, draws, seed)
        dates = self.panel.dates
        response = sites["response"][..., : len(dates)].mT * self.market.scale
        predictive = xr.Dataset(
            {"response": ((*SAMPLE, "date", "geo"), response)}, {"date": dates.rename("date")}
        )
        return {
            "prior": label_parameters(self.model, self.panel, self.assembly, sites),
            "prior_predictive": self.panel.with_geos(predictive),
            **self._data_groups(),
        }

    def _data_groups(self) -> dict[str, xr.Dataset]:
        groups = self.panel.to_groups(self.model)
        market = self.market
        unit = market.noise_unit * (1 if market.log_link else np.abs(market.scale))
        scale = self.panel.with_geos(
            xr.Dataset({"target_scale": ("geo", market.scale), "prior_unit": ("geo", unit)})
        )
        return groups | {"constant_data": groups["constant_data"].assign(scale)}
