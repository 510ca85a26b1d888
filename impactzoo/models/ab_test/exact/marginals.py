"""One quantity's exact posterior, in the form that quadrature needs.

These call SciPy's special functions directly: a frozen `scipy.stats` distribution takes longer to
build than a whole comparison takes to run.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from impactzoo.models.ab_test.exact.conjugate import NormalInverseGamma

TINY = 1e-300


class Marginal(ABC):
    positive = False
    """Whether the variable cannot be negative."""

    @property
    def tail_power(self) -> float:
        """Moments of this order and above do not exist."""
        return np.inf

    @abstractmethod
    def cdf(self, x: Any) -> Any: ...

    @abstractmethod
    def sf(self, x: Any) -> Any:
        """The survival function 1 − cdf, computed so that tiny values stay accurate."""

    @abstractmethod
    def quantile(self, score: Any) -> Any:
        """The value whose cdf is Φ(score). Unlike a probability, a score never rounds to 1."""


def _by_tail(score: Any, lower: Any, upper: Any, *parameters: float) -> Any:
    """Compute quantiles by inverting the cdf below the median, and the survival function above."""
    score = np.asarray(score, float)
    tail = special.ndtr(-np.abs(score))
    low = score < 0
    values = np.empty(score.shape)
    values[low], values[~low] = lower(*parameters, tail[low]), upper(*parameters, tail[~low])
    return values


@dataclass(frozen=True)
class StudentT(Marginal):
    df: float
    loc: float
    scale: float

    @property
    def tail_power(self) -> float:
        return self.df

    def cdf(self, x: Any) -> Any:
        return special.stdtr(self.df, (x - self.loc) / self.scale)

    def sf(self, x: Any) -> Any:
        return special.stdtr(self.df, (self.loc - x) / self.scale)

    def quantile(self, score: Any) -> Any:
        distance = special.stdtrit(self.df, special.ndtr(-np.abs(score)))
        return self.loc + self.scale * np.copysign(distance, score)


@dataclass(frozen=True)
class Gamma(Marginal):
    shape: float
    rate: float
    positive = True

    def cdf(self, x: Any) -> Any:
        return special.gammainc(self.shape, self.rate * np.maximum(x, 0))

    def sf(self, x: Any) -> Any:
        return special.gammaincc(self.shape, self.rate * np.maximum(x, 0))

    def quantile(self, score: Any) -> Any:
        return _by_tail(score, special.gammaincinv, special.gammainccinv, self.shape) / self.rate


@dataclass(frozen=True)
class InverseGamma(Marginal):
    shape: float
    scale: float
    positive = True

    @property
    def tail_power(self) -> float:
        return self.shape

    def cdf(self, x: Any) -> Any:
        return special.gammaincc(self.shape, 1 / np.maximum(x / self.scale, TINY))

    def sf(self, x: Any) -> Any:
        return special.gammainc(self.shape, 1 / np.maximum(x / self.scale, TINY))

    def quantile(self, score: Any) -> Any:
        precision = _by_tail(score, special.gammainccinv, special.gammaincinv, self.shape)
        return self.scale / np.maximum(precision, TINY * max(self.scale, 1))


@dataclass(frozen=True)
class Beta(Marginal):
    successes: float
    failures: float
    positive = True

    def cdf(self, x: Any) -> Any:
        return special.betainc(self.successes, self.failures, np.clip(x, 0, 1))

    def sf(self, x: Any) -> Any:
        return special.betaincc(self.successes, self.failures, np.clip(x, 0, 1))

    def quantile(self, score: Any) -> Any:
        inverses = (special.betaincinv, special.betainccinv)
        return _by_tail(score, *inverses, self.successes, self.failures)


@dataclass(frozen=True)
class Negated(Marginal):
    """The distribution of −X, which turns "smaller is better" into "larger is better"."""

    original: Marginal

    @property
    def tail_power(self) -> float:
        return self.original.tail_power

    def cdf(self, x: Any) -> Any:
        return self.original.sf(-x)

    def sf(self, x: Any) -> Any:
        return self.original.cdf(-x)

    def quantile(self, score: Any) -> Any:
        return -self.original.quantile(-score)


def location_of(posterior: NormalInverseGamma) -> StudentT:
    """The marginal posterior of μ."""
    loc, variance_scale, shape, scale = posterior
    return StudentT(2 * shape, loc, (scale / (shape * variance_scale)) ** 0.5)


def variance_of(posterior: NormalInverseGamma) -> InverseGamma:
    """The marginal posterior of σ²."""
    return InverseGamma(posterior.shape, posterior.scale)
