"""What every model shares: the path from a table to a fit."""

from __future__ import annotations

import json
import warnings
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Protocol, TypeVar

import numpy as np

from impactzoo.data.arguments import choice, whole_number
from impactzoo.data.errors import DataError, DataWarning
from impactzoo.data.specs import Spec
from impactzoo.data.tables import as_table
from impactzoo.diagnostics.diagnosis import ConvergenceWarning
from impactzoo.inference.progress import progress_bar
from impactzoo.inference.samplers import HMC, NUTS, Sampler

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from impactzoo.inference.chains import Draws, Target
    from impactzoo.models.fit import Fit

FEWEST_DRAWS = 10


class Problem(Protocol):
    """A model bound to checked data."""

    @property
    def notes(self) -> tuple[str, ...]:
        """What was done to the data that the user should know, each with its remedy."""

    def target(self, sampler: Sampler) -> Target:
        """The posterior, under "auto", one of the model's own kernels, or a NUTS or HMC object."""

    def posterior_groups(self, draws: Draws) -> dict[str, xr.Dataset]:
        """The groups of a fit's DataTree, in the user's units."""

    def prior_groups(self, draws: int, seed: int) -> dict[str, xr.Dataset]:
        """The groups of a simulation from the prior, in the user's units."""


Result = TypeVar("Result", bound="Fit")


class Model(Spec, ABC, Generic[Result]):
    """A frozen dataclass of the user's choices, which can be fitted to a table."""

    _kernels: ClassVar[tuple[str, ...]] = ()
    """The names of the model's own samplers."""

    @abstractmethod
    def _bind(self, table: pd.DataFrame) -> Problem:
        """Check the table. This imports JAX only once the checks have passed."""

    @abstractmethod
    def _result(self, idata: xr.DataTree) -> Result:
        """The fit that these draws make."""

    def fit(
        self,
        data: Any,
        *,
        draws: int = 1000,
        chains: int = 4,
        seed: int = 0,
        warmup: int | None = None,
        sampler: Sampler = "auto",
        progress: bool | None = None,
    ) -> Result:
        """Draw from the posterior.

        Args:
            data: A DataFrame, anything with `to_pandas`, or a path. It is not modified.
            draws: Draws kept from each chain.
            chains: Independent chains, which run on all cores.
            seed: The same seed gives the same draws on the same machine and versions.
            warmup: Steps of tuning before the draws. By default the sampler chooses.
            sampler: "auto" for the fastest exact one, another by name, or a `NUTS` or `HMC`.
            progress: Whether to show a progress bar. By default, only on a terminal.

        Warns:
            ConvergenceWarning: The draws cannot be trusted yet.
            DataWarning: Some data was left out, or an assumption is in doubt.
        """
        draws = whole_number("draws", draws, FEWEST_DRAWS)
        chains, seed = whole_number("chains", chains), _checked_seed(seed)
        warmup = None if warmup is None else whole_number("warmup", warmup, 0)
        sampler = self._checked_sampler(sampler)
        problem = self._bind(as_table(data))

        from impactzoo.inference.chains import run_chains

        target = problem.target(sampler)
        warmup = target.kernel.default_warmup if warmup is None else warmup
        with progress_bar("Sampling", chains * (warmup + draws), progress) as advance:
            sites, stats = run_chains(
                target, draws=draws, chains=chains, warmup=warmup, seed=seed, on_progress=advance
            )
        groups = problem.posterior_groups(sites)
        idata = _tree(groups, stats, problem, sampler=target.kernel.name, seed=seed, warmup=warmup)

        result = self._result(idata)
        diagnosis = result.diagnose()
        for caution in diagnosis.cautions:
            warnings.warn(caution, DataWarning, stacklevel=2)
        if diagnosis.problems:
            warnings.warn(" ".join(diagnosis.problems), ConvergenceWarning, stacklevel=2)
        return result

    def simulate(self, data: Any, *, draws: int = 1000, seed: int = 0) -> xr.DataTree:
        """Parameters (`prior`) and responses (`prior_predictive`) drawn from the priors.

        `data` gives the rows, the predictors and the scales to which the priors refer.
        """
        draws, seed = whole_number("draws", draws), _checked_seed(seed)
        problem = self._bind(as_table(data))
        for note in problem.notes:
            warnings.warn(note, DataWarning, stacklevel=2)
        return _tree(problem.prior_groups(draws, seed), {}, problem, seed=seed)

    def _checked_sampler(self, sampler: Sampler) -> Sampler:
        if isinstance(sampler, NUTS | HMC):
            return sampler
        general: dict[str, Sampler] = {
            "nuts": NUTS(reparameterize=False),
            "hmc": HMC(reparameterize=False),
        }
        name = choice("sampler", sampler, ("auto", *self._kernels, *general))
        return general.get(name, name)


def _checked_seed(seed: int) -> int:
    if whole_number("seed", seed, 0) >= 2**63:
        raise DataError(f"seed is {seed}. Give a whole number below 2**63.")
    return int(seed)


def _tree(
    groups: dict[str, xr.Dataset], stats: Draws, problem: Problem, **attributes: str | int
) -> xr.DataTree:
    """ArviZ's layout, with the chains and the draws numbered."""
    import xarray as xr

    if stats:
        variables = {name: (("chain", "draw"), values) for name, values in stats.items()}
        groups = groups | {"sample_stats": xr.Dataset(variables)}
    numbered = {
        name: group.assign_coords(
            {dim: np.arange(group.sizes[dim]) for dim in ("chain", "draw") if dim in group.sizes}
        )
        for name, group in groups.items()
    }
    root = xr.Dataset(attrs=attributes | {"notes": json.dumps(problem.notes)})
    return xr.DataTree.from_dict({"/": root} | numbered)
