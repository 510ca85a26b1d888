"""Give fits, estimators and functions one interface for predicting on modified rows."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from impactzoo.core.fit import Fit, RowPredictor
from impactzoo.core.model import Model
from impactzoo.counterfactual.comparisons import Predict
from impactzoo.counterfactual.pairs import Input
from impactzoo.data.categories import categories, codes_among, is_category
from impactzoo.data.columns import column, numbers
from impactzoo.data.errors import DataError
from impactzoo.data.messages import shown
from impactzoo.data.tables import as_table

MOST_ROWS, MOST_VALUES = 1 << 16, 1 << 21
"""The limits on rows, and on rows × draws, in one call of the predictor."""
FEW_VALUES = 64
MOST_CATEGORIES = 2000


class Rows:
    """The columns of the data that a predictor reads, and its predictions for them."""

    def __init__(self, predictor: Any, data: Any) -> None:
        table = predictor.model._as_table(data) if isinstance(predictor, Fit) else as_table(data)
        self._predict, columns, self._categorical = _adapt(predictor, list(table.columns))
        self.table = pd.DataFrame({name: column(table, name) for name in columns}, table.index)
        # A user's own predictor may know its columns by numbers.
        self._own = not isinstance(predictor, Fit)
        own = self._own and isinstance(data, pd.DataFrame)
        self._labels = dict(zip(table.columns, data.columns if own else table.columns, strict=True))
        # Three rows, so that no shape can be taken for its transpose.
        self.draws = len(self.predict(np.zeros(3, int), 1))
        self.batch = int(np.clip(MOST_VALUES // self.draws, 256, MOST_ROWS))

    @cached_property
    def inputs(self) -> dict[str, Input]:
        return {name: self._input(name) for name in self.table}

    def is_categorical(self, name: str) -> bool:
        """Whether the column is categorical. For a user's own predictor, even numeric text is."""
        cells = self.table[name]
        text = self._own and pd.api.types.is_string_dtype(cells)
        return name in self._categorical or text or is_category(cells)

    def predict(self, rows: np.ndarray, times: int, changed: pd.Series | None = None) -> np.ndarray:
        """Predict (draw, row) for `rows`, each repeated `times`. `changed` replaces a column."""
        columns = {}
        for name, cells in self.table.items():
            if changed is not None and name == changed.name:
                columns[self._labels[name]] = changed.array
            else:
                columns[self._labels[name]] = cells.array.take(rows).repeat(times)
        frame = pd.DataFrame(columns, pd.RangeIndex(len(rows) * times), copy=False)
        return _checked(self._predict(frame), frame)

    def values(self, name: str) -> pd.Series:
        """The input's distinct values in order, in the column's own type."""
        _, first = np.unique(self.inputs[name].codes, return_index=True)
        return self.table[name].iloc[first]

    def changing(self, name: str) -> Predict:
        values = self.values(name).array

        def at(codes: np.ndarray) -> pd.Series:
            return pd.Series(values.take(codes.ravel()), name=name, copy=False)

        def predict(rows: np.ndarray, codes: np.ndarray) -> np.ndarray:
            return self.predict(rows, codes.shape[1], at(codes)).reshape(-1, *codes.shape)

        def predict_each_once(rows: np.ndarray, codes: np.ndarray) -> np.ndarray:
            keys = profiles[rows, None] * len(values) + codes
            _, first, place = np.unique(keys.ravel(), return_index=True, return_inverse=True)
            distinct = self.predict(rows[first // codes.shape[1]], 1, at(codes.ravel()[first]))
            return distinct[:, place.reshape(codes.shape)]

        if len(values) > FEW_VALUES:
            return predict
        profiles = self.profiles(name)
        return predict_each_once

    def profiles(self, name: str) -> np.ndarray:
        """Return a group number per row, shared by rows that agree on all inputs but `name`."""
        profiles = np.zeros(len(self.table), int)
        for other, input in self.inputs.items():
            if other != name:
                profiles = pd.factorize(profiles * len(input.levels) + input.codes)[0]
        return profiles

    def _input(self, name: str) -> Input:
        if not self.is_categorical(name):
            levels, codes = np.unique(numbers(self.table, name), return_inverse=True)
            return Input(codes, levels, unordered=False)
        labels = categories(self.table[name])
        if len(labels) > MOST_CATEGORIES:
            raise DataError(
                f"Column {shown(name)} has {len(labels):,} categories. If it only names the rows, "
                f"leave it out of the data; otherwise merge them into at most {MOST_CATEGORIES:,}."
            )
        codes = codes_among(self.table[name], labels)
        return Input(codes, np.arange(len(labels), dtype=float), unordered=len(labels) > 2)


def _adapt(predictor: Any, columns: list[str]) -> RowPredictor:
    if isinstance(predictor, Fit):
        return predictor._row_predictor()
    if isinstance(predictor, Model):
        raise DataError("The predictor is a model that has not been fitted. Give model.fit(data).")
    if hasattr(predictor, "predict"):
        named = getattr(predictor, "feature_names_in_", None)
        unnamed = named is None and hasattr(predictor, "n_features_in_")
        method = _estimator_method(predictor)
        return RowPredictor(
            (lambda rows: method(rows.to_numpy())) if unnamed else method,
            columns if named is None else list(map(str, named)),
        )
    if callable(predictor):
        return RowPredictor(predictor, columns)
    raise DataError(
        f"The predictor has the type {type(predictor).__name__}. Give a fit, an estimator with a "
        "predict method, or a function of a DataFrame."
    )


def _estimator_method(estimator: Any) -> Callable[[Any], Any]:
    """Return a regressor's `predict`, or a function for a classifier's second-class chance."""
    if not hasattr(estimator, "classes_"):
        return estimator.predict
    if len(estimator.classes_) != 2 or not hasattr(estimator, "predict_proba"):
        raise DataError(
            "A classifier needs two classes and predict_proba. Give a function that returns one "
            "number a row, such as lambda rows: model.predict_proba(rows)[:, 0]."
        )
    return lambda rows: estimator.predict_proba(rows)[:, 1]


def _checked(result: Any, frame: pd.DataFrame) -> np.ndarray:
    wanted = "Return numbers of shape (rows,), or (draws, rows)."
    try:
        values = np.asarray(result, float)
    except (TypeError, ValueError):
        raise DataError(f"The predictor did not return numbers. {wanted}") from None
    if values.shape[-1:] != (len(frame),) and values.shape != (len(frame), 1):
        raise DataError(f"The predictor returned {values.shape} for {len(frame)} rows. {wanted}")
    values = values.reshape(-1, len(frame))
    if not np.isfinite(values.sum()):
        row = frame.iloc[np.isfinite(values).all(axis=0).argmin()].to_dict()
        raise DataError(
            f"The prediction for {row} is not finite. Make the predictor defined for every "
            "combination of the inputs' values."
        )
    return values
