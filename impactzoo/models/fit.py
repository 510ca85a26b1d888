"""What every model's result can do."""

from __future__ import annotations

import json
from abc import abstractmethod
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, Generic, NamedTuple, TypeVar

import pandas as pd
import xarray as xr

from impactzoo.data.errors import DataError
from impactzoo.data.files import FilePath
from impactzoo.data.storage import read_fit, save_fit
from impactzoo.diagnostics.checks import diagnose
from impactzoo.diagnostics.diagnosis import Diagnosis
from impactzoo.models.model import Model
from impactzoo.reporting.numbers import count
from impactzoo.reporting.page import Page, Presentable

if TYPE_CHECKING:
    from impactzoo.reporting.figures import Figure

ModelT = TypeVar("ModelT", bound=Model)


class RowPredictor(NamedTuple):
    """A prediction for each row that depends on that row alone."""

    predict: Callable[[pd.DataFrame], Any]
    """Rows → (row,) or (draw, row)."""
    columns: Sequence[str]
    categorical: Collection[str] = ()
    """The columns that are categories even if they hold numbers."""


class Fit(Presentable, Generic[ModelT]):
    """A `model` and its draws, `idata`: a DataTree in ArviZ's layout and the user's units.

    A model's result supplies `summary`, `plot`, `_headline`, `_page` and perhaps `_cautions`.
    """

    _row_dimension: ClassVar[str] = "time"
    """Variables along this dimension grow with the data, and `diagnose` leaves them out."""
    _own_comparisons: ClassVar[str] = "fit.summary()"

    def __init__(self, model: ModelT, idata: xr.DataTree) -> None:
        self.model = model
        self.idata = idata
        self._diagnosis: Diagnosis | None = None

    @abstractmethod
    def summary(self, interval: float = 0.95) -> pd.DataFrame:
        """The answers, unrounded, with equal-tailed intervals."""

    @abstractmethod
    def plot(self) -> Figure:
        """The main plot, as a matplotlib figure."""

    @abstractmethod
    def _headline(self) -> Mapping[str, xr.DataArray]:
        """Draws of the main answers, which `diagnose` watches beside the parameters."""

    @abstractmethod
    def _page(self, interval: float) -> Page:
        """The answers in words, a table and charts."""

    def _cautions(self) -> Iterable[str]:
        """Doubts about the model's assumptions that the draws raise, each with its remedy."""
        return ()

    def _row_predictor(self) -> RowPredictor:
        """For predictive comparisons."""
        raise DataError(
            f"A fit of {type(self.model).__name__} does not predict each row from that row alone, "
            f"so it has no predictive comparisons. Use {self._own_comparisons} instead."
        )

    def diagnose(self) -> Diagnosis:
        """Whether the sampling can be trusted, and what to keep in mind even if it can."""
        if self._diagnosis is None:
            cautions = [*json.loads(self.idata.attrs.get("notes", "[]")), *self._cautions()]
            self._diagnosis = diagnose(self.idata, self._headline(), cautions, self._row_dimension)
        return self._diagnosis

    def page(self, interval: float = 0.95) -> Page:
        diagnosis = self.diagnose()
        sizes, attrs = self.idata["posterior"].sizes, self.idata.attrs
        outcome = "passed its checks" if diagnosis.ok else "FAILED its checks"
        return replace(
            self._page(interval),
            sampling=(
                f"Sampling {outcome}: {count(sizes['chain'], 'chain')} of "
                f"{count(sizes['draw'], 'draw')} ({attrs['sampler']}, seed {attrs['seed']})."
            ),
            problems=diagnosis.problems,
            cautions=diagnosis.cautions,
        )

    def report(
        self, path: FilePath, interval: float = 0.95, *, also: Presentable | None = None
    ) -> None:
        """Write the answers, plots, assumptions, diagnostics and priors as one HTML file.

        `also` adds a further result, such as that of `placebo()`.
        """
        from impactzoo.reporting.html import write_page

        page = self.page(interval).followed_by(also.page()) if also else self.page(interval)
        write_page(path, page, self.diagnose().table, str(self.model))

    def save(self, path: FilePath) -> None:
        """Write the model and its draws as a netCDF file that `load` reads."""
        save_fit(path, self.model, self.idata)


def load_fit(path: FilePath) -> Fit:
    """Read a fit that `Fit.save` wrote. The file holds no code."""
    model, idata = read_fit(path)
    if not isinstance(model, Model):
        raise DataError(f"{path} holds no model. Give a file written by `fit.save`.")
    return model._result(idata)
