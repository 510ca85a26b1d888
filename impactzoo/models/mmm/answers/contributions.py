"""Label the two decompositions of the prediction: counterfactual, and conserving (additive)."""

from __future__ import annotations

import numpy as np
import pandas as pd
import xarray as xr

from impactzoo.models.mmm.answers.decomposition import Terms, conserving_parts, counterfactual_parts
from impactzoo.models.mmm.answers.predictor import Predictor, over_time


def counterfactual(predictor: Predictor, idata: xr.DataTree, central_tendency: str) -> xr.Dataset:
    parts = predictor.gather(lambda block: _counterfactual(block, central_tendency))
    return xr.Dataset({name: over_time(idata, predictor.panel, x) for name, x in parts.items()})


def mean_over_time(predictor: Predictor, central_tendency: str) -> pd.DataFrame:
    means = predictor.average(lambda block: _counterfactual(block, central_tendency))
    dates, geos = predictor.panel.dates, predictor.panel.geos
    keys = {"date": dates.repeat(len(geos)), "geo": geos * len(dates)} if geos else {"date": dates}
    return pd.DataFrame(keys | {name: mean.T.ravel() for name, mean in means.items()})


def conserving(predictor: Predictor, idata: xr.DataTree) -> xr.Dataset:
    model = predictor.model
    additive = predictor.model.link == "identity"
    stacks = {"channels": ("channel", list(model._media))}
    if additive and model.controls:
        stacks["controls"] = ("control", list(model.controls))
    if additive and model.mu_effects:
        stacks["mu_effects"] = ("effect", [effect.name for effect in model.mu_effects])

    def grouped(block: Predictor) -> Terms:
        parts = _conserving(block)
        groups = {"baseline": parts["baseline"]}
        for name in model._calendar_terms if additive else ():
            groups["seasonality" if name == "yearly_seasonality" else name] = parts[name]
        for group, (_, names) in stacks.items():
            groups[group] = np.stack([parts[name] for name in names], axis=-1)
        return groups

    draws, dataset = predictor.gather(grouped), {}
    for group in (
        "channels",
        "baseline",
        "controls",
        "seasonality",
        "weekdays",
        "holidays",
        "mu_effects",
    ):
        if group in draws:
            labels = dict([stacks[group]] if group in stacks else [])
            dataset[group] = over_time(idata, predictor.panel, draws[group], **labels)
    return xr.Dataset(dataset)


def conserving_means(predictor: Predictor) -> pd.Series:
    """Return the posterior mean total of each of the parts that add up to the prediction."""
    means = predictor.average(_conserving)
    return pd.Series({name: mean.sum() for name, mean in means.items()})


def _counterfactual(block: Predictor, central_tendency: str) -> Terms:
    return counterfactual_parts(block.link(central_tendency), block.terms())


def _conserving(block: Predictor) -> Terms:
    parts = conserving_parts(block.link(), block.terms(), tuple(block.channels))
    return {"baseline" if name == "intercept" else name: part for name, part in parts.items()}
