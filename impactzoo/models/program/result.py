"""A fit of a user's own function."""

from __future__ import annotations

import json
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from impactzoo.core.fit import Fit
from impactzoo.core.groups import SAMPLE
from impactzoo.data.errors import DataError
from impactzoo.inference.settings import checked_seed

if TYPE_CHECKING:
    from impactzoo.models.program.spec import Program  # noqa: F401


class ProgramFit(Fit["Program"]):
    """The draws of every sample and deterministic site."""

    def with_function(
        self, function: Callable[..., Any], gibbs: Callable[..., Any] | None = None
    ) -> ProgramFit:
        """Return a loaded fit with its function reattached, which predicting and refitting need."""
        sites = self.model.gibbs_sites if gibbs else ()
        return ProgramFit(
            replace(self.model, function=function, gibbs=gibbs, gibbs_sites=sites), self.idata
        )

    def predict(self, new: Any, *, seed: int = 0) -> xr.DataArray:
        """Draws (chain, draw, value) of the observed sites for new rows, noise included.

        A site with a value for each row is drawn afresh, as for rows that were never seen.
        """
        from impactzoo.inference.traces import REPLICATE

        table, fitted = self.model._as_table(new), self.fitted_table()
        absent = {name: fitted[name].iloc[0] for name in self._responses if name not in table}
        values = self._recorded(table.assign(**absent), checked_seed(seed))[REPLICATE]
        return xr.DataArray(values.reshape(*self._sample_shape, -1), dims=(*SAMPLE, "value"))

    @property
    def _title(self) -> str:
        return self.model.name

    def _log_likelihood(self, rows: pd.DataFrame | None = None) -> np.ndarray:
        if rows is None:
            return super()._log_likelihood()
        from impactzoo.inference.traces import LOG_LIKELIHOOD

        return self._recorded(rows, 0)[LOG_LIKELIHOOD]

    @property
    def _responses(self) -> list[str]:
        problem: Any = self.model.prepare(self.fitted_table())
        return list(filter(None, problem.sources.values()))

    def _recorded(self, table: pd.DataFrame, seed: int) -> dict[str, np.ndarray]:
        import jax

        from impactzoo.inference.keys import root_key
        from impactzoo.inference.sites import TRACING
        from impactzoo.inference.traces import WithReplicates
        from impactzoo.models.program.program import ByName, row_sites

        levels = json.loads(self.idata["constant_data"].attrs["levels"])
        columns, fitted = (
            self.model._columns(rows, levels) for rows in (table, self.fitted_table())
        )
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
            record = jax.jit(jax.vmap(WithReplicates(program), (0, 0, None)))
            return jax.device_get(record(keys, shared, columns))
