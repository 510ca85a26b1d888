"""Group rows into cells, which are the distinct combinations of causes that occur."""

from __future__ import annotations

import json
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from impactzoo.data.arguments import choice, repeated
from impactzoo.data.categories import (
    categories,
    codes_among,
    is_category,
    is_yes_or_no,
    label_text,
    yes_or_no,
)
from impactzoo.data.columns import column, counts, numbers, reject
from impactzoo.data.errors import DataError
from impactzoo.data.messages import shown

if TYPE_CHECKING:
    import xarray as xr

    from impactzoo.models.noisy_or.spec import NoisyOR

RANDOM = "random"
MOST_LEVELS = 1000

Levels = dict[str, list[Any] | None]
"""For each column, its categories with the reference first, or None if it is yes or no."""


@dataclass(frozen=True)
class Cells:
    levels: Levels
    present: np.ndarray
    """Which causes each cell has, of shape (cell, cause). The first, `random`, is in them all."""
    rows: pd.DataFrame
    """Each row's `cell` and `response`, and its `trials` and `weights` if there are any."""

    @property
    def causes(self) -> list[str]:
        names = [RANDOM]
        for name, levels in self.levels.items():
            names += [name] if levels is None else [f"{name}={level}" for level in levels[1:]]
        return names

    @cached_property
    def trials(self) -> np.ndarray:
        return self._total(self.rows.get("trials", 1.0))

    @cached_property
    def events(self) -> np.ndarray:
        return self._total(self.rows["response"])

    @cached_property
    def evidence(self) -> tuple[np.ndarray, np.ndarray]:
        """Trials and events, with any weights scaled by one factor.

        The factor is the largest at which neither the rows with a cause nor those without it count
        for more than their effective sample size, (Σw)²/Σw² (Kish).
        """
        if "weights" not in self.rows:
            return self.trials, self.events
        squares = self._total(self.rows["weights"] * self.rows.get("trials", 1.0))
        subsets = np.hstack([self.present, ~self.present])
        subsets = subsets[:, squares @ subsets > 0]
        factor = np.min(self.trials @ subsets / (squares @ subsets))
        return np.round(self.trials * factor, 7), np.round(self.events * factor, 7)

    def to_groups(self) -> dict[str, xr.Dataset]:
        import xarray as xr

        rows = {str(name): ("row", values.to_numpy()) for name, values in self.rows.items()}
        rows["row_cell"] = rows.pop("cell")
        present = (("cell", "cause"), self.present, {"levels": json.dumps(self.levels)})
        return {
            "observed_data": xr.Dataset({"response": rows.pop("response")}),
            "constant_data": xr.Dataset({**rows, "present": present}, {"cause": self.causes}),
        }

    @classmethod
    def from_groups(cls, idata: xr.DataTree) -> Cells:
        constants = idata["constant_data"].dataset
        rows = {"cell": constants["row_cell"], "response": idata["observed_data"]["response"]}
        rows |= {name: constants[name] for name in ("trials", "weights") if name in constants}
        present = constants["present"]
        table = {name: x.to_numpy() for name, x in rows.items()}
        levels = json.loads(present.attrs["levels"])
        return cls(levels, present.to_numpy(), pd.DataFrame(table, copy=False))

    def _total(self, values: Any) -> np.ndarray:
        weighted = np.broadcast_to(values * self.rows.get("weights", 1.0), len(self.rows))
        return np.bincount(self.rows["cell"], weighted, len(self.present))


def level_count(labels: list[Any] | None) -> int:
    """How many values a column takes. None is a column of yes or no."""
    return len(labels) if labels else 2


def read_cells(model: NoisyOR, table: pd.DataFrame, proportions: bool = False) -> Cells:
    """Group the rows into cells. With `proportions`, a response without trials may be in [0, 1]."""
    rows = _outcomes(model, table, proportions)
    levels = {name: _levels(model, column(table, name), rows) for name in model.causes}
    cell, size = np.zeros(len(table), int), 1
    for name, labels in levels.items():
        cell *= level_count(labels)
        cell += _codes(table[name], labels)
        size *= level_count(labels)
        if size > 2**50:
            cell, size = pd.factorize(cell, sort=True)[0], len(table)
    cell, distinct = pd.factorize(cell, sort=True)
    example = np.empty(len(distinct), int)
    example[cell] = np.arange(len(table))

    cells = Cells(levels, encode(levels, table.iloc[example]), rows.assign(cell=cell))
    if twice := repeated(cells.causes):
        raise DataError(f"Two causes would be called {shown(twice[0])}. Rename the column.")
    return cells


def encode(levels: Levels, table: pd.DataFrame) -> np.ndarray:
    """Return which causes each row has, as booleans of shape (row, cause)."""
    present = [np.ones((len(table), 1), bool)]
    for name, labels in levels.items():
        codes = _codes(column(table, name), labels)
        present.append(codes[:, None] == np.arange(1, level_count(labels)))
    return np.hstack(present)


def decode(levels: Levels, present: np.ndarray) -> pd.DataFrame:
    """The columns that `encode` would turn into these causes."""
    columns, first = {}, 1
    for name, labels in levels.items():
        size = level_count(labels)
        codes = present[:, first : first + size - 1] @ np.arange(1, size)
        first += size - 1
        columns[name] = pd.Categorical.from_codes(codes, labels) if labels else codes
    return pd.DataFrame(columns)


def _codes(cells: pd.Series, levels: list[Any] | None) -> np.ndarray:
    if levels is not None:
        return codes_among(cells, levels)
    remedy = "Recode it as 0 or 1. If its numbers are categories, name one as the reference."
    return yes_or_no(cells, remedy)


def _levels(model: NoisyOR, cells: pd.Series, rows: pd.DataFrame) -> list[Any] | None:
    """Return a column's levels with the reference first, or None for a column of yes or no.

    Causes only add to the chance, so the default reference is the level with the lowest rate.
    """
    stated = model.reference.get(str(cells.name))
    if stated is None and (not is_category(cells) or is_yes_or_no(cells)):
        return None
    levels = categories(cells)
    if len(levels) == 1:
        raise DataError(f"Column {shown(cells.name)} has only one category. Leave it out.")
    if len(levels) > MOST_LEVELS:
        raise DataError(
            f"Column {shown(cells.name)} has {len(levels):,} categories, and each would be a "
            "cause. Leave it out, or merge some."
        )
    if stated is None:
        codes = codes_among(cells, levels)
        weights = rows.get("weights", pd.Series(1.0, rows.index))
        events = np.bincount(codes, weights * rows["response"])
        trials = np.bincount(codes, weights * rows.get("trials", 1.0))
        rates = np.divide(events, trials, out=np.full(len(levels), np.inf), where=trials > 0)
        first = int(np.lexsort([-trials, rates])[0])
    else:
        labels = [label_text(level) for level in levels]
        first = labels.index(choice(f"reference[{shown(cells.name)}]", stated, labels))
    return [levels.pop(first), *levels]


def _outcomes(model: NoisyOR, table: pd.DataFrame, proportions: bool) -> pd.DataFrame:
    cells, rows = column(table, model.response), {}
    if model.trials:
        rows["trials"] = counts(table, model.trials)
        rows["response"] = (numbers if proportions else counts)(table, model.response)
        if proportions and rows["response"].max() <= 1 and (rows["response"] % 1).any():
            rows["response"] *= rows["trials"]
        beyond = (rows["response"] > rows["trials"]) | (rows["response"] < 0)
        reject(cells, beyond, f"is not between 0 and {shown(model.trials)}", "Correct it.")
    elif proportions and not is_yes_or_no(cells):
        shares = rows["response"] = numbers(table, model.response)
        remedy = "For counts of events, name the column of trials."
        reject(cells, (shares < 0) | (shares > 1), "is not a proportion", remedy)
    else:
        remedy = "For a frequency table, give counts of events and name the column of trials."
        rows["response"] = yes_or_no(cells, remedy).astype(float)
    if model.weights:
        rows["weights"] = numbers(table, model.weights)
        reject(table[model.weights], rows["weights"] < 0, "is negative", "Correct it.")
    if not np.any(rows.get("trials", 1) * rows.get("weights", 1)):
        raise DataError("Every row has 0 trials or 0 weight. Supply some observations.")
    return pd.DataFrame(rows, copy=False)
