"""Turns a noisy-OR model's cells into counts for the sampler, and labels the draws."""

from __future__ import annotations

from copy import copy
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from impactzoo.core.groups import SAMPLE
from impactzoo.core.problem import Problem
from impactzoo.data.errors import DataError
from impactzoo.inference.kernels.hamiltonian import Hamiltonian
from impactzoo.inference.runtime.padding import pad_rows, padded_length
from impactzoo.inference.samplers import NUTS, Sampler
from impactzoo.inference.simulation import simulate
from impactzoo.inference.sites import Conditioned, Draws
from impactzoo.inference.task import SamplingTask
from impactzoo.models.noisy_or.cautions import unidentified
from impactzoo.models.noisy_or.cells import Cells
from impactzoo.models.noisy_or.kernel import FiringGibbs
from impactzoo.models.noisy_or.program import Counts, guess, noisy_or

if TYPE_CHECKING:
    from impactzoo.models.noisy_or.spec import NoisyOR

MOST_PADDED_EVENTS = 4096


class NoisyORProblem(Problem):
    def __init__(self, model: NoisyOR, cells: Cells, prior: np.ndarray) -> None:
        self.model, self.cells = model, cells
        self.counts = _padded(Counts(cells.present, *cells.evidence, *prior))
        self.program = noisy_or

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(unidentified(self.cells))

    @property
    def args(self) -> tuple[Any, ...]:  # type: ignore[override]
        return self.counts._replace(events=None), self.counts.events

    @property
    def generative(self) -> tuple[Any, Any]:
        return Conditioned(noisy_or), self.counts

    def given(self, sites: Draws) -> Problem:
        if (self.counts.trials % 1).any():
            raise DataError("Weighted rows cannot be simulated. Leave out the weights.")
        other = copy(self)
        other.counts = self.counts._replace(events=sites["events"].astype(float))
        return other

    def sampling_task(self, sampler: Sampler) -> SamplingTask:
        counts = self.counts
        whole = not ((counts.trials % 1).any() or (counts.events % 1).any())
        if sampler == "gibbs" and not whole:
            raise DataError('Gibbs sampling needs whole counts. With weights, use sampler="nuts".')
        if sampler == "auto":
            sampler = "gibbs" if whole and _suits_gibbs(counts) else NUTS(target_accept=0.9)
        if isinstance(sampler, str):
            padded_events = padded_length(int(counts.events.sum()))
            return SamplingTask(
                FiringGibbs(padded_events if padded_events <= MOST_PADDED_EVENTS else 0),
                _absorb_non_events(counts),
            )
        counts = _absorb_non_events(counts) if sampler.reparameterize else counts
        return SamplingTask(Hamiltonian(Conditioned(noisy_or), sampler, guess), counts)

    def posterior_groups(self, draws: Draws) -> dict[str, xr.Dataset]:
        return {"posterior": self._parameters(draws), **self.cells.to_groups()}

    def prior_groups(self, draws: int, seed: int) -> dict[str, xr.Dataset]:
        """Draw from the prior, and simulate the number of events in each cell."""
        sites = simulate(
            Conditioned(noisy_or),
            self.counts._replace(trials=self.counts.trials.round()),
            draws,
            seed,
        )
        events = ((*SAMPLE, "cell"), sites["events"][..., : len(self.cells.present)])
        groups = {
            "prior": self._parameters(sites),
            "prior_predictive": xr.Dataset({"events": events}),
        }
        return groups | self.cells.to_groups()

    def _parameters(self, sites: Draws) -> xr.Dataset:
        probability = ((*SAMPLE, "cause"), sites["probability"])
        return xr.Dataset({"probability": probability}, {"cause": self.cells.causes})


def _suits_gibbs(counts: Counts) -> bool:
    """Whether Gibbs is cheap: a sweep costs more with more events, and more causes slow mixing."""
    return bool(counts.events @ counts.present.sum(axis=1) <= 200)


def _absorb_non_events(counts: Counts) -> Counts:
    """Move trials without the event into the Beta priors: the same posterior on fewer cells."""
    hit = counts.events > 0
    failures = counts.failures + (counts.trials - counts.events) @ counts.present
    events = counts.events[hit]
    return _padded(Counts(counts.present[hit], events, events, counts.successes, failures))


def _padded(counts: Counts) -> Counts:
    present, trials, events = (pad_rows(values.astype(float)) for values in counts[:3])
    present[:, 0] = 1
    return Counts(present, trials, events, *counts[3:])
