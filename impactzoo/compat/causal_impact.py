"""The interface of R's CausalImpact package."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from impactzoo.data.arguments import choice, fraction, positive, whole_number
from impactzoo.data.errors import DataError, DataWarning
from impactzoo.data.tables import as_table
from impactzoo.inference.priors import SdPrior
from impactzoo.models.causal_impact import spec
from impactzoo.models.causal_impact.components import (
    DynamicRegression,
    LocalLevel,
    Seasonal,
    SpikeSlab,
)
from impactzoo.reporting.terminal import report_text

if TYPE_CHECKING:
    from impactzoo.reporting.figures import Figure

_DEFAULTS = {
    "niter": 1000,
    "standardize.data": True,
    "prior.level.sd": 0.01,
    "nseasons": 1,
    "season.duration": 1,
    "dynamic.regression": False,
    "max.flips": -1,
}


class CausalImpact:
    """Fits on construction, with R's options and R's priors. `.fit` is the underlying result.

    `data` is a DataFrame, a Series or an array: the response first, then the controls. A leading
    column of dates is the time; otherwise the index is, and an array's rows count from 0.
    `pre_period` and `post_period` are each (first, last), both included. Intervals hold
    1 − `alpha`.

    `model_args` takes `niter`, `standardize.data`, `prior.level.sd`, `nseasons`,
    `season.duration`, `dynamic.regression` and `max.flips`, with dots or underscores. One chain
    keeps `niter` draws after its warmup. `max.flips` tunes R's sampler, not the posterior, and
    is ignored. Where R warns and returns an empty result, this raises `DataError`.
    """

    def __init__(
        self,
        data: Any,
        pre_period: Any,
        post_period: Any,
        model_args: Mapping[str, Any] | None = None,
        alpha: float = 0.05,
        *,
        seed: int = 0,
    ) -> None:
        self.alpha = fraction("alpha", alpha)
        options = _options({} if model_args is None else model_args)
        table = _table(data)
        response, *controls = table.columns
        level_sd = options["prior.level.sd"]
        dynamic = options["dynamic.regression"] and bool(controls)
        seasons = options["nseasons"], options["season.duration"]
        model = spec.CausalImpact(
            response=response,
            controls=controls,
            pre=_period("pre_period", pre_period),
            post=_period("post_period", post_period),
            components=[
                LocalLevel(sd=SdPrior(level_sd, 32, 1)),
                *([Seasonal(*seasons)] if options["nseasons"] > 1 else []),
            ],
            regression=DynamicRegression() if dynamic else SpikeSlab(),
            noise_sd=SdPrior(level_sd, 32, 0.1) if dynamic else None,
            standardize=options["standardize.data"],
            priors="r",
        )
        if options["niter"] < 1000:
            message = f"niter is {options['niter']}, so intervals will be rough. Use 1000 or more."
            warnings.warn(message, DataWarning, stacklevel=2)
        self.fit = model.fit(table, draws=options["niter"], chains=1, seed=seed)

    def summary(self, output: str = "summary") -> str:
        """The verdict and its table as text. `"report"` adds the assumptions behind them."""
        report = choice("output", output, ("summary", "report")) == "report"
        return report_text(self.fit._as_report(1 - self.alpha), assumptions=report)

    def plot(self) -> Figure:
        """The data beside the counterfactual, the pointwise effect and the cumulative effect."""
        return self.fit.plot(1 - self.alpha)

    def __repr__(self) -> str:
        return self.summary()


def _options(given: Mapping[str, Any]) -> dict[str, Any]:
    """Check the options, and return all of them under R's dotted names, with defaults filled in."""
    if not isinstance(given, Mapping):
        raise DataError(f"model_args is {given!r}. Give a dictionary, such as {{'nseasons': 7}}.")
    chosen = {}
    for key, value in given.items():
        name = choice("An option in model_args", str(key).replace("_", "."), _DEFAULTS)
        if name in chosen:
            raise DataError(f"model_args has {name} under two spellings. Give it once.")
        chosen[name] = value
    options = _DEFAULTS | chosen

    for name, least in [("niter", 10), ("nseasons", 1), ("season.duration", 1), ("max.flips", -1)]:
        options[name] = whole_number(name, options[name], least)
    for name in ("standardize.data", "dynamic.regression"):
        if not isinstance(options[name], bool | np.bool_):
            raise DataError(f"{name} is {options[name]!r}. Give True or False.")
        options[name] = bool(options[name])
    options["prior.level.sd"] = positive("prior.level.sd", options["prior.level.sd"])
    return options


def _table(data: Any) -> pd.DataFrame:
    """The response and the controls, indexed by time."""
    if isinstance(data, np.ndarray | list | tuple):
        try:
            data = pd.DataFrame(data).rename(columns=lambda place: f"x{place}" if place else "y")
        except (TypeError, ValueError):
            raise DataError(
                "The data is not a table. Give an array with one or two dimensions."
            ) from None
    elif isinstance(data, pd.Series) and data.name is None:
        data = data.rename("y")
    table = as_table(data)
    if table.shape[1] > 1 and pd.api.types.is_datetime64_any_dtype(table.iloc[:, 0]):
        table = table.set_index(table.columns[0])
    if table.columns.empty:
        raise DataError("The data has no columns. Give the response as its first column.")
    return table


def _period(name: str, ends: Any) -> tuple[Any, Any]:
    pair = list(ends) if pd.api.types.is_list_like(ends) else []
    if len(pair) != 2 or not all(pd.api.types.is_scalar(end) and pd.notna(end) for end in pair):
        raise DataError(f"{name} is {ends!r}. Give its first and last times, such as [0, 69].")
    return pair[0], pair[1]
