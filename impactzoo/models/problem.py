"""What every model is once bound to its data: arrays out, labelled draws back."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, NamedTuple

from impactzoo.data.errors import DataError
from impactzoo.inference.samplers import Sampler
from impactzoo.inference.settings import Settings

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from impactzoo.inference.chains import Draws, Target


SAMPLE = ("chain", "draw")
MOST_VALUES = 10**9
"""In one fit's draws: 8 GB."""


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

    def check(self, settings: Settings) -> None:
        """Refuse settings under which sampling would fail."""
        if (size := self.values_per_draw * settings.draws * settings.chains) > MOST_VALUES:
            raise DataError(
                f"The draws would take about {8 * size / 1e9:,.0f} GB, above the limit of "
                f"{8 * MOST_VALUES / 1e9:g}. Use at most {MOST_VALUES // self.values_per_draw:,} "
                "draws over all chains, or fewer rows, such as daily totals for hourly ones."
            )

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
