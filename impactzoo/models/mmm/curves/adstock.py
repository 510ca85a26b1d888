"""Adstock kernels: how one period's spend carries over into the next.

The adstocked spend is Σ_l w_l x_{t−l} over the lags l = 0, …, lags − 1, with no spend before the
first date. The weights add to 1 unless `normalize` is False.
"""

from abc import ABC, abstractmethod
from dataclasses import KW_ONLY, dataclass, field

import pandas as pd

from impactzoo.data.arguments import flag, whole_number
from impactzoo.data.calendars import days_per_row, is_daily
from impactzoo.inference import named_priors
from impactzoo.inference.named_priors import gamma, half_normal, log_normal
from impactzoo.inference.priors import PriorLike
from impactzoo.models.mmm.curves.curve import Array, Curve, Parameter

DECAY = Parameter(named_priors.beta(1, 3), upper=1)


@dataclass(frozen=True)
class Adstock(Curve, ABC):
    lags: int = 8
    _: KW_ONLY
    normalize: bool = True

    _fewest_lags = 1

    def __post_init__(self) -> None:
        self._set(lags=whole_number("lags", self.lags, self._fewest_lags))
        flag("normalize", self.normalize)
        super().__post_init__()

    @staticmethod
    @abstractmethod
    def _kernel(lag: Array, /, *args: Array, **parameters: Array) -> Array:
        """Return the unnormalised weight of each lag, along the last axis."""


@dataclass(frozen=True)
class GeometricAdstock(Adstock):
    """w_l = alpha^l."""

    alpha: PriorLike = None
    _parameters = {"alpha": DECAY._replace(may_be_zero=True)}

    @staticmethod
    def _kernel(lag: Array, alpha: Array) -> Array:
        return alpha**lag


@dataclass(frozen=True)
class DelayedAdstock(Adstock):
    """w_l = alpha^((l − theta)²), which peaks after `theta` periods."""

    alpha: PriorLike = None
    theta: PriorLike = None
    _parameters = {"alpha": DECAY, "theta": Parameter(half_normal(1), may_be_zero=True)}

    @staticmethod
    def _kernel(lag: Array, alpha: Array, theta: Array) -> Array:
        return alpha ** ((lag - theta) ** 2)


@dataclass(frozen=True)
class BinomialAdstock(Adstock):
    """w_l = (1 − l/(lags + 1))^(1/alpha − 1)."""

    alpha: PriorLike = None
    _parameters = {"alpha": DECAY}

    @staticmethod
    def _kernel(lag: Array, alpha: Array) -> Array:
        return (1 - lag / (lag.size + 1)) ** (1 / alpha - 1)


@dataclass(frozen=True)
class WeibullPDFAdstock(Adstock):
    """The Weibull density at l + 1, of shape `k` and scale `lam`, stretched to run from 0 to 1."""

    lam: PriorLike = None
    k: PriorLike = None
    _parameters = {"lam": Parameter(gamma(4, 2)), "k": Parameter(gamma(9, 3))}
    _fewest_lags = 2

    @staticmethod
    def _kernel(lag: Array, lam: Array, k: Array) -> Array:
        xp = lag.__array_namespace__()
        log_density = (k - 1) * xp.log(lag + 1) - ((lag + 1) / lam) ** k
        density = xp.exp(log_density - log_density.max(-1, keepdims=True))
        lowest = density.min(-1, keepdims=True)
        return (density - lowest) / (1 - lowest)


@dataclass(frozen=True)
class WeibullCDFAdstock(Adstock):
    """w_l = Π_{j ≤ l} exp(−(j/lam)^k), and w_0 = 1."""

    lam: PriorLike = None
    k: PriorLike = None
    _parameters = dict.fromkeys(
        ("lam", "k"), Parameter(gamma(0.64, 0.32), default=log_normal(1.5, 0.5))
    )

    @staticmethod
    def _kernel(lag: Array, lam: Array, k: Array) -> Array:
        xp = lag.__array_namespace__()
        hazard = xp.exp(xp.minimum(k * xp.log(xp.maximum(lag, 1) / lam), 50))
        return xp.exp(-xp.cumsum(hazard * (lag > 0), axis=-1))


@dataclass(frozen=True)
class NoAdstock(Adstock):
    """Spend acts in its own period only."""

    lags: int = field(default=1, init=False)

    @staticmethod
    def _kernel(lag: Array) -> Array:
        return lag + 1


def usual_adstock(times: pd.Index) -> GeometricAdstock:
    """The default adstock: eight weeks of days, a quarter of weeks or months, or else 8 rows."""
    if (days := days_per_row(times)) is None:
        return GeometricAdstock()
    if is_daily(times):
        return GeometricAdstock(56, alpha=named_priors.beta(1.5, 1))
    return GeometricAdstock(max(round(91 / days), 3), alpha=named_priors.beta(1, 2))
