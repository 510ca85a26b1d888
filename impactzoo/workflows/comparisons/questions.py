"""The entry points `predictive_comparisons` and `fixed_transition`, for any predictor."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from impactzoo.counterfactual.summary import summarize
from impactzoo.data.arguments import choice, finite, names
from impactzoo.data.categories import label_text
from impactzoo.data.errors import DataError
from impactzoo.workflows.comparisons.plan import Plan
from impactzoo.workflows.comparisons.predictors import Rows
from impactzoo.workflows.comparisons.result import PredictiveComparisons


def predictive_comparisons(
    predictor: Any,
    data: Any,
    inputs: Sequence[str] | None = None,
    nearest: int | None = None,
    starts: int | None = None,
    ends: int | None = None,
    renormalize: bool = True,
    constant: float = 1.0,
    seed: int = 0,
) -> PredictiveComparisons:
    """How much the prediction moves with each input, while the others stay as they are.

    An input moves from its value in a start row to its value in an end row, and such a pair
    counts for more the closer the two rows are in the other inputs (Gelman and Pardoe 2007).

    Args:
        predictor: A fit, a scikit-learn-style estimator, or a function from a DataFrame to an
            array of shape (rows,) or (draws, rows).
        data: The rows to average over. Every column that the predictor reads is an input, and a
            function is taken to read them all, so leave its response out.
        inputs: The inputs to report on. By default, all.
        nearest: Keep only this many of each start's closest ends, besides the row itself.
        starts: How many start rows to sample. By default all, unless the data is large.
        ends: How many end rows to sample. By default all, unless the data is large.
        renormalize: Whether each start has the same total weight. False gives the paper's weights.
        constant: A pair's weight is 1 / (constant + squared Mahalanobis distance).
        seed: For any sampling, and to break ties among the nearest.
    """
    plan = Plan(nearest, starts, ends, renormalize, constant, seed)
    rows = Rows(predictor, data)
    known = list(rows.table.columns)
    asked = known if inputs is None else names("inputs", inputs)
    if not asked:
        raise DataError("There are no inputs to compare. Give a predictor with at least one.")
    return PredictiveComparisons(rows, plan, [choice("An input", name, known) for name in asked])


def fixed_transition(
    predictor: Any, data: Any, input: str, low: Any, high: Any, *, interval: float = 0.95
) -> pd.Series:
    """The mean change in the prediction when every row's `input` goes from `low` to `high`.

    Returns its `mean`, `median`, `sd`, `lower` and `upper` over the draws. Without draws, the last
    three are NaN. `predictor` is as for `predictive_comparisons`.
    """
    rows = Rows(predictor, data)
    name = choice("input", str(input), list(rows.table.columns))
    if rows.is_categorical(name):
        values = rows.values(name)
        labels = [label_text(value) for value in values.tolist()]
        wanted = (choice("A category", label_text(end), labels) for end in (low, high))
        pair = values.iloc[list(map(labels.index, wanted))]
    else:
        ends = [float(end) if isinstance(end, bool | np.bool_) else end for end in (low, high)]
        pair = pd.Series([finite("low", ends[0]), finite("high", ends[1])], name=name)
        if (typed := pair.astype(rows.table[name].dtype, errors="ignore")).eq(pair).all():
            pair = typed

    size, total = len(rows.table), np.zeros(rows.draws)
    for block in np.array_split(np.arange(size), math.ceil(2 * size / rows.batch)):
        predictions = rows.predict(block, 2, pair.iloc[np.tile([0, 1], len(block))])
        total += (predictions[:, 1::2] - predictions[:, ::2]).sum(axis=1)
    result = summarize({name: total / size}, interval).iloc[0]
    return result if rows.draws > 1 else result.mask(result.index.isin(["lower", "upper"]))
