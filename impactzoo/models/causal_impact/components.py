"""The parts from which a structural time series is built, as the user chooses them.

A prior is an `SdPrior`, a NumPyro distribution, or a number that fixes the parameter. None
leaves it to the preset. Priors are in standard units: the response and each control less its
pre-period mean, over its pre-period standard deviation.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from impactzoo.data.arguments import by_name, finite, fraction, names, positive, whole_number
from impactzoo.data.errors import DataError
from impactzoo.data.specs import Spec
from impactzoo.inference.priors import PriorLike, as_prior

Lags = Mapping[str, int | Sequence[int]]


class Part(Spec):
    """The base class of the components and the regressions."""

    def _priors(self, *fields: str, lower: float = 0, upper: float = math.inf) -> None:
        self._check(lambda name, value: as_prior(name, value, lower, upper), *fields)


class Component(Part, ABC):
    """A term of the response that evolves on its own."""

    @property
    @abstractmethod
    def name(self) -> str:
        """The name under which the component's path is stored in the draws."""


class Trend(Component):
    """The component that carries the level of the series. A model has one."""

    def _check_start(self) -> None:
        self._check(finite, "initial_mean")
        self._check(positive, "initial_sd")


@dataclass(frozen=True)
class LocalLevel(Trend):
    """A random walk: μ_{t+1} = μ_t + N(0, sd²).

    It starts at N(initial_mean, initial_sd²); the mean is the first observation unless given.
    """

    sd: PriorLike = None
    initial_mean: float | None = None
    initial_sd: float | None = None
    name = "level"

    def __post_init__(self) -> None:
        self._priors("sd")
        self._check_start()


@dataclass(frozen=True)
class LocalLinearTrend(Trend):
    """A level whose slope is a random walk (eq. 2.3).

    μ_{t+1} = μ_t + δ_t + N(0, level_sd²) and δ_{t+1} = δ_t + N(0, slope_sd²). The level starts
    as a `LocalLevel` does, and the slope at N(0, initial_slope_sd²).
    """

    level_sd: PriorLike = None
    slope_sd: PriorLike = None
    initial_mean: float | None = None
    initial_sd: float | None = None
    initial_slope_sd: float | None = None
    name = "trend"

    def __post_init__(self) -> None:
        self._priors("level_sd", "slope_sd")
        self._check_start()
        self._check(positive, "initial_slope_sd")


@dataclass(frozen=True)
class SemiLocalLinearTrend(Trend):
    """A level whose slope returns to a long-run value D, which suits long forecasts (eq. 2.4).

    δ_{t+1} = D + persistence · (δ_t − D) + N(0, slope_sd²), with D ~ N(0, long_run_slope_sd²).
    The slope starts in its stationary distribution. The level is as in `LocalLinearTrend`.
    """

    level_sd: PriorLike = None
    slope_sd: PriorLike = None
    persistence: PriorLike = None
    initial_mean: float | None = None
    initial_sd: float | None = None
    long_run_slope_sd: float | None = None
    name = "trend"

    def __post_init__(self) -> None:
        self._priors("level_sd", "slope_sd")
        self._check(_correlation, "persistence")
        self._check_start()
        self._check(lambda name, value: finite(name, value, minimum=0), "long_run_slope_sd")


@dataclass(frozen=True)
class Seasonal(Component):
    """One effect for each of `seasons` seasons of `duration` rows (eq. 2.5).

    The effects of any full cycle add up to N(0, sd²), so the pattern can drift. The first
    season starts at the first modelled row, and the first effects are N(0, initial_sd²).
    """

    seasons: int
    duration: int = 1
    sd: PriorLike = None
    initial_sd: float | None = None

    def __post_init__(self) -> None:
        self._set(
            seasons=whole_number("seasons", self.seasons, 2),
            duration=whole_number("duration", self.duration),
        )
        self._priors("sd")
        self._check(positive, "initial_sd")

    @property
    def name(self) -> str:
        return f"seasonal_{self.seasons}" + (f"x{self.duration}" if self.duration > 1 else "")


@dataclass(frozen=True)
class Harmonic(Component):
    """A smooth cycle of any `period` in rows, such as 365.25: `order` sines and cosines.

    `order` is 3 unless given, or less if the period is short. Each weight starts at
    N(0, initial_sd²). The cycle keeps its shape unless `sd` lets the weights drift.
    """

    period: float
    order: int | None = None
    sd: PriorLike = None
    initial_sd: float | None = None

    def __post_init__(self) -> None:
        period = finite("period", self.period, minimum=2)
        highest = int(period // 2)
        order = min(3, highest) if self.order is None else whole_number("order", self.order)
        if order > highest:
            raise DataError(
                f"order is {order}, but a period of {period:g} rows has only {highest} distinct "
                f"harmonics. Give an order of at most {highest}."
            )
        self._set(period=period, order=order)
        self._priors("sd")
        self._check(positive, "initial_sd")

    @property
    def name(self) -> str:
        return f"harmonic_{self.period:g}"


@dataclass(frozen=True)
class AutoTrend(Trend):
    """Stands for the default model's trend and autoregression in a list of components.

    `seasons` may be present or absent. They carry the dates' seasons to refits on row numbers.
    """

    seasons: tuple[Any, ...] = ()
    name = "trend"


@dataclass(frozen=True)
class Autoregressive(Component):
    """Noise that persists: a stationary AR(`order`) process with innovations N(0, sd²).

    The prior is on each partial autocorrelation, which keeps the process stationary. For order
    1 that is the usual coefficient.
    """

    order: int = 1
    sd: PriorLike = None
    partial_correlation: PriorLike = None
    name = "autoregressive"

    def __post_init__(self) -> None:
        self._set(order=whole_number("order", self.order))
        self._priors("sd")
        self._check(_correlation, "partial_correlation")


@dataclass(frozen=True)
class SpikeSlab(Part):
    """Constant coefficients, averaged over which controls belong in the model (eq. 2.8 to 2.12).

    Attributes:
        expected_size: How many controls are expected to matter, M.
        inclusion: Prior probabilities by control, in place of M/J.
        forced: Controls that are always in.
        lags: The rows by which a control leads the response. Each lag is a separate candidate.
        mean: Prior means of included coefficients by control, b, in the data's own units.
        weight: How many observations the coefficients' prior is worth, g. It may be a prior.
        correlation: The weight w of X'X, against its diagonal, in that prior's precision.
    """

    expected_size: float = 3.0
    inclusion: Mapping[str, float] = field(default_factory=dict)
    forced: Sequence[str] = ()
    lags: Lags = field(default_factory=dict)
    mean: Mapping[str, float] = field(default_factory=dict)
    weight: PriorLike = None
    correlation: float = 0.5

    def __post_init__(self) -> None:
        self._set(
            expected_size=positive("expected_size", self.expected_size),
            forced=names("forced", self.forced),
            inclusion=by_name("inclusion", self.inclusion, _probability),
            lags=by_name("lags", self.lags, _lags),
            mean=by_name("mean", self.mean, finite),
        )
        self._check(lambda name, value: as_prior(name, value, 0, closed=False), "weight")
        if _probability("correlation", self.correlation) == 1:
            raise DataError("correlation is 1, which can make the prior improper. Give less.")
        if both := sorted(set(self.forced) & self.inclusion.keys()):
            raise DataError(f"{both[0]!r} is in both forced and inclusion. Remove it from one.")


@dataclass(frozen=True)
class DynamicRegression(Part):
    """A regression on every control, with coefficients that follow random walks (eq. 2.6).

    Each starts at N(0, initial_sd²), and has its own standard deviation with the prior `sd`.
    `lags` is as for `SpikeSlab`.
    """

    sd: PriorLike = None
    initial_sd: float | None = None
    lags: Lags = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._priors("sd")
        self._check(positive, "initial_sd")
        self._set(lags=by_name("lags", self.lags, _lags))


def _correlation(name: str, value: PriorLike) -> PriorLike:
    return as_prior(name, value, -1, 1, closed=False)


def _probability(name: str, value: float) -> float:
    return fraction(name, value, closed=True)


def _lags(name: str, value: Any) -> tuple[int, ...]:
    given = list(value) if isinstance(value, Sequence) and len(value) else [value]
    return tuple(sorted({whole_number(name, lag, 0) for lag in given}))
