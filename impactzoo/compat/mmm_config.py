"""Read PyMC-Marketing's `model_config` and `sampler_config`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from impactzoo.compat.mmm_curves import PendingCurve
from impactzoo.compat.mmm_priors import peer_prior, priors_along
from impactzoo.data.arguments import by_name, choice, instance
from impactzoo.data.errors import DataError
from impactzoo.inference.samplers import NUTS
from impactzoo.models.mmm.curves.adstock import Adstock
from impactzoo.models.mmm.curves.saturation import Saturation
from impactzoo.models.mmm.priors import MMMPriors

_PRESET = "pymc-marketing"
_PROCESSES = {
    "intercept_tvp_config": "drift_sd=, drift_length=",
    "media_tvp_config": "media_drift_sd=",
}
_SAMPLING = ("draws", "chains", "tune", "target_accept", "random_seed", "progressbar")
_BACK_END = (
    "cores",
    "nuts_sampler",
    "nuts_sampler_kwargs",
    "idata_kwargs",
    "compile_kwargs",
    "init",
)
"""Settings of PyMC's own machinery, which change no posterior."""


def model_options(
    model_config: Mapping[str, Any] | None,
    adstock: Any,
    saturation: Any,
    channels: Sequence[str],
    controls: Sequence[str],
    dims: Sequence[str],
    link: str,
) -> dict[str, Any]:
    """The `adstock`, `saturation` and `priors` of the underlying model."""
    config = entries("model_config", model_config)
    for key in config.keys() & _PROCESSES.keys():
        raise DataError(
            f"model_config has {key!r}, but the process here is another one. Leave that out, or "
            f"use impactzoo.MMM(priors=impactzoo.MMMPriors({_PROCESSES[key]}))."
        )
    curves = {
        "adstock": _pending("adstock", adstock, Adstock, "GeometricAdstock(l_max=8)"),
        "saturation": _pending("saturation", saturation, Saturation, "LogisticSaturation()"),
    }
    known = ["intercept", "likelihood", "gamma_control", "gamma_fourier"]
    known += [f"{kind}_{name}" for kind, x in curves.items() for name in x.curve._parameters]
    for key in config:
        choice("A key of model_config", key, known)

    options = {kind: _curves(kind, x, config, channels, dims) for kind, x in curves.items()}
    priors = {}
    if "intercept" in config:
        (priors["intercept"],) = priors_along("intercept", config["intercept"], dims)
    if "likelihood" in config:
        priors["noise_sd"] = _noise(config["likelihood"], dims, link)
    if "gamma_fourier" in config:
        along = (*dims, "fourier_mode")
        (priors["seasonality"],) = priors_along("gamma_fourier", config["gamma_fourier"], along)
    if "gamma_control" in config and controls:
        along = (*dims, "control")
        each = priors_along("gamma_control", config["gamma_control"], along, len(controls))
        priors["controls"] = dict(zip(controls, each, strict=True)) if len(each) > 1 else each[0]
    return options | {"priors": MMMPriors(_PRESET, **priors) if priors else _PRESET}


def sampling_settings(name: str, given: Mapping[str, Any] | None) -> dict[str, Any]:
    """The entries that bear on sampling here, under PyMC's names."""
    settings = entries(name, given)
    for key in settings:
        choice(f"A key of {name}", key, (*_SAMPLING, *_BACK_END))
    return {key: x for key, x in settings.items() if key in _SAMPLING and x is not None}


def fit_options(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments of `Model.fit` for those settings."""
    accept = settings.get("target_accept")
    return {
        "draws": settings.get("draws", 1000),
        "chains": settings.get("chains", 4),
        "warmup": settings.get("tune"),
        "seed": seed_of(settings.get("random_seed")),
        "sampler": "auto" if accept is None else NUTS(target_accept=accept),
        "progress": settings.get("progressbar"),
    }


def seed_of(random_seed: int | np.random.Generator | None) -> int:
    if isinstance(random_seed, np.random.Generator):
        return int(random_seed.integers(2**63))
    return 0 if random_seed is None else random_seed


def entries(name: str, given: Mapping[str, Any] | None) -> dict[str, Any]:
    return by_name(name, {} if given is None else given, lambda _, value: value)


def _pending(name: str, curve: Any, kind: type, example: str) -> PendingCurve:
    if isinstance(curve, PendingCurve):
        instance(name, curve.curve, kind, example)
        return curve
    return PendingCurve(instance(name, curve, kind, example), {})


def _curves(
    kind: str,
    pending: PendingCurve,
    config: Mapping[str, Any],
    channels: Sequence[str],
    dims: Sequence[str],
) -> Any:
    """One curve, or one for each channel if their priors differ. `config` takes precedence."""
    curve, priors = pending.curve, {}
    for name in curve._parameters:
        if (given := config.get(f"{kind}_{name}", pending.priors.get(name))) is not None:
            priors[name] = priors_along(f"{kind}_{name}", given, (*dims, "channel"), len(channels))
    each = [
        replace(curve, **{name: x[index % len(x)] for name, x in priors.items()})
        for index in range(max(map(len, priors.values()), default=1))
    ]
    return dict(zip(channels, each, strict=True)) if len(each) > 1 else each[0]


def _noise(likelihood: Any, dims: Sequence[str], link: str) -> Any:
    prior, family = peer_prior(likelihood), "LogNormal" if link == "log" else "Normal"
    if prior is None or prior.distribution != family or list(prior.parameters) != ["sigma"]:
        raise DataError(
            f"The likelihood is {likelihood!r}, but under the {link} link it can only be "
            f'Prior("{family}", sigma=...), where sigma is a prior or a number.'
        )
    return priors_along("The likelihood's sigma", prior.parameters["sigma"], dims)[0]
