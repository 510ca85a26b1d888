"""Sufficient statistics by variant: from rows, from a user's table, and pooled over batches.

A table of them has a row per variant, and the columns `n`, `total` and `sd` (divisor n − 1). Under
the log-normal likelihoods it also has `positives`, and the `log_mean` and `log_sd` of those.
What the likelihood does not need may be NaN.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from impactzoo.data.categories import label_text
from impactzoo.data.columns import column, numbers, reject
from impactzoo.data.errors import DataError
from impactzoo.data.messages import shown
from impactzoo.models.ab_test.likelihoods import LIKELIHOODS

if TYPE_CHECKING:
    from impactzoo.models.ab_test.spec import ABTest

MOST_VARIANTS = 1000
CHUNK = 1 << 16
"""Rows reduced at a time, so that every pass over them stays in the processor's cache."""


def read_data(
    model: ABTest, table: pd.DataFrame, summarized: bool
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """Return the statistics, and each unit's `variant` and `response` (None if summarized)."""
    labels = column(table, model.variant)
    codes, variants = pd.factorize(labels)
    reject(labels, codes < 0, "is missing", "Name the variant of every row, or delete the row.")
    names = np.array([label_text(variant) for variant in variants.tolist()])
    if len(names) > MOST_VARIANTS:
        raise DataError(f"Column {shown(model.variant)} has {len(names):,} variants. Name another.")
    if summarized:
        return pool(_stated(model, table).set_axis(names[codes])), None

    likelihood = LIKELIHOODS[model.likelihood]
    values = numbers(table, model.response, allow_missing=True)
    cells = table[model.response]
    reject(cells, np.isnan(values), "is missing", "Write 0 if it was 0, or else delete the row.")
    reject(cells, likelihood.refuses(values), likelihood.fault, likelihood.remedy)
    chunks = [
        _reduce(codes[at : at + CHUNK], values[at : at + CHUNK], len(names), likelihood.logged)
        for at in range(0, len(values), CHUNK)
    ]
    columns = {name: np.concatenate([chunk[name] for chunk in chunks]) for name in chunks[0]}
    distinct, places = np.unique(names, return_inverse=True)
    labelled = pd.Categorical.from_codes(places.astype(np.int16)[codes], distinct, validate=False)
    units = pd.DataFrame({"variant": labelled, "response": values}, copy=False)
    return pool(pd.DataFrame(columns, np.tile(names, len(chunks)))), units


def pool(batches: pd.DataFrame) -> pd.DataFrame:
    """Pool the statistics of rows with the same index label, and sort the result by label."""
    names, codes = np.unique(batches.index.to_numpy(str), return_inverse=True)

    def pooled(count: pd.Series, mean: np.ndarray, sd: pd.Series) -> list[np.ndarray]:
        size = np.bincount(codes, count)
        center = np.bincount(codes, count * mean) / np.maximum(size, 1)
        squares = squares_of(count, sd) + count * (mean - center[codes]) ** 2
        return [size, center, np.sqrt(np.bincount(codes, squares) / np.maximum(size - 1, 1))]

    n, _, sd = pooled(batches["n"], batches["total"] / np.maximum(batches["n"], 1), batches["sd"])
    columns = {"n": n.astype(int), "total": np.bincount(codes, batches["total"]), "sd": sd}
    if "positives" in batches:
        positives, log_mean, log_sd = pooled(
            *(batches[c] for c in ("positives", "log_mean", "log_sd"))
        )
        columns |= {"positives": positives.astype(int), "log_mean": log_mean, "log_sd": log_sd}
    return pd.DataFrame(columns, pd.Index(names, name="variant"))


def units_group(units: pd.DataFrame | None, statistics: pd.DataFrame) -> dict[str, xr.Dataset]:
    """Store the units as a group of a fit. `arm` is the variant's row number in `statistics`."""
    if units is None:
        return {}
    arms = units["variant"].astype("category").cat.set_categories(statistics.index).cat.codes
    columns = {"arm": ("unit", arms.to_numpy()), "response": ("unit", units["response"].to_numpy())}
    return {"units": xr.Dataset(columns)}


def squares_of(count: pd.Series, sd: pd.Series) -> np.ndarray:
    """The sum of squares about the mean."""
    return np.where(count > 1, (count - 1) * sd**2, 0.0)


def _reduce(
    codes: np.ndarray, values: np.ndarray, size: int, logged: bool
) -> dict[str, np.ndarray]:
    def moments(codes: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, ...]:
        count = np.bincount(codes, minlength=size)
        total = np.bincount(codes, values, size)
        mean = total / np.maximum(count, 1)
        squares = np.bincount(codes, (values - mean[codes]) ** 2, size)
        return count, total, mean, np.sqrt(squares / np.maximum(count - 1, 1))

    n, total, _, sd = moments(codes, values)
    columns = {"n": n, "total": total, "sd": sd}
    if not logged:
        return columns
    if not (positive := values > 0).all():
        codes, values = codes[positive], values[positive]
    positives, _, log_mean, log_sd = moments(codes, np.log(values))
    return columns | {"positives": positives, "log_mean": log_mean, "log_sd": log_sd}


def _stated(model: ABTest, table: pd.DataFrame) -> pd.DataFrame:
    """Read and check a user's table of statistics. `mean` may stand in for `total`."""
    likelihood = LIKELIHOODS[model.likelihood]

    def read(name: str, needed: np.ndarray | bool, signed: bool = False) -> np.ndarray:
        if name not in table and name not in ("n", *likelihood.statistics):
            return np.full(len(table), np.nan)
        values = numbers(table, name, allow_missing=True)
        if ("total" if name == "mean" else name) in ("n", *likelihood.statistics):
            reject(table[name], np.isnan(values) & needed, "is missing", "Fill it in.")
        reject(table[name], (values < 0) & (not signed), "is negative", "Correct it.")
        return np.where(needed, values, 0.0)

    def count(name: str, values: np.ndarray, most: np.ndarray | float = np.inf) -> np.ndarray:
        reject(table[name], values != np.round(values), "is not a whole number", "Give a count.")
        reject(table[name], values > most, "is more than n allows", "Correct it.")
        return values

    n = count("n", read("n", True))
    signed = model.likelihood == "normal"
    source = "mean" if "mean" in table and "total" not in table else "total"
    total = read(source, n > 0, signed) * (n if source == "mean" else 1)
    if model.likelihood in ("bernoulli", "poisson"):
        events = np.round(total) if source == "mean" else total
        total = count(source, events, n if model.likelihood == "bernoulli" else np.inf)
    columns = {"n": n, "total": total, "sd": read("sd", n > 1)}
    if likelihood.logged:
        hurdle = "positives" in likelihood.statistics
        positives = count("positives", read("positives", n > 0), n) if hurdle else n
        columns["positives"] = positives
        columns["log_mean"] = read("log_mean", positives > 0, signed=True)
        columns["log_sd"] = read("log_sd", positives > 1)
    return pd.DataFrame(columns)
