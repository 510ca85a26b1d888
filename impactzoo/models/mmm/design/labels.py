"""Convert draws of the program's sample sites to named parameters in the data's own units."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from impactzoo.core.groups import SAMPLE
from impactzoo.inference.sites import Draws
from impactzoo.models.mmm.design.assembly import Assembly
from impactzoo.models.mmm.design.inputs import Levels, level_columns
from impactzoo.models.mmm.design.panel import Panel

if TYPE_CHECKING:
    from impactzoo.models.mmm.spec import MMM

Variables = Iterator[tuple[str, xr.DataArray]]


def label_parameters(model: MMM, panel: Panel, assembly: Assembly, sites: Draws) -> xr.Dataset:
    """Label the draws. Under the identity link, all parts of μ are in the response's units."""
    market = assembly.market
    scale = np.ones_like(market.scale) if market.log_link else market.scale
    variables = dict(_curves(model, assembly, sites, scale))
    variables |= _coefficients(model, assembly, sites, scale, panel.levels)
    noise_sd = _site(sites, "noise_sd", market.priors["noise_sd"], scale.shape)
    variables["noise_sd"] = _labelled(noise_sd * market.noise_unit * np.abs(scale), geo=None)
    variables |= _hyperparameters(model, assembly, sites)
    if "media_multiplier" in sites:
        order = [name for group in assembly.channels for name in group]
        paths = sites["media_multiplier"][..., : len(panel.dates)].mT
        labelled = _labelled(paths, date=panel.dates.rename("date"), channel=order)
        variables["media_multiplier"] = labelled.sel(channel=list(model._media))
    for name, values in sites.items():
        if name.startswith("effect_") and name.removeprefix("effect_").isdigit():
            path = (values * scale[:, None]).mT
            variables[name] = _labelled(path, date=panel.dates.rename("date"), geo=None)
        elif name.startswith("effect_"):
            variables[name] = _labelled(
                values, **{f"{name}_{k}": None for k in range(values.ndim - 2)}
            )
    return panel.with_geos(xr.Dataset(variables))


def _curves(model: MMM, assembly: Assembly, sites: Draws, scale: np.ndarray) -> Variables:
    market = assembly.market
    amplitude = sites["amplitude"]
    if market.pooled:
        spread = _site(sites, "amplitude_spread", market.priors["amplitude_spread"], (1,))
        amplitude = amplitude * np.exp(spread[..., None] * sites["geo_offset"])
    by_channel: dict[str, dict[str, np.ndarray]] = defaultdict(dict)
    for (index, group, span), names in zip(market.spans(), assembly.channels, strict=True):
        size, family = (len(names), market.sets), group.medium.saturation
        curves = {
            kind: {
                name: _site(sites, f"{kind}_{name}_{index}", p, size) for name, p in priors.items()
            }
            for kind, priors in [("adstock", group.adstock), ("saturation", group.saturation)]
        }
        unit = assembly.scaling.exposure[[model._media.index(name) for name in names]]
        shape = {family._amplitude: np.ones(size)} | curves["saturation"]
        tall = family._scale_output(shape, amplitude[:, :, span] * scale)
        curves["saturation"] = family._scale_input(tall, unit)
        for kind, values in curves.items():
            for parameter, draws in values.items():
                by_channel[f"{kind}_{parameter}"] |= zip(
                    names, np.moveaxis(draws, 2, 0), strict=True
                )

    for variable, found in by_channel.items():
        names = [name for name in model._media if name in found]
        dimension = "channel" if len(names) == len(model._media) else f"{variable}_channel"
        stacked = np.stack(np.broadcast_arrays(*(found[name] for name in names)), axis=2)
        yield variable, _by_set(stacked, market.pooled, **{dimension: names})


def _coefficients(
    model: MMM, assembly: Assembly, sites: Draws, scale: np.ndarray, levels: Levels
) -> Variables:
    """Yield the unscaled coefficients, with the intercept adjusted for the centring of controls."""
    by_label: dict[tuple[str, str | None], dict[str, np.ndarray]] = defaultdict(dict)
    start, offset = 0, 0.0
    for term in (term for block in assembly.terms for term in block):
        center, factor = assembly.scaling.columns(term)
        values = sites["coefficients"][..., start : start + len(term.labels)]
        values = values * factor * scale[:, None]
        if term.dimension in ("control", "weekday") and len(term.labels) > 1:
            values = values - values.mean(axis=-1, keepdims=True)  # Their mean has no effect.
        start = start + len(term.labels)
        offset = offset + (values * center).sum(-1)
        by_label[term.variable, term.dimension] |= zip(
            term.labels, np.moveaxis(values, -1, 0), strict=True
        )
    for (variable, dimension), found in by_label.items():
        if dimension is None:
            yield variable, _labelled(found[variable] - offset, geo=None)
        else:
            controls = [x for name in model.controls for x in level_columns(name, levels)]
            labels = controls if dimension == "control" else list(found)
            stacked = np.stack([found[label] for label in labels], axis=2)
            yield variable, _labelled(stacked, **{dimension: labels}, geo=None)


def _hyperparameters(model: MMM, assembly: Assembly, sites: Draws) -> Variables:
    """Yield the hyperparameters, which stay in the units of their priors."""
    if "media_share" in sites:
        name = "media_effect" if model._priors.media_effect else "media_share"
        yield name, _by_set(sites["media_share"], assembly.market.pooled)
    for name in sorted(sites.keys() & {"drift_sd", "drift_length", "media_drift_sd"}):
        yield name, _labelled(sites[name])
    if assembly.market.blocks[-1].kind == "baseline":
        for name in ("baseline_sd", "baseline_smoothness"):
            yield name, _labelled(_site(sites, name, assembly.market.priors[name], ()))
    if "amplitude_spread" in sites:
        names = [name for group in assembly.channels for name in group]
        spread = _labelled(sites["amplitude_spread"], channel=names)
        yield "amplitude_spread", spread.sel(channel=list(model._media))
    spreads = {
        tuple(label for term in block for label in term.labels): sites[name]
        for index, block in enumerate(assembly.terms)
        if (name := f"coefficients_{index}_spread") in sites
    }
    if spreads:
        labels = [label for block in spreads for label in block]
        yield "coefficient_spread", _labelled(np.dstack(list(spreads.values())), pooled_term=labels)


def _site(sites: Draws, name: str, prior: dict[str, Any], shape: tuple[int, ...]) -> np.ndarray:
    """Return a parameter's draws, or its value repeated if its prior fixes it."""
    if "Fixed" in prior:
        return np.full((*sites["amplitude"].shape[:2], *shape), prior["Fixed"]["value"], float)
    return sites[name]


def _by_set(values: np.ndarray, pooled: bool, **dims: Any) -> xr.DataArray:
    """Label draws whose last axis is the geos, or has length 1 because pooled geos share it."""
    if pooled and values.shape[-1] == 1:
        return _labelled(values[..., 0], **dims)
    return _labelled(values, **dims, geo=None)


def _labelled(values: np.ndarray, **dims: Any) -> xr.DataArray:
    coordinates = {name: labels for name, labels in dims.items() if labels is not None}
    return xr.DataArray(values, coordinates, (*SAMPLE, *dims))
