"""PyMC-Marketing's names and signatures for the adstocks and the saturation curves.

`priors` maps a parameter to a `Prior`, a NumPyro distribution or a number. `prefix` only names
variables in that package, and is ignored.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from impactzoo.compat.mmm_priors import needs_model, priors_along
from impactzoo.data.arguments import by_name, choice, whole_number
from impactzoo.data.errors import DataError
from impactzoo.data.messages import shown
from impactzoo.models.mmm.curves import adstock as kernels
from impactzoo.models.mmm.curves import saturation as curves

Priors = Mapping[str, Any] | None


class PendingCurve(NamedTuple):
    """A curve with priors that only the model can match to its channels."""

    curve: Any
    priors: dict[str, Any]


def GeometricAdstock(
    l_max: int,
    normalize: bool = True,
    mode: Any = "After",
    priors: Priors = None,
    prefix: str | None = None,
    parametrization: str | None = None,
) -> Any:
    """Geometric adstock over lags 0 to `l_max` − 1, with the parameter `alpha`."""
    if isinstance(mode, Mapping | None):  # `priors` may also be the third argument.
        mode, priors = "After", mode or priors
    kernel = kernels.GeometricAdstock(whole_number("l_max", l_max), normalize=normalize)
    return _adstock(kernel, mode, priors, parametrization)


def DelayedAdstock(
    l_max: int,
    normalize: bool = True,
    mode: Any = "After",
    priors: Priors = None,
    prefix: str | None = None,
    parametrization: str | None = None,
) -> Any:
    """Adstock that peaks after `theta` periods, and falls off by `alpha`."""
    kernel = kernels.DelayedAdstock(whole_number("l_max", l_max), normalize=normalize)
    return _adstock(kernel, mode, priors, parametrization)


def BinomialAdstock(
    l_max: int,
    normalize: bool = True,
    mode: Any = "After",
    priors: Priors = None,
    prefix: str | None = None,
) -> Any:
    """Binomial adstock, with the parameter `alpha`."""
    kernel = kernels.BinomialAdstock(whole_number("l_max", l_max), normalize=normalize)
    return _adstock(kernel, mode, priors)


def WeibullPDFAdstock(
    l_max: int,
    normalize: bool = True,
    mode: Any = "After",
    priors: Priors = None,
    prefix: str | None = None,
) -> Any:
    """Adstock in the shape of the Weibull density, with `lam` and `k`."""
    kernel = kernels.WeibullPDFAdstock(whole_number("l_max", l_max), normalize=normalize)
    return _adstock(kernel, mode, priors)


def WeibullCDFAdstock(
    l_max: int,
    normalize: bool = True,
    mode: Any = "After",
    priors: Priors = None,
    prefix: str | None = None,
) -> Any:
    """Adstock from the Weibull survival function, with `lam` and `k`."""
    kernel = kernels.WeibullCDFAdstock(whole_number("l_max", l_max), normalize=normalize)
    return _adstock(kernel, mode, priors)


def NoAdstock(
    l_max: int,
    normalize: bool = True,
    mode: Any = "After",
    priors: Priors = None,
    prefix: str | None = None,
) -> Any:
    """Spend acts in its own period only, whatever `l_max` is."""
    whole_number("l_max", l_max)
    return _adstock(kernels.NoAdstock(normalize=normalize), mode, priors)


def LogisticSaturation(priors: Priors = None, prefix: str | None = None) -> Any:
    """The logistic curve, with `lam` and `beta`."""
    return _with_priors(curves.LogisticSaturation(), priors)


def InverseScaledLogisticSaturation(priors: Priors = None, prefix: str | None = None) -> Any:
    """The logistic curve that is half-way up at `lam`, with `beta`."""
    return _with_priors(curves.InverseScaledLogisticSaturation(), priors)


def TanhSaturation(priors: Priors = None, prefix: str | None = None) -> Any:
    """The tanh curve, with `b` and `c`."""
    return _with_priors(curves.TanhSaturation(), priors)


def TanhSaturationBaselined(priors: Priors = None, prefix: str | None = None) -> Any:
    """The tanh curve through a reference point, with `x0`, `gain`, `r` and `beta`."""
    return _with_priors(curves.BaselinedTanhSaturation(), priors)


def MichaelisMentenSaturation(priors: Priors = None, prefix: str | None = None) -> Any:
    """The Michaelis-Menten curve, with `alpha` and `lam`."""
    return _with_priors(curves.MichaelisMentenSaturation(), priors)


def HillSaturation(priors: Priors = None, prefix: str | None = None) -> Any:
    """The Hill curve, with `slope`, `kappa` and `beta`."""
    return _with_priors(curves.HillSaturation(), priors)


def HillSaturationSigmoid(priors: Priors = None, prefix: str | None = None) -> Any:
    """A sigmoid that starts at 0, with `sigma`, `beta` and `lam`."""
    return _with_priors(curves.HillSigmoidSaturation(), priors)


def RootSaturation(priors: Priors = None, prefix: str | None = None) -> Any:
    """A power of spend, with `alpha` and `beta`."""
    return _with_priors(curves.RootSaturation(), priors)


def LogSaturation(priors: Priors = None, prefix: str | None = None) -> Any:
    """The logarithm of 1 plus unscaled spend, times `beta`."""
    return _with_priors(curves.LogSaturation(), priors)


def NoSaturation(priors: Priors = None, prefix: str | None = None) -> Any:
    """A straight line of slope `beta`."""
    return _with_priors(curves.NoSaturation(), priors)


def _adstock(kernel: Any, mode: Any, priors: Priors, parametrization: str | None = None) -> Any:
    if getattr(mode, "value", mode) != "After":
        raise DataError(
            f"mode is {shown(mode)}, but spend acts only in its own period and after it. Leave out "
            "mode, and shift the column if spend is recorded late."
        )
    if parametrization not in (None, "alpha"):
        raise DataError(
            f"parametrization is {shown(parametrization)}, which is not supported. Leave it out, "
            "and give `alpha` the prior."
        )
    return _with_priors(kernel, priors)


def _with_priors(curve: Any, given: Priors) -> Any:
    priors = by_name("priors", {} if given is None else given, lambda _, prior: prior)
    for name in priors:
        choice("A name in priors", name, list(curve._parameters))
    if any(map(needs_model, priors.values())):
        return PendingCurve(curve, priors)
    return replace(curve, **{name: priors_along(name, x, ())[0] for name, x in priors.items()})
