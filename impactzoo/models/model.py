"""What every model shares: the path from a table to a fit."""

from __future__ import annotations

import json
import warnings
from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar

import numpy as np

from impactzoo.data.arguments import choice, whole_number
from impactzoo.data.errors import DataWarning
from impactzoo.data.specs import Spec, to_json
from impactzoo.data.tables import as_table
from impactzoo.diagnostics.diagnosis import ConvergenceWarning
from impactzoo.inference.progress import progress_bar
from impactzoo.inference.samplers import HMC, NUTS, Sampler
from impactzoo.inference.settings import Settings, checked_seed
from impactzoo.models.problem import Problem

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from impactzoo.inference.chains import Draws
    from impactzoo.inference.kernel import Kernel
    from impactzoo.models.assessment.checks import PredictiveCheck
    from impactzoo.models.fit import Fit


_LABELS = ("geo", "variant", "groups")
_ROLES = (
    *_LABELS,
    "response",
    "time",
    "controls",
    "channels",
    "causes",
    "trials",
    "weights",
    "exposure",
)
"""The fields in which a model names its columns."""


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
        device: str = "cpu",
        precision: str = "float64",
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
            device: "cpu" or "gpu".
            precision: "float64", or "float32", which GPUs favour.
            progress: Whether to show a progress bar. By default, only on a terminal.

        Warns:
            ConvergenceWarning: The draws cannot be trusted yet.
            DataWarning: Some data was left out, or an assumption is in doubt.
        """
        settings = self._checked(Settings(draws, chains, seed, warmup, sampler, device, precision))
        problem = self._bind(self._as_table(data))
        problem.check(settings)

        from impactzoo.inference.chains import run_chains

        target = problem.target(settings.sampler)
        steps = settings.chains * (settings.warmup_of(target.kernel) + settings.draws)
        with progress_bar("Sampling", steps, progress) as advance:
            sites, stats = run_chains(target, settings, advance)
        result = self._finish(problem, target.kernel, settings, sites, stats)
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
        draws, seed = whole_number("draws", draws), checked_seed(seed)
        problem = self._bind(self._as_table(data))
        for note in problem.notes:
            warnings.warn(note, DataWarning, stacklevel=2)
        return _tree(problem.prior_groups(draws, seed), {}, problem, seed=seed)

    def predictive_check(
        self, data: Any, *, replicates: int = 200, seed: int = 0
    ) -> PredictiveCheck:
        """Data replicated from the priors, beside the real data."""
        import xarray as xr

        tree = self.simulate(data, draws=replicates, seed=seed)
        names = {"prior": "posterior", "prior_predictive": "posterior_predictive"}
        groups = {names.get(name, name): node.to_dataset() for name, node in tree.children.items()}
        fit = self._result(xr.DataTree.from_dict(groups))
        return replace(fit.predictive_check(replicates=replicates, seed=seed), source="prior")

    def _as_table(self, data: Any, keys: Sequence[str] = ()) -> pd.DataFrame:
        return as_table(data, [*self._named_columns, *keys], [*self._label_columns, *keys])

    @property
    def _needed_columns(self) -> list[str]:
        """Those that the data must have."""
        return self._columns_in(_ROLES)

    @property
    def _named_columns(self) -> list[str]:
        """Those, and any other names that the model may look for."""
        return self._needed_columns

    @property
    def _label_columns(self) -> list[str]:
        """Those whose values are names, even if they look like numbers."""
        return self._columns_in(_LABELS)

    def _columns_in(self, fields: tuple[str, ...]) -> list[str]:
        roles = [getattr(self, field, None) or () for field in fields]
        return [name for role in roles for name in ([role] if isinstance(role, str) else role)]

    def _checked(self, settings: Settings) -> Settings:
        """The settings with a general sampler's name replaced by its object."""
        if isinstance(settings.sampler, NUTS | HMC):
            return settings
        general: dict[str, Sampler] = {
            "nuts": NUTS(reparameterize=False),
            "hmc": HMC(reparameterize=False),
        }
        name = choice("sampler", settings.sampler, ("auto", *self._kernels, *general))
        return replace(settings, sampler=general.get(name, name))

    def _finish(
        self, problem: Problem, kernel: Kernel, settings: Settings, sites: Draws, stats: Draws
    ) -> Result:
        groups = problem.posterior_groups(sites)
        warmup = settings.warmup_of(kernel)
        return self._result(
            _tree(groups, stats, problem, sampler=kernel.name, seed=settings.seed, warmup=warmup)
        )

    def _for_key(self, key: Hashable) -> Model:
        """The model for one data set of a batch."""
        return self

    def _fingerprint(self) -> str:
        """Text that differs between models, for a store to know its own by."""
        return json.dumps(json.loads(to_json(self)), sort_keys=True)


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
