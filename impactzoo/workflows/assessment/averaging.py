"""Combine several fits, by showing their summaries side by side or by model averaging."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from impactzoo.core.fit import Fit
from impactzoo.counterfactual.summary import summarize_mixture
from impactzoo.data.arguments import by_name, finite
from impactzoo.data.errors import DataError
from impactzoo.data.messages import listed, shown
from impactzoo.workflows.assessment.comparison import checked_fits, compare


def side_by_side(fits: Mapping[str, Fit], interval: float = 0.95) -> pd.DataFrame:
    """Return the fits' summaries in one table, by row and then model, to show how they differ."""
    tables = {name: fit.summary(interval) for name, fit in checked_fits(fits).items()}
    table = pd.concat(tables, names=["model", "row"]).swaplevel()
    return table.iloc[np.argsort(pd.factorize(table.index.get_level_values(0))[0], kind="stable")]


def model_average(
    fits: Mapping[str, Fit], weights: Any = None, *, interval: float = 0.95
) -> pd.DataFrame:
    """Summarize the quantities that all the fits share, mixing each fit's draws by its weight.

    `weights` is the table from `compare`, or a mapping by name. By default `compare` is run.
    """
    fits = checked_fits(fits)
    if len({fit._estimand for fit in fits.values()}) > 1:
        each = "; ".join(f"{shown(name)} has {fit._estimand}" for name, fit in fits.items())
        raise DataError(f"The fits measure different things: {each}. Use side_by_side.")
    weights = compare(fits) if weights is None else weights
    weights = weights["weight"] if isinstance(weights, pd.DataFrame) else weights
    weights = by_name("weights", weights, lambda name, value: finite(name, value, 0))
    if weights.keys() != fits.keys() or not any(weights.values()):
        raise DataError(f"weights has {listed(weights)}. Give one for each of {listed(fits)}.")
    answers = [fit.answers() for fit in fits.values()]
    if not (rows := [row for row in answers[0] if all(row in other for other in answers)]):
        raise DataError("The fits have no answer in common. Give fits of one kind of model.")
    mixtures = {row: [np.ravel(draws[row]) for draws in answers] for row in rows}
    return summarize_mixture(mixtures, [weights[name] for name in fits], interval)
