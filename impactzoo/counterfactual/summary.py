"""Draws reduced to an estimate and an interval."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from impactzoo.data.arguments import fraction


def summarize(draws: Mapping[str, ArrayLike], interval: float = 0.95) -> pd.DataFrame:
    """A row for each named set of draws: `mean, median, sd, lower, upper` (equal-tailed)."""
    interval = fraction("interval", interval)
    rows = [_statistics(np.ravel(values).astype(float), interval) for values in draws.values()]
    return pd.DataFrame(rows, index=list(draws), columns=_COLUMNS, dtype=float)


def summarize_along(draws: xr.DataArray, interval: float = 0.95) -> pd.DataFrame:
    """The same for draws with one dimension besides chain and draw: a row for each label."""
    values = draws.transpose(..., "chain", "draw")
    (dimension,) = values.dims[:-2]
    columns = _statistics(
        values.to_numpy().reshape(-1, values.sizes["chain"] * values.sizes["draw"]),
        fraction("interval", interval),
    )
    return pd.DataFrame(dict(zip(_COLUMNS, columns, strict=True)), values.get_index(dimension))


def excludes_zero(lower: float, upper: float) -> bool:
    """Whether an interval lies wholly on one side of 0."""
    return bool(lower > 0 or upper < 0)


_COLUMNS = ["mean", "median", "sd", "lower", "upper"]


def _statistics(values: np.ndarray, interval: float) -> list[np.ndarray]:
    """Reduce the last axis. Draws that are not finite pass through: `diagnose` reports them."""
    tail = (1 - interval) / 2
    with np.errstate(invalid="ignore", over="ignore"):
        median, lower, upper = np.quantile(values, [0.5, tail, 1 - tail], axis=-1)
        # Measured from the median, a constant keeps its exact value and an sd of exactly 0.
        centre = np.where(np.isfinite(median), median, 0)
        offsets = values - centre[..., None]
        sd = offsets.std(axis=-1, ddof=1) if values.shape[-1] > 1 else np.full_like(median, np.nan)
        return [centre + offsets.mean(axis=-1), median, sd, lower, upper]
