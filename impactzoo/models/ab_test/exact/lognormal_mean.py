"""The posterior of the log of a mean value per unit, μ + σ²/2 + log(conversion).

It has no closed form, so its cdf is integrated once on a grid and then interpolated.
"""

from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.special import ndtr, ndtri

from impactzoo.models.ab_test.exact.conjugate import BetaParameters, NormalInverseGamma
from impactzoo.models.ab_test.exact.marginals import TINY, Beta, Marginal, location_of, variance_of

REACH = 7.5
KNOTS = np.linspace(-REACH, REACH, 301)
MOST_NODES = 1501


class Tabulated(Marginal):
    """A marginal that interpolates between values and their normal scores, a near-linear map."""

    def __init__(self, x: np.ndarray, cdf: np.ndarray, sf: np.ndarray, tail_power: float) -> None:
        scores = np.where(cdf < sf, ndtri(cdf), -ndtri(sf))
        x = x[np.abs(scores) < REACH]
        scores = scores[np.abs(scores) < REACH]
        rising = np.diff(np.maximum.accumulate(scores), prepend=-np.inf) > 1e-9
        rising &= np.diff(np.maximum.accumulate(x), prepend=-np.inf) > 0
        x, scores = x[rising], scores[rising]
        self._score = PchipInterpolator(x, scores)
        self._value = PchipInterpolator(scores, x)
        self._tail_power = tail_power

    @property
    def tail_power(self) -> float:
        return self._tail_power

    def cdf(self, x: Any) -> Any:
        return ndtr(self._score_of(x))

    def sf(self, x: Any) -> Any:
        return ndtr(-self._score_of(x))

    def quantile(self, score: Any) -> Any:
        return self._value(np.clip(score, *self._value.x[[0, -1]]))

    def _score_of(self, x: Any) -> Any:
        first, last = self._score.x[[0, -1]]
        inside = self._score(np.clip(x, first, last))
        return np.where(x < first, -np.inf, np.where(x > last, np.inf, inside))


def log_mean_of(posterior: NormalInverseGamma, conversion: BetaParameters | None) -> Marginal:
    positives = _of_positives(posterior)
    if conversion is None:
        return positives
    share = Beta(*conversion)
    scores, weights = _normal_rule(301)

    def log_share(score: np.ndarray) -> np.ndarray:
        return np.log(np.maximum(share.quantile(score), TINY))

    # The narrower term is integrated over, so that the other's cdf is smooth across its nodes.
    x = positives.quantile(KNOTS) + log_share(KNOTS)
    middle = np.array([-1.0, 1.0])
    if np.ptp(log_share(middle)) < np.ptp(positives.quantile(middle)):
        rest = x[:, None] - log_share(scores)
        cdf, sf = positives.cdf(rest), positives.sf(rest)
    else:
        table = Tabulated(log_share(KNOTS), ndtr(KNOTS), ndtr(-KNOTS), np.inf)
        rest = x[:, None] - positives.quantile(scores)
        cdf, sf = table.cdf(rest), table.sf(rest)
    return Tabulated(x, cdf @ weights, sf @ weights, posterior.shape)


def _of_positives(posterior: NormalInverseGamma) -> Tabulated:
    """Tabulate the cdf of μ + σ²/2: E Φ((x − loc − σ²/2) / √(σ² / variance_scale)), over σ²."""
    variance = variance_of(posterior)
    # In the upper tail, one unit of σ²'s score moves the mean by this many conditional sds.
    low, high = variance.quantile(np.array([3.0, 4.0]))
    sharpness = (high - low) / 2 / np.sqrt(high / posterior.variance_scale)
    scores, weights = _normal_rule(int(np.clip(30 * sharpness, 61, MOST_NODES)))
    sigma2 = variance.quantile(scores)

    x = location_of(posterior).quantile(KNOTS) + variance.quantile(KNOTS) / 2
    given = (x[:, None] - posterior.loc - sigma2 / 2) / np.sqrt(sigma2 / posterior.variance_scale)
    return Tabulated(x, ndtr(given) @ weights, ndtr(-given) @ weights, posterior.shape)


def _normal_rule(size: int) -> tuple[np.ndarray, np.ndarray]:
    """The nodes and weights of the trapezoid rule for a standard normal density."""
    scores = np.linspace(-REACH, REACH, size)
    weights = np.exp(-0.5 * scores**2)
    return scores, weights / weights.sum()
