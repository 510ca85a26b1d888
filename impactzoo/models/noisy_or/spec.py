"""The noisy-OR model, as the user specifies it."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from impactzoo.core.model import Model
from impactzoo.core.problem import Problem
from impactzoo.data.arguments import (
    as_name,
    by_name,
    check_one_role,
    choice,
    finite,
    fraction,
    names,
    positive,
)
from impactzoo.data.categories import label_text
from impactzoo.data.errors import DataError, DataWarning
from impactzoo.data.messages import listed, shown
from impactzoo.models.noisy_or.cells import Cells, read_cells

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from impactzoo.models.noisy_or.result import NoisyORFit

UNIFORM = (1.0, 1.0)


@dataclass(frozen=True, kw_only=True)
class NoisyOR(Model["NoisyORFit"]):
    """Each cause's own chance of producing an event, beside a random cause that is always there.

    P(event) = 1 − (1 − random) Π (1 − p_k), over the causes k that are present.

    Attributes:
        response: The column of yes or no, or with `trials`, of counts of events.
        causes: Columns of 0 and 1, booleans, yes and no, or categories. Each level of a category
            but its reference is a cause, called "column=level".
        trials: For a frequency table, the column of each row's size.
        weights: The column of survey weights. Their scale does not affect the probabilities.
        reference: Each column's baseline level, which is not a cause. By default it is the level
            with the lowest rate.
        prior: A Beta prior for all the probabilities, as (successes, failures) or a NumPyro
            `Beta`, or a mapping of them by cause, "random" included. The default is uniform.
    """

    response: str
    causes: Sequence[str]
    trials: str | None = None
    weights: str | None = None
    reference: Mapping[str, Any] = field(default_factory=dict)
    prior: Any = UNIFORM

    column_fields = ("response", "causes", "trials", "weights")
    samplers = ("gibbs",)

    def __post_init__(self) -> None:
        self._set(
            response=str(self.response),
            causes=names("causes", self.causes),
            reference=by_name("reference", self.reference, lambda _, x: label_text(x)),
        )
        self._check(as_name, "trials", "weights")
        by_cause = isinstance(self.prior, Mapping)
        self._set(
            prior=by_name("prior", self.prior, _beta) if by_cause else _beta("prior", self.prior)
        )
        if not self.causes:
            raise DataError("causes is empty. Name at least one column.")
        for name in self.reference:
            choice("A key of reference", name, self.causes)
        check_one_role([self.response, *self.causes, self.trials, self.weights])

    def least_squares(
        self,
        data: Any,
        ridge: float = 0.0,
        *,
        constrained: bool = False,
        paired: bool = False,
        empty: float | None = None,
    ) -> pd.Series:
        """The paper's estimator: regress log(1 − S) on the causes, weighting every cell equally.

        The response may be a proportion. The result's `attrs` hold `r_squared` and
        `adjusted_r_squared`.

        Args:
            data: Rows, or a table of cells.
            ridge: The penalty q of eq. 7.
            constrained: Whether to keep every probability at 0 or above.
            paired: Whether to use appendix A's shortcut, which needs an orthogonal design.
            empty: The proportion to assume in cells that have no rows, such as the paper's 0.005.
        """
        from impactzoo.models.noisy_or.estimators import least_squares

        empty = None if empty is None else fraction("empty", empty)
        cells = read_cells(self, self._as_table(data), proportions=True)
        return least_squares(cells, finite("ridge", ridge, 0), constrained, paired, empty)

    def maximum_likelihood(self, data: Any) -> pd.Series:
        """The probabilities under which the data are most likely."""
        from impactzoo.models.noisy_or.cautions import unidentified
        from impactzoo.models.noisy_or.estimators import maximum_likelihood

        cells = read_cells(self, self._as_table(data), proportions=True)
        for note in unidentified(cells):
            warnings.warn(note, DataWarning, stacklevel=2)
        return maximum_likelihood(cells)

    def attribution(
        self, data: Any, probabilities: Mapping[str, float], *, by_cell: bool = False
    ) -> xr.Dataset:
        """Compute a fit's `attribution` at a point estimate, such as that of `least_squares`."""
        import xarray as xr

        from impactzoo.models.noisy_or.attribution import attribute

        cells = read_cells(self, self._as_table(data), proportions=True)
        given = by_name("probabilities", probabilities, lambda *pair: fraction(*pair, closed=True))
        if sorted(given) != sorted(cells.causes):
            raise DataError(f"probabilities has {listed(given)}. Give {listed(cells.causes)}.")
        point = xr.DataArray([given[name] for name in cells.causes], {"cause": cells.causes})
        return attribute(point, cells.present, cells.events, by_cell)

    def __str__(self) -> str:
        priors = self.prior if isinstance(self.prior, Mapping) else {}
        rest = {"the others": UNIFORM} if priors else {"each cause": self.prior}
        roles = {"trials": self.trials, "weights": self.weights, "reference": self.reference}
        lines = [
            f"response: {self.response!r}",
            f"causes: {list(self.causes)}",
            *(f"{role}: {value!r}" for role, value in roles.items() if value),
            "priors:",
            *(f"  {name}: Beta({a:g}, {b:g})" for name, (a, b) in {**priors, **rest}.items()),
        ]
        return "\n  ".join(["NoisyOR", *lines])

    def prepare(self, table: pd.DataFrame) -> Problem:
        cells = read_cells(self, table)
        prior = self._prior(cells)

        from impactzoo.models.noisy_or.problem import NoisyORProblem

        return NoisyORProblem(self, cells, prior)

    def _prior(self, cells: Cells) -> np.ndarray:
        """The Beta parameters, of shape (2, cause). A column's prior applies to all its levels."""
        if not isinstance(self.prior, Mapping):
            return np.transpose([self.prior] * len(cells.causes))
        stated = dict(self.prior)
        for name, levels in cells.levels.items():
            if levels and (shared := stated.pop(name, None)):
                stated = {f"{name}={level}": shared for level in levels[1:]} | stated
        for name in stated:
            choice("A key of prior", name, cells.causes)
        return np.transpose([stated.get(name, UNIFORM) for name in cells.causes])

    def make_fit(self, idata: xr.DataTree) -> NoisyORFit:
        from impactzoo.models.noisy_or.result import NoisyORFit

        return NoisyORFit(self, idata)


def _beta(name: str, value: Any) -> tuple[float, float]:
    if type(value).__name__ == "Beta" and value.shape() == ():
        value = float(value.concentration1), float(value.concentration0)
    if not isinstance(value, tuple | list) or len(value) != 2:
        raise DataError(f"{name} is {shown(value)}. Give (successes, failures), or a Beta.")
    return positive(name, value[0]), positive(name, value[1])
