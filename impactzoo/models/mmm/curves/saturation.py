"""Saturation curves: the response f(u) to adstocked spend u. Each has f(0) = 0.

Priors are for spend as a fraction of its largest value, and for the scaled response. One
parameter of each curve, its amplitude, sets how high it rises.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

from impactzoo.inference import named_priors
from impactzoo.inference.named_priors import gamma, half_normal, log_normal
from impactzoo.inference.priors import Fixed, PriorLike
from impactzoo.models.mmm.curves.curve import Array, Curve, Parameter

Values = dict[str, Array]

HALF_POINT = log_normal(0.5, 0.7)
"""The default prior for a parameter that is roughly the spend at half saturation."""


class Saturation(Curve, ABC):
    _amplitude: ClassVar[str] = "beta"
    _proportional: ClassVar[bool] = True
    """Whether the amplitude only multiplies the curve, and leaves its shape alone."""

    @staticmethod
    @abstractmethod
    def _curve(u: Array, /, *args: Array, **parameters: Array) -> Array: ...

    @classmethod
    def _scale_output(cls, values: Values, factor: Array) -> Values:
        """Return the parameters of the curve factor · f(u), given those of f."""
        return values | {cls._amplitude: values[cls._amplitude] * factor}

    @classmethod
    def _scale_input(cls, values: Values, unit: Array) -> Values:
        """Return the parameters of the curve f(u / unit), given those of f."""
        return {name: x * unit ** cls._parameters[name].spend_power for name, x in values.items()}


@dataclass(frozen=True)
class LogisticSaturation(Saturation):
    """beta · tanh(lam · u / 2)."""

    lam: PriorLike = None
    beta: PriorLike = None
    _parameters = {"lam": Parameter(gamma(3, 1), spend_power=-1), "beta": Parameter(half_normal(2))}

    @staticmethod
    def _curve(u: Array, lam: Array, beta: Array) -> Array:
        return beta * _tanh(lam * u / 2)


@dataclass(frozen=True)
class InverseScaledLogisticSaturation(Saturation):
    """beta · tanh(u ln 3 / (2 lam)), which is half-way up at u = lam."""

    lam: PriorLike = None
    beta: PriorLike = None
    _parameters = {
        "lam": Parameter(gamma(0.5, 1), HALF_POINT, spend_power=1),
        "beta": Parameter(half_normal(2)),
    }

    @staticmethod
    def _curve(u: Array, lam: Array, beta: Array) -> Array:
        return beta * _tanh(u * u.__array_namespace__().log(3.0) / (2 * lam))


@dataclass(frozen=True)
class TanhSaturation(Saturation):
    """b · tanh(u / (b c)), where `c` is the cost of the first unit of response.

    When a share or a return sets the amplitude `b`, the prior given for `c` is that of b·c.
    """

    b: PriorLike = None
    c: PriorLike = None
    _parameters = {
        "b": Parameter(half_normal(1)),
        "c": Parameter(half_normal(1), log_normal(1, 0.7), spend_power=1),
    }
    _amplitude, _proportional = "b", False

    @staticmethod
    def _curve(u: Array, b: Array, c: Array) -> Array:
        return b * _tanh(u / (b * c))

    @classmethod
    def _scale_output(cls, values: Values, factor: Array) -> Values:
        return {"b": values["b"] * factor, "c": values["c"] / factor}


@dataclass(frozen=True)
class BaselinedTanhSaturation(Saturation):
    """beta · (gain · x0 / r) · tanh(u · artanh(r) / x0): the fraction `r` of the way up at `x0`."""

    x0: PriorLike = None
    gain: PriorLike = None
    r: PriorLike = None
    beta: PriorLike = None
    _parameters = {
        "x0": Parameter(half_normal(1), HALF_POINT, spend_power=1),
        "gain": Parameter(half_normal(1), Fixed(1.0), spend_power=-1),
        "r": Parameter(named_priors.beta(2, 3), upper=1),
        "beta": Parameter(half_normal(1)),
    }

    @staticmethod
    def _curve(u: Array, x0: Array, gain: Array, r: Array, beta: Array) -> Array:
        return beta * gain * x0 / r * _tanh(u * u.__array_namespace__().atanh(r) / x0)


@dataclass(frozen=True)
class MichaelisMentenSaturation(Saturation):
    """alpha · u / (lam + u)."""

    alpha: PriorLike = None
    lam: PriorLike = None
    _parameters = {
        "alpha": Parameter(gamma(4, 2)),
        "lam": Parameter(half_normal(1), HALF_POINT, spend_power=1),
    }
    _amplitude = "alpha"

    @staticmethod
    def _curve(u: Array, alpha: Array, lam: Array) -> Array:
        return alpha * u / (lam + u)


@dataclass(frozen=True)
class HillSaturation(Saturation):
    """beta · u^slope / (u^slope + kappa^slope), which is S-shaped if `slope` is above 1."""

    slope: PriorLike = None
    kappa: PriorLike = None
    beta: PriorLike = None
    _parameters = {
        "slope": Parameter(half_normal(1.5), log_normal(1.2, 0.35)),
        "kappa": Parameter(half_normal(1.5), HALF_POINT, spend_power=1),
        "beta": Parameter(half_normal(1.5)),
    }

    @staticmethod
    def _curve(u: Array, slope: Array, kappa: Array, beta: Array) -> Array:
        log = u.__array_namespace__().log
        return _above_zero(u, lambda u: beta * (1 + _tanh(slope * log(u / kappa) / 2)) / 2)


@dataclass(frozen=True)
class FrequencyResponse(HillSaturation):
    """The Hill curve of a channel's frequency, which multiplies its reach."""

    _parameters = {
        "slope": Parameter(log_normal(2, 0.4)),
        "kappa": Parameter(log_normal(2.1, 0.4)),
        "beta": Parameter(half_normal(1.5), spend_power=-1),
    }


@dataclass(frozen=True)
class HillSigmoidSaturation(Saturation):
    """sigma · [logistic(beta · (u − lam)) − logistic(−beta · lam)]."""

    sigma: PriorLike = None
    beta: PriorLike = None
    lam: PriorLike = None
    _parameters = {
        "sigma": Parameter(half_normal(1.5)),
        "beta": Parameter(half_normal(1.5), gamma(3, 1), spend_power=-1),
        "lam": Parameter(half_normal(1.5), log_normal(0.3, 0.6), spend_power=1, may_be_zero=True),
    }
    _amplitude = "sigma"

    @staticmethod
    def _curve(u: Array, sigma: Array, beta: Array, lam: Array) -> Array:
        return sigma * (_tanh(beta * (u - lam) / 2) - _tanh(beta * (0 * u - lam) / 2)) / 2


@dataclass(frozen=True)
class RootSaturation(Saturation):
    """beta · u^alpha."""

    alpha: PriorLike = None
    beta: PriorLike = None
    _parameters = {
        "alpha": Parameter(named_priors.beta(1, 2), named_priors.beta(3, 3), upper=1),
        "beta": Parameter(gamma(1, 1)),
    }

    @staticmethod
    def _curve(u: Array, alpha: Array, beta: Array) -> Array:
        return _above_zero(u, lambda u: beta * u**alpha)

    @classmethod
    def _scale_input(cls, values: Values, unit: Array) -> Values:
        return cls._scale_output(values, unit ** -values["alpha"])


@dataclass(frozen=True)
class LogSaturation(Saturation):
    """beta · ln(1 + u / scale). PyMC-Marketing's priors fix `scale` at one unit of spend."""

    scale: PriorLike = None
    beta: PriorLike = None
    _parameters = {
        "scale": Parameter(Fixed(1.0), log_normal(0.2, 1), spend_power=1),
        "beta": Parameter(half_normal(1)),
    }

    @staticmethod
    def _curve(u: Array, scale: Array, beta: Array) -> Array:
        return beta * u.__array_namespace__().log1p(u / scale)


@dataclass(frozen=True)
class NoSaturation(Saturation):
    """beta · u."""

    beta: PriorLike = None
    _parameters = {"beta": Parameter(half_normal(1), spend_power=-1)}

    @staticmethod
    def _curve(u: Array, beta: Array) -> Array:
        return beta * u


def _tanh(x: Array) -> Array:
    return x.__array_namespace__().tanh(x)


def _above_zero(u: Array, function: Callable[[Array], Array]) -> Array:
    """Return function(u) where u > 0, and 0 at 0, where a power's gradient would not be finite."""
    where = u.__array_namespace__().where
    return where(u > 0, function(where(u > 0, u, 1.0)), 0.0)
