"""A fit of a user's own function."""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from impactzoo.counterfactual.summary import summarize
from impactzoo.data.errors import DataError
from impactzoo.diagnostics.checks import scalars
from impactzoo.inference.settings import checked_seed
from impactzoo.models.fit import Fit, Observed
from impactzoo.models.problem import SAMPLE
from impactzoo.models.program.page import MOST_SHOWN, program_page
from impactzoo.reporting.numbers import percentage
from impactzoo.reporting.page import Page

if TYPE_CHECKING:
    from impactzoo.models.program.spec import Program  # noqa: F401
    from impactzoo.reporting.figures import Figure


class ProgramFit(Fit["Program"]):
    """The draws of every sample and deterministic site."""

    _independent_rows = False

    def summary(self, interval: float = 0.95) -> pd.DataFrame:
        """A row for each element of each site."""
        return summarize(self._answer_draws(), interval)

    def with_function(
        self, function: Callable[..., Any], gibbs: Callable[..., Any] | None = None
    ) -> ProgramFit:
        """A loaded fit with its code again, which predicting and refitting need."""
        sites = self.model.gibbs_sites if gibbs else ()
        return ProgramFit(
            replace(self.model, function=function, gibbs=gibbs, gibbs_sites=sites), self.idata
        )

    def predict(self, new: Any, *, seed: int = 0) -> xr.DataArray:
        """Draws (chain, draw, value) of the observed sites for new rows, noise included.

        A site with a value for each row is drawn afresh, as for rows that were never seen.
        """
        from impactzoo.models.program.program import REPLICATE

        table, fitted = self.model._as_table(new), self._table()
        absent = {name: fitted[name].iloc[0] for name in self._responses if name not in table}
        values = self._recorded(table.assign(**absent), checked_seed(seed))[REPLICATE]
        return xr.DataArray(values.reshape(*self._sample_shape, -1), dims=(*SAMPLE, "value"))

    def plot(self, interval: float = 0.95) -> Figure:
        """The first rows of the summary."""
        from impactzoo.reporting.intervals import interval_figure

        title = f"Medians, with {percentage(interval)} intervals"
        return interval_figure(self.summary(interval)[:MOST_SHOWN], title)

    def _answer_draws(self) -> Mapping[str, Any]:
        return dict(scalars(self.idata["posterior"].dataset.data_vars.items()))

    def _page(self, interval: float) -> Page:
        return program_page(self, interval)

    def _table(self) -> pd.DataFrame:
        constants = self.idata["constant_data"].dataset
        table = pd.DataFrame(
            {str(k).removeprefix("column_"): x.values for k, x in constants.items()}
        )
        for name, levels in json.loads(constants.attrs["levels"]).items():
            table[name] = pd.Categorical.from_codes(table[name], levels)
        return table

    def _observations(self) -> Observed:
        observed = self.idata["observed_data"]
        if not observed.sizes["value"]:
            raise DataError(f"{self.model.name} observes nothing. Give a sample site obs=.")
        return Observed(observed["response"].to_numpy(), observed["discrete"].to_numpy())

    def _log_likelihood(self, rows: pd.DataFrame | None = None) -> np.ndarray:
        if rows is None:
            return self.idata["log_likelihood"]["response"].to_numpy().reshape(self._draw_count, -1)
        from impactzoo.models.program.program import LOG_LIKELIHOOD

        return self._recorded(rows, 0)[LOG_LIKELIHOOD]

    def _replicates(self, random: np.random.Generator) -> np.ndarray:
        return (
            self.idata["posterior_predictive"]["response"].to_numpy().reshape(self._draw_count, -1)
        )

    @property
    def _responses(self) -> list[str]:
        problem: Any = self.model._bind(self._table())
        return list(filter(None, problem.sources.values()))

    def _recorded(self, table: pd.DataFrame, seed: int) -> dict[str, np.ndarray]:
        import jax

        from impactzoo.inference.compilation import TRACING, root_key
        from impactzoo.models.program.program import ByName, Record, row_sites

        levels = json.loads(self.idata["constant_data"].attrs["levels"])
        columns, fitted = (self.model._columns(rows, levels) for rows in (table, self._table()))
        assert self.model.function is not None
        program = ByName(self.model.function)
        if (fresh := row_sites(program, fitted)) is None:
            raise DataError(
                f"{self.model.name} is written for one number of rows, so its draws cannot be "
                "carried to others. Put the rows in a plate, sized by a column's length."
            )
        posterior = self.idata["posterior"].dataset.values()
        draws = {x.attrs["site"]: np.concatenate(x.values) for x in posterior}
        shared = {site: values for site, values in draws.items() if site not in fresh}
        with TRACING, jax.enable_x64(True):
            keys = jax.random.split(root_key(seed), self._draw_count)
            record = jax.jit(jax.vmap(Record(program), (0, 0, None)))
            return jax.device_get(record(keys, shared, columns))
