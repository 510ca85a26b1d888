"""The base class of adstock kernels and saturation curves, whose parameters have priors."""

import math
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple, Self

from impactzoo.data.specs import Spec
from impactzoo.inference.priors import Prior, as_prior

Array = Any
"""A NumPy or JAX array. The formulas take either, so sampling and post-processing share them."""


class Parameter(NamedTuple):
    prior: Prior
    """The prior that PyMC-Marketing uses for this parameter."""
    default: Prior | None = None
    """The default preset's prior, if PyMC-Marketing's puts much mass on degenerate curves."""
    upper: float = math.inf
    spend_power: int = 0
    """The parameter is measured in units of spend raised to this power."""
    may_be_zero: bool = False


class Curve(Spec):
    """A family of functions. Each parameter is a field: a prior, a number, or None."""

    _parameters: ClassVar[dict[str, Parameter]] = {}

    def __post_init__(self) -> None:
        for name, parameter in self._parameters.items():
            if (value := getattr(self, name)) is not None:
                zero = parameter.may_be_zero and getattr(value, "value", value) == 0
                self._set(**{name: as_prior(name, value, 0, parameter.upper, closed=zero)})

    def _filled(self, preset: str, skip: str | None = None) -> Self:
        """Return a copy in which each None parameter, except `skip`, has the preset's prior."""
        priors = {
            name: (preset != "pymc-marketing" and parameter.default) or parameter.prior
            for name, parameter in self._parameters.items()
            if name != skip and getattr(self, name) is None
        }
        return replace(self, **priors)  # type: ignore[type-var]
