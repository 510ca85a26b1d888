"""Turns a regression's data into standardized arrays for the sampler, and labels the draws."""

from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from impactzoo.core.groups import SAMPLE
from impactzoo.core.problem import Problem
from impactzoo.inference.kernels.hamiltonian import Hamiltonian
from impactzoo.inference.runtime.padding import pad_rows
from impactzoo.inference.samplers import NUTS, Sampler
from impactzoo.inference.simulation import simulate
from impactzoo.inference.sites import Conditioned, Draws
from impactzoo.inference.task import SamplingTask
from impactzoo.models.glm.cautions import unidentified
from impactzoo.models.glm.design import Design
from impactzoo.models.glm.families import LINKS
from impactzoo.models.glm.program import Regression, generalized_linear

TYPICAL_GROUP_VARIANCE = 0.1


class GLMProblem(Problem):
    def __init__(self, design: Design, response: np.ndarray, trials: np.ndarray) -> None:
        self.design, self.response, self.trials = design, response, trials
        model, (matrix, groups, offset) = design.model, design.encoded
        self.center = matrix.mean(axis=0) * design.intercept
        self.center[0] = 0
        spread = np.sqrt(((matrix - self.center) ** 2).mean(axis=0))
        self.spread = np.where(spread > 1e-12 * np.abs(self.center), spread, 1.0)
        standard = (matrix - self.center) / self.spread
        self._notes = tuple(unidentified(standard, design.terms))

        values = np.log(response) if design.formula.logged else response
        origin, information = _typical(model.family, values, trials, offset)
        self.origin, self.unit = origin * design.intercept, 1.0
        if model.family == "gaussian":
            self.unit = np.sqrt(((values - self.origin) ** 2).mean())
            values = (values - self.origin) / self.unit
        else:
            offset = offset + self.origin
        grouping = [model.groups.index(name) for name, _ in design.group_levels]
        evidence = np.bincount(groups.ravel(), np.repeat(information, groups.shape[1]))
        self.regression = Regression(
            model.family,
            matrix=pad_rows(standard),
            offset=pad_rows(offset),
            response=pad_rows(values),
            trials=pad_rows(trials.astype(int)),
            observed=pad_rows(trials > 0),
            prior_scale=model.prior_scale,
            groups=pad_rows(groups),
            grouping=np.array(grouping, int),
            centering=evidence / (evidence + 1 / TYPICAL_GROUP_VARIANCE),
        )
        self.model, self.program = model, generalized_linear

    @property
    def notes(self) -> tuple[str, ...]:
        return self._notes

    @property
    def args(self) -> tuple[Any, ...]:  # type: ignore[override]
        return replace(self.regression, response=None), self.regression.response

    @property
    def generative(self) -> tuple[Any, Any]:
        return Conditioned(generalized_linear), self.regression

    def given(self, sites: Draws) -> Problem:
        other = copy(self)
        other.regression = replace(self.regression, response=sites["response"].astype(float))
        return other

    @property
    def nested(self) -> set[str]:
        return {"scaled_effect"}

    def sampling_task(self, sampler: Sampler) -> SamplingTask:
        if isinstance(sampler, str):
            sampler = NUTS(target_accept=0.95 if self.design.model.groups else 0.8)
        return SamplingTask(Hamiltonian(self.generative[0], sampler), self.regression)

    def posterior_groups(self, draws: Draws) -> dict[str, xr.Dataset]:
        return {"posterior": self._parameters(draws), **self._data_groups()}

    def prior_groups(self, draws: int, seed: int) -> dict[str, xr.Dataset]:
        sites = simulate(*self.generative, draws, seed)
        response = sites["response"][..., : len(self.response)]
        if self.design.model.family == "gaussian":
            response = self.origin + self.unit * response
        response = np.exp(response) if self.design.formula.logged else response
        return {
            "prior": self._parameters(sites),
            "prior_predictive": xr.Dataset({"response": ((*SAMPLE, "row"), response)}),
            **self._data_groups(),
        }

    def _parameters(self, sites: Draws) -> xr.Dataset:
        coefficient = sites["coefficient"] * self.unit / self.spread
        coefficient[..., 0] += self.origin - coefficient @ self.center
        variables: dict[str, Any] = {"coefficient": ((*SAMPLE, "term"), coefficient)}
        labels = {"term": np.array(self.design.terms, str)}
        for name in {"noise_sd", "dispersion"} & sites.keys():
            variables[name] = (SAMPLE, self.unit * sites[name])
        if groups := self.design.model.groups:
            variables["group_sd"] = ((*SAMPLE, "grouping"), self.unit * sites["group_sd"])
            variables["group_effect"] = ((*SAMPLE, "level"), self.unit * sites["group_effect"])
            labels["grouping"] = np.array(groups, str)
            labels["level"] = np.array([f"{name}={x}" for name, x in self.design.group_levels])
        return xr.Dataset(variables, labels)

    def _data_groups(self) -> dict[str, xr.Dataset]:
        return {
            "observed_data": xr.Dataset({"response": ("row", self.response)}),
            "constant_data": self.design.to_dataset().assign(trials=("row", self.trials)),
        }


def _typical(
    family: str, response: np.ndarray, trials: np.ndarray, offset: np.ndarray
) -> tuple[float, np.ndarray]:
    """The linear predictor of a model with no terms, and each row's information about it."""
    if LINKS[family] == "identity":
        return response.mean(), np.ones(len(response))
    if LINKS[family] == "log":
        rate = (response.sum() + 0.5) / np.exp(offset).sum()
        mean = rate * np.exp(offset)
        return np.log(rate), mean if family == "poisson" else mean / (1 + mean / 2)
    share = (response.sum() + 0.5) / (trials.sum() + 1)
    return np.log(share / (1 - share)), trials * share * (1 - share)
