"""From a table to a model matrix, with new rows encoded exactly as the fitted rows were."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from impactzoo.data.categories import categories, codes_among, is_category
from impactzoo.data.columns import column, numbers, reject
from impactzoo.data.errors import DataError
from impactzoo.data.messages import shown
from impactzoo.models.glm.formula import parse_formula

if TYPE_CHECKING:
    import xarray as xr

    from impactzoo.models.glm.spec import GLM

MOST_TERMS = 2000


class Encoded(NamedTuple):
    matrix: np.ndarray
    """(row, term)."""
    groups: np.ndarray
    """(row, grouping): each row's place among the levels of all the groupings, end to end."""
    offset: np.ndarray


class Design:
    """The columns that a model reads, as it was fitted to them, and how they are encoded.

    The encoder is not stored. It is a function of these rows, and is rebuilt from them.
    """

    def __init__(self, model: GLM, table: pd.DataFrame) -> None:
        self.model = model
        sizes = [name for name in (model.trials, model.exposure) if name]
        others = [name for name in table.columns if name not in (*sizes, *model.groups)]
        self.formula = parse_formula(model.formula, others)
        self.inputs = list(dict.fromkeys([*self.formula.inputs, *model.groups]))
        self.categorical = [
            name
            for name in self.inputs
            if name in {*model.groups, *self.formula.discrete} or is_category(column(table, name))
        ]
        self.levels = {name: categories(table[name]) for name in self.categorical if name in table}
        for name in set(self.formula.inputs) & self.levels.keys():
            if len(self.levels[name]) > MOST_TERMS:
                raise DataError(
                    f"Column {shown(name)} has {len(self.levels[name]):,} categories, and each "
                    "would be a term. Leave it out, merge some, or give it as groups=."
                )
        self.rows = self._checked(table)
        self._encoder: Any = self.formula.terms
        fitted = self._model_matrix(self.rows)
        self._encoder, self.terms = fitted.model_spec, list(fitted.model_spec.column_names)
        self.encoded = self._encoded(self.rows, fitted)

    @property
    def intercept(self) -> bool:
        """Whether the first term is the constant."""
        return str(self.formula.terms[0]) == "1"

    @property
    def group_levels(self) -> list[tuple[str, Any]]:
        return [(name, level) for name in self.model.groups for level in self.levels[name]]

    def encode(self, table: pd.DataFrame) -> Encoded:
        rows = self._checked(table)
        return self._encoded(rows, self._model_matrix(rows))

    def to_dataset(self) -> xr.Dataset:
        """One matrix, since a column's name may not be fit for a variable's."""
        import xarray as xr

        values = np.zeros(self.rows.shape)
        for index, (name, cells) in enumerate(self.rows.items()):
            values[:, index] = cells.cat.codes if name in self.levels else cells
        return xr.Dataset(
            {"inputs": (("row", "column"), values, {"levels": json.dumps(self.levels)})},
            {"column": np.array(list(self.rows.columns), str)},
        )

    @classmethod
    def from_dataset(cls, model: GLM, dataset: xr.Dataset) -> Design:
        inputs = dataset["inputs"]
        rows = pd.DataFrame(inputs.to_numpy(), columns=list(map(str, dataset["column"].values)))
        for name, levels in json.loads(inputs.attrs["levels"]).items():
            rows[name] = pd.Categorical.from_codes(rows[name].astype(int), levels)
        return cls(model, rows)

    def _checked(self, table: pd.DataFrame) -> pd.DataFrame:
        columns: dict[str, Any] = {}
        for name in self.inputs:
            if name in self.levels:
                codes = codes_among(column(table, name), self.levels[name])
                columns[name] = pd.Categorical.from_codes(codes, self.levels[name])
            else:
                columns[name] = numbers(table, name)
        if name := self.model.exposure or "":
            columns[name] = numbers(table, name)
            reject(table[name], columns[name] <= 0, "is not positive", "Delete the row.")
        return pd.DataFrame(columns, table.index)

    def _model_matrix(self, rows: pd.DataFrame) -> Any:
        from formulaic.errors import FormulaicError

        try:
            with np.errstate(all="ignore"):
                return self._encoder.get_model_matrix(
                    rows.reset_index(drop=True), context={}, output="numpy", na_action="ignore"
                )
        except (FormulaicError, ValueError, TypeError) as error:
            raise DataError(
                f"The formula cannot be applied to these rows: {error} Check each term against "
                "the types and the ranges of its columns."
            ) from None

    def _encoded(self, rows: pd.DataFrame, model_matrix: Any) -> Encoded:
        matrix = np.asarray(model_matrix, float)
        if not np.isfinite(matrix).all():
            term = int(np.isfinite(matrix).all(axis=0).argmin())
            cells = pd.Series(matrix[:, term], rows.index, name=self.terms[term])
            remedy = "Use a term that is defined there, such as np.log1p(x) for log(x)."
            reject(cells, ~np.isfinite(matrix[:, term]), "is not finite", remedy)
        groups, first = np.zeros((len(rows), len(self.model.groups)), int), 0
        for index, name in enumerate(self.model.groups):
            groups[:, index] = first + rows[name].cat.codes.to_numpy(int)
            first += len(self.levels[name])
        exposure = rows[self.model.exposure] if self.model.exposure else np.ones(len(rows))
        return Encoded(matrix, groups, np.log(np.asarray(exposure)))
