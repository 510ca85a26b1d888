"""The interface of cprior's log-normal model."""

from typing import Any

import numpy as np
import pandas as pd

from impactzoo.data.arguments import finite, fraction, positive, whole_number
from impactzoo.data.columns import reject, to_floats
from impactzoo.data.errors import DataError
from impactzoo.models.ab_test.exact import normal_posterior as normal
from impactzoo.models.ab_test.exact.conjugate import NormalInverseGamma

Pair = tuple[Any, Any]
"""An answer for μ, then one for σ²."""


class LogNormalModel:
    """log X ~ Normal(μ, σ²), with a normal-inverse-gamma prior.

    σ² ~ InverseGamma(shape, scale) and μ | σ² ~ Normal(loc, σ² / variance_scale). Pairs are
    (for μ, for σ²). A moment that does not exist is `inf`, or `nan` if it has no sign either.
    """

    def __init__(
        self,
        name: str = "",
        loc: float = 0.001,
        variance_scale: float = 0.001,
        shape: float = 0.001,
        scale: float = 0.001,
    ) -> None:
        self.name = name
        self.loc = finite("loc", loc)
        self.variance_scale = positive("variance_scale", variance_scale)
        self.shape = positive("shape", shape)
        self.scale = positive("scale", scale)
        self._posterior = NormalInverseGamma(self.loc, self.variance_scale, self.shape, self.scale)
        self.n_samples_ = 0

    @property
    def loc_posterior(self) -> float:
        return self._posterior.loc

    @property
    def variance_scale_posterior(self) -> float:
        return self._posterior.variance_scale

    @property
    def shape_posterior(self) -> float:
        return self._posterior.shape

    @property
    def scale_posterior(self) -> float:
        return self._posterior.scale

    def update(self, data: Any) -> None:
        """Update with positive values, not their logs. A batch that is refused changes nothing."""
        values = _amounts(data)
        self._posterior = normal.after_logs(self._posterior, values)
        self.n_samples_ += values.size

    def mean(self) -> Pair:
        return self._each(normal.mean)

    def var(self) -> Pair:
        return self._each(normal.variance)

    def std(self) -> Pair:
        return self._each(normal.standard_deviation)

    def pdf(self, x: Any, sig2: Any) -> Any:
        """The joint density at μ = x and σ² = sig2."""
        return normal.joint_density(self._posterior, *_points(x, sig2))

    def cdf(self, x: Any, sig2: Any) -> Any:
        """P(μ ≤ x and σ² ≤ sig2)."""
        return normal.joint_cdf(self._posterior, *_points(x, sig2))

    def ppf(self, q: Any) -> Pair:
        """The quantiles of each marginal."""
        levels = _array("q", q)
        for outside in levels[(levels < 0) | (levels > 1)]:
            fraction("q", outside, closed=True)
        return self._each(normal.percent_point, levels)

    def credible_interval(self, interval_length: float = 0.9) -> tuple[Pair, Pair]:
        """The pair of lower ends, then the pair of upper ends, with equal tails."""
        lower, upper = normal.equal_tails(fraction("interval_length", interval_length, closed=True))
        return self.ppf(lower), self.ppf(upper)

    def rvs(self, size: int = 1, random_state: int | None = None) -> np.ndarray:
        """Joint draws of (μ, σ²), of shape (size, 2)."""
        return normal.joint_draws(
            self._posterior, whole_number("size", size, 0), seed(random_state)
        )

    def ppmean(self) -> float:
        """The predictive mean of log X. The predictive mean of X itself is infinite."""
        return normal.mean(normal.predictive(self._posterior))

    def ppvar(self) -> float:
        """The predictive variance of log X."""
        return normal.variance(normal.predictive(self._posterior))

    def pppdf(self, x: Any) -> Any:
        """The predictive density of log X at x."""
        return normal.predictive_density(self._posterior, _array("x", x))

    def _each(self, answer: Any, *arguments: Any) -> Pair:
        location, variance = normal.parameters(self._posterior)
        return answer(location, *arguments), answer(variance, *arguments)


def seed(random_state: Any) -> int | None:
    return None if random_state is None else whole_number("random_state", random_state, 0)


def _amounts(data: Any) -> np.ndarray:
    """A batch as positive, finite floats. A lone number is a batch of one."""
    if not isinstance(data, pd.Series):
        items = np.atleast_1d(data if hasattr(data, "__array__") else np.array(data, dtype=object))
        if sum(length > 1 for length in items.shape) > 1:
            raise DataError(f"data has the shape {items.shape}. Give one column of values.")
        data = pd.Series(items.ravel()).infer_objects()
    cells = data.rename("data") if data.name is None else data
    values, unreadable = to_floats(cells)
    reject(cells, unreadable, "is not a number", "Correct it, or leave it out.")
    reject(cells, ~np.isfinite(values), "is missing or infinite", "Correct it, or leave it out.")
    remedy = "Use impactzoo.ABTest with likelihood={!r}.".format
    reject(cells, values < 0, "is negative, so it has no log", remedy("normal"))
    reject(cells, values == 0, "has no log", remedy("hurdle_lognormal"))
    return values


def _array(name: str, value: Any) -> np.ndarray:
    try:
        values = np.asarray(value, float)
    except (TypeError, ValueError):
        raise DataError(f"{name} is not numeric. Give a number or an array of numbers.") from None
    if np.isnan(values).any():
        raise DataError(f"{name} has a missing value. Give a number or an array of numbers.")
    return values


def _points(x: Any, sig2: Any) -> tuple[np.ndarray, ...]:
    x, sig2 = _array("x", x), _array("sig2", sig2)
    try:
        return np.broadcast_arrays(x, sig2)
    except ValueError:
        raise DataError(
            f"x has the shape {x.shape} and sig2 has {sig2.shape}. Give shapes that broadcast."
        ) from None
