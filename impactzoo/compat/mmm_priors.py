"""Priors written as PyMC-Marketing writes them, read as NumPyro distributions."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from inspect import signature
from typing import Any

import numpy as np

from impactzoo.data.arguments import choice, finite, positive
from impactzoo.data.errors import DataError
from impactzoo.data.messages import listed, shown

_POOLING = 'To share information among geos, use impactzoo.MMM(pooling="partial").'
_ANY_SIGN = ("mu", "lower", "upper")


class Prior:
    """A distribution by its PyMC name and parameters, such as `Prior("Normal", mu=0, sigma=2)`.

    A parameter may be a list with a value for each channel, or each control. `centered` changes
    no distribution, and is ignored.
    """

    def __init__(
        self,
        distribution: str,
        *,
        dims: str | Sequence[str] | None = None,
        centered: bool = True,
        transform: str | None = None,
        **parameters: Any,
    ) -> None:
        self.distribution, self.parameters = distribution, parameters
        self.dims = (dims,) if isinstance(dims, str) else tuple(dims or ())
        self.centered, self.transform = centered, transform

    def __repr__(self) -> str:
        given = self.parameters | ({"dims": self.dims} if self.dims else {})
        arguments = [repr(self.distribution), *(f"{name}={x!r}" for name, x in given.items())]
        return f"Prior({', '.join(arguments)})"


def peer_prior(value: Any) -> Prior | None:
    """The value as a `Prior`, if it is an object or a dict of that shape."""
    if isinstance(value, Mapping):
        fields = {**value, **value.get("kwargs", {})}
        fields.pop("kwargs", None)
        family = fields.pop("dist", None) or fields.pop("distribution", None)
        return Prior(family, **fields) if isinstance(family, str) else None
    if isinstance(getattr(value, "distribution", None), str) and hasattr(value, "parameters"):
        options: dict[str, Any] = {
            name: getattr(value, name, None) for name in ("dims", "transform")
        }
        return Prior(value.distribution, **options, **value.parameters)
    return None


def needs_model(value: Any) -> bool:
    """Whether the prior has dimensions or lists, which only the model can match to its columns."""
    prior = peer_prior(value)
    return prior is not None and bool(prior.dims or any(map(np.ndim, prior.parameters.values())))


def priors_along(name: str, value: Any, dims: Sequence[str], size: int = 1) -> list[Any]:
    """One distribution, or `size` of them if the prior has lists. Other values pass unchanged.

    `dims` are those along which the model has separate parameters.
    """
    if (prior := peer_prior(value)) is None:
        return [value]
    if prior.dims and set(prior.dims) != set(dims):
        raise DataError(
            f"{name} has the dims {prior.dims}, but here that parameter has the dims "
            f"{tuple(dims)}. Give those, or none. {_POOLING}"
        )
    if prior.transform:
        raise DataError(f"{name} has a transform. Give the distribution of the parameter itself.")
    if nested := [key for key, x in prior.parameters.items() if peer_prior(x)]:
        raise DataError(f"{name} has a prior on {listed(nested)}. Give a number. {_POOLING}")
    given = {key: np.asarray(x) for key, x in prior.parameters.items() if x is not None}
    for key, values in given.items():
        if values.shape not in [(), (1,), (size,)]:
            remedy = f", or a list of {size}" if size > 1 else ""
            raise DataError(f"{key} of {name} has the shape {values.shape}. Give a number{remedy}.")
    count = max((values.size for values in given.values()), default=1)
    lists = {key: np.broadcast_to(values, count).tolist() for key, values in given.items()}
    return [
        _distribution(name, prior.distribution, {key: x[index] for key, x in lists.items()})
        for index in range(count)
    ]


def _distribution(name: str, family: str, given: dict[str, Any]) -> Any:
    families = _families()
    forms = families[choice(f"The distribution of {name}", family, families)]
    values = {}
    for key, x in given.items():
        if family == "TruncatedNormal" and (key, x) in [("lower", -np.inf), ("upper", np.inf)]:
            continue
        signed = (key in _ANY_SIGN and family not in ("Gamma", "Beta")) or (
            (family, key) == ("Cauchy", "alpha")
        )
        values[key] = (finite if signed else positive)(f"{key} of {name}", x)
    if values.get("lower", -np.inf) >= values.get("upper", np.inf):
        raise DataError(f"{name} has lower at or above upper. Correct them.")
    for form in forms:
        try:
            signature(form).bind(**values)
        except TypeError:
            continue
        return form(**values)
    accepted = " or ".join(f"({', '.join(signature(form).parameters)})" for form in forms)
    raise DataError(f"{name} gives {shown(family)} ({', '.join(given)}). Give {accepted}.")


def _families() -> dict[str, list[Callable[..., Any]]]:
    """For each family, a function of each of the sets of parameters that PyMC accepts for it."""
    import numpyro.distributions as dist

    def beta_of_moments(mu: float, sigma: float) -> Any:
        if (weight := mu * (1 - mu) / sigma**2 - 1) <= 0:
            raise DataError(f"No Beta has mu={mu:g} and sigma={sigma:g}. Lower one of them.")
        return dist.Beta(mu * weight, (1 - mu) * weight)

    def truncated(mu: float = 0.0, sigma: float = 1.0, lower: Any = None, upper: Any = None) -> Any:
        return dist.TruncatedNormal(mu, sigma, low=lower, high=upper)

    return {
        "Normal": [lambda mu=0.0, sigma=1.0: dist.Normal(mu, sigma)],
        "HalfNormal": [lambda sigma=1.0: dist.HalfNormal(sigma)],
        "LogNormal": [lambda mu=0.0, sigma=1.0: dist.LogNormal(mu, sigma)],
        "TruncatedNormal": [truncated],
        "Gamma": [
            lambda alpha, beta: dist.Gamma(alpha, beta),
            lambda mu, sigma: dist.Gamma((mu / sigma) ** 2, mu / sigma**2),
        ],
        "InverseGamma": [lambda alpha, beta=1.0: dist.InverseGamma(alpha, beta)],
        "Beta": [lambda alpha, beta: dist.Beta(alpha, beta), beta_of_moments],
        "Exponential": [
            lambda lam=1.0: dist.Exponential(lam),  # type: ignore[misc]
            lambda scale: dist.Exponential(1 / scale),
        ],
        "Laplace": [lambda mu, b: dist.Laplace(mu, b)],
        "Uniform": [lambda lower=0.0, upper=1.0: dist.Uniform(lower, upper)],
        "StudentT": [lambda nu, mu=0.0, sigma=1.0: dist.StudentT(nu, mu, sigma)],
        "Cauchy": [lambda alpha, beta: dist.Cauchy(alpha, beta)],
        "HalfCauchy": [lambda beta: dist.HalfCauchy(beta)],
        "Weibull": [lambda alpha, beta: dist.Weibull(beta, alpha)],
    }
