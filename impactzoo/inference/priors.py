"""Priors as plain values, which print, compare and store without JAX."""

import inspect
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from numbers import Real
from statistics import NormalDist
from typing import Any

import numpy as np

from impactzoo.data.arguments import positive
from impactzoo.data.errors import DataError
from impactzoo.data.specs import Spec

PriorTree = dict[str, dict[str, Any]]
"""A prior as `{family: arguments}`. JAX compiles per family and takes the numbers as inputs."""


class Prior(Spec, ABC):
    """The prior of one parameter."""

    @abstractmethod
    def _tree(self) -> PriorTree:
        """Return this prior as the `PriorTree` that a program receives."""


@dataclass(frozen=True)
class SdPrior(Prior):
    """A prior guess at a standard deviation σ, worth `weight` observations.

    1/σ² ~ Gamma(weight/2, rate=weight·guess²/2), truncated to σ ≤ `upper` if that is given
    (Brodersen et al. 2015, eq. 2.7).
    """

    guess: float
    weight: float
    upper: float | None = None

    def __post_init__(self) -> None:
        self._set(guess=positive("guess", self.guess), weight=positive("weight", self.weight))
        self._check(positive, "upper")

    def _tree(self) -> PriorTree:
        from scipy.special import gammaincc

        shape, rate = self.weight / 2, self.weight * self.guess**2 / 2
        mass = 1.0 if self.upper is None else gammaincc(shape, rate / self.upper**2)
        if mass == 0:
            raise DataError(f"{self} has no mass below its upper limit. Raise `upper`.")
        arguments = {
            "concentration": shape,
            "rate": rate,
            "upper": self.upper,
            "log_normalizer": math.log(2 / mass) + shape * math.log(rate) - math.lgamma(shape),
        }
        return {"RootInverseGamma": arguments}

    def __str__(self) -> str:
        upper = "" if self.upper is None else f", upper={self.upper:.4g}"
        return f"SdPrior(guess={self.guess:.4g}, weight={self.weight:.4g}{upper})"


@dataclass(frozen=True)
class ZeroOrSizeable(Prior):
    """A prior on the ratio of an sd to the noise sd: 0 with chance `zero`, else near `size`.

    The ratio² is size² (exp(2 z₊) − 1), for a normal z of sd 1 that is negative with that chance.
    So the ratio is seldom just too small for the data to rule out, which would widen long forecasts
    without making them safer.
    """

    zero: float
    size: float

    def _tree(self) -> PriorTree:
        return {"ZeroOrSizeable": {"loc": -NormalDist().inv_cdf(self.zero), "size": self.size}}


@dataclass(frozen=True)
class Fixed(Prior):
    """A parameter that is known, and so is not sampled."""

    value: Any

    def _tree(self) -> PriorTree:
        return {"Fixed": {"value": self.value}}

    def __str__(self) -> str:
        return f"{self.value:.4g}"


@dataclass(frozen=True)
class NamedPrior(Prior):
    """A distribution of `numpyro.distributions`, by its name and its constructor's arguments."""

    family: str
    arguments: dict[str, Any]

    def _tree(self) -> PriorTree:
        return {
            self.family: {
                name: value._tree() if isinstance(value, Prior) else np.asarray(value, float)
                for name, value in self.arguments.items()
            }
        }

    def __str__(self) -> str:
        listed = (
            f"{name}={value:.4g}" if isinstance(value, float) else f"{name}={value}"
            for name, value in self.arguments.items()
        )
        return f"{self.family}({', '.join(listed)})"


PriorLike = Any
"""A `Prior`, a NumPyro distribution, or a number that fixes the parameter."""


def as_prior(
    name: str,
    value: PriorLike,
    lower: float = -math.inf,
    upper: float = math.inf,
    *,
    closed: bool = True,
) -> Prior:
    """Convert the user's prior for a scalar, and check that it lies within [`lower`, `upper`].

    The parameter may be fixed at one of those ends only if `closed`.
    """
    if isinstance(value, Fixed):
        value = value.value
    if isinstance(value, Real) and not isinstance(value, bool):
        prior: Prior = Fixed(float(value))
        low = high = float(value)
    elif isinstance(value, SdPrior):
        prior, low, high = value, 0.0, value.upper or math.inf
    elif isinstance(value, NamedPrior | ZeroOrSizeable):
        return value
    else:
        prior = _describe(name, value)
        low = float(getattr(value.support, "lower_bound", -math.inf))
        high = float(getattr(value.support, "upper_bound", math.inf))
    at_end = low == high and (math.isinf(low) or (not closed and low in (lower, upper)))
    if at_end or not lower <= low <= high <= upper:
        raise DataError(
            f"`{name}` must lie between {lower:g} and {upper:g}, but its prior is {prior}. "
            "Give a prior within that range."
        )
    return prior


def _describe(name: str, distribution: Any) -> NamedPrior:
    """Read a NumPyro distribution's arguments back from its attributes."""
    import numpyro.distributions as dist

    family = type(distribution)
    remedy = (
        "Give a number, an SdPrior, or a continuous scalar distribution from "
        "numpyro.distributions, such as HalfNormal(0.1)."
    )
    if (
        not isinstance(distribution, dist.Distribution)
        or getattr(dist, family.__name__, None) is not family
        or distribution.is_discrete
        or distribution.shape() != ()
    ):
        raise DataError(f"The prior for `{name}` cannot be {distribution!r}. {remedy}")
    arguments: dict[str, Any] = {}
    for argument in inspect.signature(family.__init__).parameters.keys() - {"self"}:
        value = getattr(distribution, argument, None)
        if isinstance(value, dist.Distribution):
            arguments[argument] = _describe(name, value)
        elif value is not None and np.ndim(value) == 0 and np.asarray(value).dtype.kind in "iuf":
            if not math.isfinite(value):
                raise DataError(f"The prior for `{name}` has {argument}={value}. Leave that out.")
            arguments[argument] = float(value)
        elif argument != "validate_args":
            raise DataError(f"A {family.__name__} prior for `{name}` cannot be stored. {remedy}")
    return NamedPrior(family.__name__, dict(sorted(arguments.items())))
