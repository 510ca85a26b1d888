"""What every model's result can do."""

from __future__ import annotations

import json
import math
from abc import abstractmethod
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from impactzoo.data.arguments import whole_number
from impactzoo.data.errors import DataError
from impactzoo.data.files import FilePath
from impactzoo.data.storage import read_fit, save_fit
from impactzoo.diagnostics.checks import diagnose
from impactzoo.diagnostics.diagnosis import Diagnosis
from impactzoo.diagnostics.predictive import Predictive
from impactzoo.inference.settings import Settings, checked_seed
from impactzoo.models.assessment.checks import PredictiveCheck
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


class Observed(NamedTuple):
    """The observations, on the response's own scale."""

    values: np.ndarray
    discrete: np.ndarray | bool
    """Which have a probability, and not a density."""
    trials: np.ndarray | int = 1


class Fit(Presentable, Generic[ModelT]):
    """A `model` and its draws, `idata`: a DataTree in ArviZ's layout and the user's units.

    A model's result supplies `summary`, `plot` and `_page`; and to be compared and checked,
    `_table`, `_observations` and `_predictive`.
    """

    _row_dimension: ClassVar[str] = "time"
    """Variables along this dimension grow with the data, and `diagnose` leaves them out."""
    _own_comparisons: ClassVar[str] = "fit.summary()"
    _ordered: ClassVar[bool] = False
    """Whether it is a time series, which then has `_future_scores`."""
    _independent_rows: ClassVar[bool] = True
    """Whether any of `_table`'s rows can be scored without the rest."""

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
    def _page(self, interval: float) -> Page:
        """The answers in words, a table and charts."""

    def _headline(self) -> Mapping[str, xr.DataArray]:
        """Draws of the main answers, which `diagnose` watches beside the parameters."""
        return {}

    def _cautions(self) -> Iterable[str]:
        """Doubts about the model's assumptions that the draws raise, each with its remedy."""
        return ()

    def _row_predictor(self) -> RowPredictor:
        """For predictive comparisons."""
        raise DataError(
            f"A fit of {type(self.model).__name__} does not predict each row from that row alone, "
            f"so it has no predictive comparisons. Use {self._own_comparisons} instead."
        )

    @abstractmethod
    def _table(self) -> pd.DataFrame:
        """The data again, in a form that `_refit_model` can be fitted to."""

    @abstractmethod
    def _observations(self) -> Observed:
        """Those that were fitted."""

    def _predictive(self, rows: pd.DataFrame | None) -> tuple[Predictive, np.ndarray]:
        """The distribution of some rows' observations, or of the fitted ones, and their values."""
        raise NotImplementedError

    def _future_scores(self, folds: int, interval: float, options: dict[str, Any]) -> pd.DataFrame:
        raise NotImplementedError

    def _answer_draws(self) -> Mapping[str, Any]:
        """The draws behind each row of the summary."""
        return self._headline()

    @property
    def _estimand(self) -> str:
        """What those draws measure. Fits can be averaged only if it is the same."""
        return f"the answers of a {type(self.model).__name__}"

    @property
    def _refit_model(self) -> Model:
        return self.model

    @property
    def _sample_shape(self) -> tuple[int, int]:
        """The numbers of chains and of draws in each."""
        sizes = self.idata["posterior"].sizes
        return sizes["chain"], sizes["draw"]

    @property
    def _draw_count(self) -> int:
        return math.prod(self._sample_shape)

    @property
    def _seed(self) -> int:
        return int(self.idata.attrs["seed"])

    def _log_likelihood(self, rows: pd.DataFrame | None = None) -> np.ndarray:
        predictive, values = self._predictive(rows)
        return predictive.log_density(values)

    def _replicates(self, random: np.random.Generator) -> np.ndarray:
        return self._predictive(None)[0].sample(random)

    def log_likelihood(self) -> xr.DataArray:
        """Draws (chain, draw, observation), on the response's own scale. They are not stored."""
        self._observations()  # It refuses a fit that has none.
        values = self._log_likelihood().reshape(*self._sample_shape, -1)
        return xr.DataArray(values, dims=("chain", "draw", "observation"), name="log_likelihood")

    def predictive_check(self, *, replicates: int = 200, seed: int = 0) -> PredictiveCheck:
        """Data replicated from about this many draws, beside the real data."""
        step = max(self._draw_count // whole_number("replicates", replicates, 10), 1)
        observed = self._observations().values
        some = self.idata.isel(draw=slice(None, None, step))
        drawn = self.model._result(some)._replicates(np.random.default_rng(checked_seed(seed)))
        return PredictiveCheck("posterior", observed, drawn, self._ordered)

    def prior_sensitivity(self) -> pd.DataFrame:
        """How far each answer moves when the `prior`, or the `likelihood`, counts for more or less.

        Above 0.05 is notable, and `finding` then says whether they conflict or the prior decides.
        It samples again, since a fit does not keep its program's own coordinates.
        """
        from impactzoo.diagnostics.sensitivity import power_scaling
        from impactzoo.inference.chains import run_chains
        from impactzoo.inference.densities import log_densities

        model = self._refit_model
        chains, length = self._sample_shape
        settings = Settings(draws=length, chains=chains, seed=self._seed)
        problem = model._bind(self._table())
        target = problem.target("auto")
        sites, stats = run_chains(target, settings)
        priors, likelihood = log_densities(*problem.generative, sites)
        prior = sum((x for name, x in priors.items() if name not in problem.nested), 0 * likelihood)
        answers = model._finish(problem, target.kernel, settings, sites, stats)._answer_draws()
        draws = {name: np.reshape(np.asarray(x, float), prior.shape) for name, x in answers.items()}
        return power_scaling(draws, prior, likelihood)

    def diagnose(self) -> Diagnosis:
        """Whether the sampling can be trusted, and what to keep in mind even if it can."""
        if self._diagnosis is None:
            cautions = [*json.loads(self.idata.attrs.get("notes", "[]")), *self._cautions()]
            self._diagnosis = diagnose(self.idata, self._headline(), cautions, self._row_dimension)
        return self._diagnosis

    def _as_page(self, interval: float = 0.95) -> Page:
        diagnosis = self.diagnose()
        chains, draws = self._sample_shape
        outcome = "passed its checks" if diagnosis.ok else "FAILED its checks"
        return replace(
            self._page(interval),
            sampling=(
                f"Sampling {outcome}: {count(chains, 'chain')} of "
                f"{count(draws, 'draw')} ({self.idata.attrs['sampler']}, seed {self._seed})."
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

        page = (
            self._as_page(interval).followed_by(also._as_page())
            if also
            else self._as_page(interval)
        )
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
