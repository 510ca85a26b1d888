"""What every model shares: the path from a table to a fit."""

from __future__ import annotations

import json
import warnings
from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np

from impactzoo.data.arguments import choice, whole_number
from impactzoo.data.errors import DataError, DataWarning
from impactzoo.data.specs import Spec, to_json
from impactzoo.data.tables import as_table
from impactzoo.diagnostics.diagnosis import ConvergenceWarning
from impactzoo.inference.progress import progress_bar
from impactzoo.inference.samplers import HMC, NUTS, Sampler
from impactzoo.inference.settings import Settings, checked_seed

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from impactzoo.inference.chains import Draws, Target
    from impactzoo.inference.kernel import Kernel
    from impactzoo.models.assessment.checks import PredictiveCheck
    from impactzoo.models.fit import Fit


MOST_VALUES = 10**9
"""In one fit's draws: 8 GB."""
_ROLES = (
    "response",
    "time",
    "controls",
    "channels",
    "geo",
    "variant",
    "causes",
    "trials",
    "weights",
    "exposure",
    "groups",
)


class Digest(NamedTuple):
    """What a batch reports of a fit."""

    summary: pd.DataFrame
    watched: Draws
    """The quantities that `diagnose` judges."""
    cautions: tuple[str, ...]


class Problem(ABC):
    """A model bound to checked data."""

    @property
    def notes(self) -> tuple[str, ...]:
        """What was done to the data that the user should know, each with its remedy."""
        return ()

    @property
    def values_per_draw(self) -> int:
        """Roughly, if they grow with the data."""
        return 20

    def digest(self, draws: Draws, interval: float) -> Digest | None:
        """Where a batch can have this without building the fit."""
        return None

    @property
    @abstractmethod
    def generative(self) -> tuple[Any, Any]:
        """The plain program and its argument. Every sampler's draws have its latent sites."""

    @abstractmethod
    def given(self, sites: Draws) -> Problem:
        """The same priors and scales, observing one simulation's sites instead of the data."""

    def quantities(self, sites: Draws) -> Draws:
        """The sites, and anything else that calibration should rank."""
        return sites

    @property
    def unranked(self) -> set[str]:
        """Sites that both simulations and draws have, but that are not worth ranking."""
        return set()

    @property
    def nested(self) -> set[str]:
        """Sites whose prior is the model's own structure, and so is not scaled for sensitivity."""
        return set()

    @abstractmethod
    def target(self, sampler: Sampler) -> Target:
        """The posterior, under "auto", one of the model's own kernels, or a NUTS or HMC object."""

    @abstractmethod
    def posterior_groups(self, draws: Draws) -> dict[str, xr.Dataset]:
        """The groups of a fit's DataTree, in the user's units."""

    @abstractmethod
    def prior_groups(self, draws: int, seed: int) -> dict[str, xr.Dataset]:
        """The groups of a simulation from the prior, in the user's units."""


def check_size(problem: Problem, settings: Settings) -> None:
    if (size := problem.values_per_draw * settings.draws * settings.chains) > MOST_VALUES:
        raise DataError(
            f"The draws would take about {8 * size / 1e9:,.0f} GB, above the limit of "
            f"{8 * MOST_VALUES / 1e9:g}. Use at most {MOST_VALUES // problem.values_per_draw:,} "
            "draws over all chains, or fewer rows, such as daily totals in place of hourly ones."
        )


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
        problem = self._bind(as_table(data, self._named_columns))
        check_size(problem, settings)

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
        problem = self._bind(as_table(data, self._named_columns))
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

    @property
    def _named_columns(self) -> list[str]:
        """Those that the model asks for by name."""
        roles = [getattr(self, role, None) or () for role in _ROLES]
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
        groups, warmup = problem.posterior_groups(sites), settings.warmup_of(kernel)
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
