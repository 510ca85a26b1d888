"""Simulation-based calibration (Talts and others 2018).

Parameters drawn from the prior, and data drawn from them, make the truth one more draw from the
posterior. So if the sampler is right, the truth's rank among its draws is uniform.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from impactzoo.core.model import Model
from impactzoo.core.problem import Problem
from impactzoo.data.arguments import fraction, instance, whole_number
from impactzoo.data.errors import DataError
from impactzoo.data.messages import listed
from impactzoo.inference.settings import Settings
from impactzoo.reporting.numbers import count, percentage
from impactzoo.reporting.presentable import Presentable
from impactzoo.reporting.report import Chart, Report, Table

if TYPE_CHECKING:
    from impactzoo.inference.sites import Draws
    from impactzoo.reporting.figures import Figure

KEPT = 99
MOST_ELEMENTS = 12
"""The largest number of elements of one site that are ranked."""


@dataclass(frozen=True, repr=False)
class Calibration(Presentable):
    """The result of `calibrate`. `ranks` (simulation, quantity) holds ranks from 0 to 99."""

    ranks: pd.DataFrame
    level: float

    @cached_property
    def table(self) -> pd.DataFrame:
        """Each quantity's `p_value`, and whether it is `rejected` at the family-wise level."""
        from impactzoo.diagnostics.ranks import cumulative_counts, p_value

        counts = {name: cumulative_counts(x.to_numpy(), KEPT + 1) for name, x in self.ranks.items()}
        chances = pd.Series({name: p_value(x, len(self.ranks)) for name, x in counts.items()})
        return pd.DataFrame({"p_value": chances, "rejected": chances < self.level / len(chances)})

    @property
    def ok(self) -> bool:
        """Whether no quantity is rejected."""
        return not self.table["rejected"].any()

    def plot(self) -> Figure:
        """Plot the ranks' ECDF minus the uniform CDF in its simultaneous band, worst first."""
        from impactzoo.workflows.assessment.plots import ranks_figure

        worst = self.ranks[self.table["p_value"].sort_values().index[:12]]
        return ranks_figure(worst, KEPT + 1, self.level / len(self.table))

    def _as_report(self, interval: float | None = None) -> Report:
        setting = (
            f"in {count(len(self.ranks), 'simulation')}, at a family-wise {percentage(self.level)}"
        )
        verdict = (
            f"No miscalibration was found {setting}."
            if self.ok
            else f"The ranks of {listed(self.table.index[self.table['rejected']])} are not uniform "
            f"{setting}. The sampler is wrong, or mixes slowly: try more draws first."
        )
        rows = [
            (name, f"{p:.2g}", "yes" if no else "no") for name, p, no in self.table.itertuples()
        ]
        return Report(
            title="Simulation-based calibration",
            verdict=verdict,
            table=Table(("", "p", "Rejected"), rows),
            paragraphs=[],
            charts=[Chart("Ranks", "Each line should stay in its band.", verdict, self.plot)],
        )


def calibrate(
    model: Model, data: Any, simulations: int = 200, *, level: float = 0.01, **options: Any
) -> Calibration:
    """Check that the sampler draws from the model's posterior, on data simulated from its prior.

    The quantities are the program's sites and the log likelihood, which exposes a sampler that
    ignores the data. Priors must be proper, and firm enough to give data that could be real.

    Args:
        model: Any model.
        data: The source of the predictors, and of every data-dependent scale or prior. Those stay
            fixed while the response is simulated.
        simulations: How many data sets to simulate and fit.
        level: The chance of rejecting a correct sampler, over all the quantities.
        options: Settings of `fit`. The draws, by default one chain of 500, are thinned to 99.
    """
    kind: Any = Model
    instance("model", model, kind, "any model of the zoo")
    simulations = whole_number("simulations", simulations, 20)
    level = fraction("level", level)
    progress = options.pop("progress", None)
    settings = model._checked(replace(Settings(draws=500, chains=1), **options))
    if settings.draws * settings.chains < KEPT:
        raise DataError(f"Calibration needs {KEPT} draws of each fit. Ask for more.")
    return Calibration(_ranks(model.bind(data), simulations, settings, progress), level)


def _ranks(problem: Problem, size: int, settings: Settings, progress: bool | None) -> pd.DataFrame:
    from impactzoo.inference.densities import log_densities
    from impactzoo.inference.runtime.refits import sample_each
    from impactzoo.inference.simulation import simulate

    truths = simulate(*problem.generative, size, settings.seed)
    if wild := [name for name, values in truths.items() if not np.isfinite(values).all()]:
        raise DataError(f"The priors give values of {listed(wild)} that are not finite. Firm them.")

    def simulated(index: int) -> Problem:
        return problem.given({name: values[0, index] for name, values in truths.items()})

    def rank(index: int, draws: Draws, _: Draws) -> dict[str, int]:
        own = simulated(index)
        kept = np.linspace(0, settings.draws * settings.chains - 1, KEPT)
        truth = {name: values[:, index : index + 1] for name, values in truths.items()}
        draws = {name: np.concatenate(x)[None, kept.astype(int)] for name, x in draws.items()}
        truth, draws = own.quantities(truth), own.quantities(draws)
        pooled = {name: np.hstack([truth[name], x]) for name, x in draws.items() if name in truth}
        pooled["log_likelihood"] = log_densities(*own.generative, pooled)[1]

        random, ranks = np.random.default_rng([settings.seed, index]), {}
        for name in pooled.keys() - own.unranked:
            for place in list(np.ndindex(pooled[name].shape[2:]))[:MOST_ELEMENTS]:
                first, *rest = np.moveaxis(pooled[name][0], 0, -1)[place].astype(float)
                label = f"{name}{list(place)}" if place else name
                ranks[label] = (np.less(rest, first).sum(), np.equal(rest, first).sum())
        return {
            name: below + random.integers(ties + 1) for name, (below, ties) in sorted(ranks.items())
        }

    def task(index: int) -> Any:
        return simulated(index).sampling_task(settings.sampler)

    return pd.DataFrame(sample_each(range(size), task, rank, settings, progress))
