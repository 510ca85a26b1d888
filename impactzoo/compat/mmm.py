"""The interface of PyMC-Marketing's `MMM`."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from impactzoo.data.arguments import by_name, choice, names, whole_number
from impactzoo.data.errors import DataError
from impactzoo.data.messages import listed
from impactzoo.data.tables import as_table
from impactzoo.inference.samplers import NUTS
from impactzoo.models.mmm import spec
from impactzoo.models.mmm.curves import adstock as kernels
from impactzoo.models.mmm.curves import saturation as curves
from impactzoo.models.mmm.design.panel import check_fittable, read_panel

if TYPE_CHECKING:
    import xarray as xr

    from impactzoo.models.mmm.result import MMMFit


def GeometricAdstock(
    l_max: int, normalize: bool = True, priors: Mapping[str, Any] | None = None
) -> kernels.GeometricAdstock:
    """Geometric adstock over lags 0 to `l_max` − 1. `priors` may give `alpha` a NumPyro prior."""
    lags = whole_number("l_max", l_max)
    return kernels.GeometricAdstock(lags, normalize=normalize, **_priors(priors, ["alpha"]))


def LogisticSaturation(priors: Mapping[str, Any] | None = None) -> curves.LogisticSaturation:
    """The logistic saturation curve. `priors` may give `lam` and `beta` NumPyro distributions."""
    return curves.LogisticSaturation(**_priors(priors, ["lam", "beta"]))


class MMM:
    """PyMC-Marketing's model, with its priors. After `fit`, `.result` is the underlying fit.

    `dims` may name one column, whose values each get their own independent parameters. Unlike in
    PyMC-Marketing, `idata` is in the data's units and has this library's names, the intercept's
    contribution always has dates, and missing spend is an error, not 0.
    """

    def __init__(
        self,
        *,
        date_column: str,
        channel_columns: Sequence[str],
        adstock: kernels.Adstock,
        saturation: curves.Saturation,
        target_column: str = "y",
        control_columns: Sequence[str] | None = None,
        dims: Sequence[str] | None = None,
        yearly_seasonality: int | None = None,
        adstock_first: bool = True,
        link: str = "identity",
    ) -> None:
        extra = names("dims", dims or ())
        if len(extra) > 1:
            raise DataError(f"dims has {listed(extra)}. Join them into one column, and name that.")
        self.model = spec.MMM(
            response=target_column,
            time=date_column,
            channels=channel_columns,
            controls=() if control_columns is None else control_columns,
            geo=extra[0] if extra else None,
            pooling="none",
            adstock=adstock,
            saturation=saturation,
            adstock_first=adstock_first,
            yearly_seasonality=yearly_seasonality or 0,
            link=link,
            priors="pymc-marketing",
        )
        self._result: MMMFit | None = None

    def build_model(self, X: Any, y: Any = None) -> None:
        """Check the data. `fit` does not need this to be called first."""
        check_fittable(self.model, read_panel(self.model, self._table(X, y)))

    def fit(
        self,
        X: Any,
        y: Any = None,
        progressbar: bool | None = None,
        random_seed: int | np.random.Generator | None = None,
        *,
        draws: int = 1000,
        chains: int = 4,
        tune: int | None = None,
        target_accept: float | None = None,
        cores: int | None = None,
        nuts_sampler: str | None = None,
    ) -> xr.DataTree:
        """Sample, and return `idata`. Without `y`, the target is a column of `X`.

        `cores` and `nuts_sampler` choose among PyMC's back ends, and are ignored.
        """
        if isinstance(random_seed, np.random.Generator):
            random_seed = int(random_seed.integers(2**63))
        self._result = self.model.fit(
            self._table(X, y),
            draws=draws,
            chains=chains,
            warmup=tune,
            seed=0 if random_seed is None else random_seed,
            sampler="auto" if target_accept is None else NUTS(target_accept=target_accept),
            progress=progressbar,
        )
        return self._result.idata

    @property
    def result(self) -> MMMFit:
        if self._result is None:
            raise DataError("The model has not been fitted. Call fit(X, y) first.")
        return self._result

    @property
    def idata(self) -> xr.DataTree | None:
        """The draws, or None before `fit`."""
        return None if self._result is None else self._result.idata

    @property
    def data(self) -> SimpleNamespace:
        """An object whose `get_contributions()` returns parts that add up to the prediction."""
        result = self.result
        return SimpleNamespace(
            get_contributions=lambda: result.get_contributions().rename(self._dims)
        )

    def compute_counterfactual_contributions_dataset(
        self, central_tendency: str = "median"
    ) -> xr.Dataset:
        """Draws of what is lost without each component. Under the log link these overlap."""
        parts = self.result.compute_counterfactual_contributions_dataset(central_tendency)
        return parts.rename(self._dims)

    def compute_mean_contributions_over_time(
        self, central_tendency: str = "median"
    ) -> pd.DataFrame:
        """The mean counterfactual contribution of each component, with a row for each date."""
        means = self.result.compute_mean_contributions_over_time(central_tendency)
        return means.rename(columns=self._dims)

    @property
    def _dims(self) -> dict[str, str]:
        return {} if self.model.geo in (None, "geo") else {"geo": str(self.model.geo)}

    def _table(self, X: Any, y: Any) -> pd.DataFrame:
        table = as_table(X)
        if y is None:
            return table
        values = np.asarray(y)
        if values.shape not in [(len(table),), (len(table), 1)]:
            raise DataError(
                f"y has the shape {values.shape}, but X has {len(table)} rows. Give one a row."
            )
        labelled = isinstance(X, pd.DataFrame) and isinstance(y, pd.Series | pd.DataFrame)
        if labelled and not y.index.equals(X.index):
            raise DataError(
                "X and y have different indexes, so their rows may not match. Give them the same "
                "index, or pass y.to_numpy() to match them by position."
            )
        return table.assign(**{self.model.response: values.ravel()})


def _priors(given: Mapping[str, Any] | None, known: Collection[str]) -> dict[str, Any]:
    priors = by_name("priors", {} if given is None else given, lambda _, prior: prior)
    return {choice("A name in priors", name, known): prior for name, prior in priors.items()}
