"""The scales in which the priors are stated. They are computed from the fitted data alone."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from impactzoo.models.mmm.curves.saturation import LogSaturation
from impactzoo.models.mmm.design.panel import Panel
from impactzoo.models.mmm.design.terms import Term

if TYPE_CHECKING:
    from impactzoo.models.mmm.spec import MMM


class Scaling(NamedTuple):
    response: np.ndarray
    """The divisor of the response, with shape (geo,)."""
    exposure: np.ndarray
    """The divisor of the exposure, with shape (channel, geo)."""
    unit: np.ndarray
    """The unit of the noise and the coefficients on the scale of μ, with shape (geo,)."""
    standardize: bool
    center: np.ndarray | None = None
    """The mean of the scaled response (geo,), if the intercept's prior is stated about it."""

    @classmethod
    def of(cls, model: MMM, panel: Panel) -> Scaling:
        if model._priors.preset == "pymc-marketing":
            return cls._by_maximum(model, panel)
        if model.link == "log":
            size = np.exp(np.nanmean(np.log(panel.response), axis=1))
        else:
            size = np.nanmean(np.abs(panel.response), axis=1)
        if model.population:
            people = panel.columns[model.population].mean(axis=1)
            size = people * size.sum() / people.sum()
        modelled = panel.response / size[:, None]
        modelled = np.log(modelled) if model.link == "log" else modelled
        largest = panel.exposure.max(axis=2)
        if model.pooling == "partial":
            # Geos share a curve, on exposure in proportion to their size.
            largest = size * (largest / size).max(axis=1, keepdims=True)
        center = None if model._priors.intercept else np.nanmean(modelled, axis=1)
        return cls(
            size, np.where(largest > 0, largest, 1), np.nanstd(modelled, axis=1), True, center
        )

    @classmethod
    def _by_maximum(cls, model: MMM, panel: Panel) -> Scaling:
        """Scale by the maximum over all geos, as PyMC-Marketing does. Log curves get raw spend."""
        each_geo = np.ones(len(panel.response))
        raw = [isinstance(model._channel(name).saturation, LogSaturation) for name in model._media]
        largest = np.where(raw, 1, panel.exposure.max(axis=(1, 2)))
        size = np.nanmax(panel.response) or 1.0
        return cls(size * each_geo, np.outer(largest, each_geo), each_geo, False)

    def columns(self, term: Term) -> tuple[np.ndarray, np.ndarray]:
        """Return the centre and the factor, each (geo, label), that scale a term's columns."""
        shape = term.columns[:, 0].shape
        center, factor = np.zeros(shape), np.ones(shape)
        if term.variable != "intercept" or self.center is not None:
            factor *= self.unit[:, None]
        if term.dimension == "control" and self.standardize and len(term.labels) == 1:
            varies = np.ptp(term.columns, axis=1) > 0
            center = term.columns.mean(axis=1)
            factor *= varies / np.where(varies, term.columns.std(axis=1), 1)
        return center, factor
