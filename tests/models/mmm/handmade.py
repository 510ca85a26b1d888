"""Marketing mix fits whose draws are made up, and their terms recomputed by plain loops."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

import impactzoo as iz
from impactzoo.models.mmm.design.panel import read_panel
from impactzoo.models.mmm.design.terms import linear_terms

CHAINS, DRAWS, LAGS = 2, 6, 3
SAMPLE = ("chain", "draw")


def weeks(count, start="2023-01-02"):
    return pd.date_range(start, periods=count, freq="7D")


def handmade_fit(model, table, values, scale=1.0, draws=DRAWS):
    """`values` has numbers or DataArrays by variable. Other coefficients are 0, and the noise 0.1.

    A list is by channel. A model that names no curve is logistic if `saturation_lam` is given.
    """
    if model.saturation is None and "saturation_lam" in values:
        model = replace(model, saturation=iz.LogisticSaturation())
    panel = read_panel(model, table)
    model = model._for_dates(panel.dates)
    sample = xr.DataArray(np.zeros((CHAINS, draws)), {"chain": range(CHAINS), "draw": range(draws)})
    posterior = {"noise_sd": sample + 0.1, "intercept": sample}
    labels = {}
    for term in linear_terms(model, panel, panel):
        if term.dimension:
            labels.setdefault((term.variable, term.dimension), []).extend(term.labels)
    for (variable, dimension), names in labels.items():
        posterior[variable] = sample + xr.DataArray(np.zeros(len(names)), {dimension: names})
    for name, value in values.items():
        if isinstance(value, list):
            value = xr.DataArray(value, {"channel": list(model._media)})
        posterior[name] = posterior.get(name, sample) + value
    groups = panel.to_groups(model)
    groups["constant_data"]["target_scale"] = scale
    root = xr.Dataset(attrs={"sampler": "nuts", "seed": 0})
    idata = xr.DataTree.from_dict({"/": root, "posterior": xr.Dataset(posterior), **groups})
    return model.make_fit(idata)


def wave(time, price):
    import numpyro
    import numpyro.distributions as dist

    height = numpyro.sample("height", dist.Normal())
    return numpyro.deterministic("path", height * time * price)


def market(geos=None, rows=20, seed=0):
    random = np.random.default_rng(seed)
    frames = [
        pd.DataFrame(
            {
                "week": weeks(rows),
                "region": geo,
                "y": random.uniform(5, 9, rows),
                "tv": random.uniform(0, 4, rows) * (random.uniform(size=rows) < 0.7),
                "radio": random.uniform(1, 2, rows),
                "views": random.uniform(1, 5, rows),
                "price": random.normal(size=rows),
            }
        )
        for geo in geos or [""]
    ]
    return pd.concat(frames, ignore_index=True)


def full_fit(link="identity", geos=None, seed=0, draws=DRAWS):
    """A fit with every kind of term, and its table. Some parameters are shared by the geos."""
    model = iz.MMM(
        response="y",
        time="week",
        geo="region" if geos else None,
        channels=["tv", "radio"],
        controls=["price"],
        exposures={"radio": "views"},
        adstock=iz.GeometricAdstock(LAGS),
        saturation={"tv": iz.LogisticSaturation(), "radio": iz.RootSaturation()},
        yearly_seasonality=1,
        mu_effects=[iz.CustomEffect("wave", wave, ["price"]), iz.PiecewiseTrend(0)],
        link=link,
    )
    table, random = market(geos, seed=seed), np.random.default_rng(seed)
    geo = {"geo": geos} if geos else {}

    def drawn(low, high, **labels):
        labels = {"chain": range(CHAINS), "draw": range(draws), **labels}
        shape = [len(names) for names in labels.values()]
        return xr.DataArray(random.uniform(low, high, shape), labels)

    values = {
        "adstock_alpha": drawn(0.1, 0.8, channel=["tv", "radio"]),
        "saturation_beta": drawn(0.1, 0.6, **geo, channel=["tv", "radio"]),
        "saturation_lam": drawn(0.5, 2, saturation_lam_channel=["tv"]),
        "saturation_alpha": drawn(0.3, 0.7, saturation_alpha_channel=["radio"], **geo),
        "control_coefficient": drawn(-0.3, 0.3, control=["price"], **geo),
        "fourier_coefficient": drawn(-0.3, 0.3, fourier=["sin_1", "cos_1"]),
        "trend_coefficient": drawn(-0.3, 0.3, trend=["trend [0]"]),
        "intercept": drawn(-1, 2, **geo),
        "noise_sd": drawn(0, 0.5, **geo),
        "effect_0_height": drawn(-0.1, 0.1),
    }
    scale = xr.DataArray(3.0 + np.arange(len(geos)), geo) if geos else 3.0
    price = by_date(table, "price")
    path = values["effect_0_height"] * _elapsed(price) * price
    values["effect_0"] = path * (scale if link == "identity" else 1)
    return handmade_fit(model, table, values, scale, draws), table


def direct_terms(fit, table):
    """The terms of a `full_fit` for a table that starts on its first date."""
    posterior = fit.idata["posterior"].to_dataset()

    def carried(channel, column):
        alpha, x = (
            posterior["adstock_alpha"].sel(channel=channel, drop=True),
            by_date(table, column),
        )
        total = sum(alpha**lag * x.shift(date=lag, fill_value=0) for lag in range(LAGS))
        return total / sum(alpha**lag for lag in range(LAGS))

    def one(name, label):
        (dimension,) = set(posterior[name].dims) - {*SAMPLE, "geo"}
        return posterior[name].sel({dimension: label}, drop=True)

    price = by_date(table, "price")
    angle, time = 2 * np.pi * price["date"].dt.day_of_year / 365.25, _elapsed(price)
    unit = fit.idata["constant_data"]["target_scale"] if fit.model.link == "identity" else 1
    terms = {
        "tv": one("saturation_beta", "tv")
        * np.tanh(one("saturation_lam", "tv") * carried("tv", "tv") / 2),
        "radio": one("saturation_beta", "radio")
        * carried("radio", "views") ** one("saturation_alpha", "radio"),
        "price": one("control_coefficient", "price") * price,
        "yearly_seasonality": one("fourier_coefficient", "sin_1") * np.sin(angle)
        + one("fourier_coefficient", "cos_1") * np.cos(angle),
        "wave": unit * posterior["effect_0_height"] * time * price,
        "trend": one("trend_coefficient", "trend [0]") * time,
        "intercept": posterior["intercept"],
    }
    return {
        name: (term + 0 * price).transpose(*SAMPLE, "date", ...) for name, term in terms.items()
    }


def direct_prediction(fit, table, without=()):
    mu = sum(term for name, term in direct_terms(fit, table).items() if name not in without)
    scale = fit.idata["constant_data"]["target_scale"]
    return np.exp(mu) * scale if fit.model.link == "log" else mu


def total(draws):
    return draws.sum([name for name in ("date", "geo") if name in draws.dims])


def by_date(table, column):
    wide = table.pivot(index="week", columns="region", values=column)
    values = xr.DataArray(wide.to_numpy(float), {"date": wide.index.values, "geo": list(wide)})
    return values.squeeze("geo", drop=True) if list(wide) == [""] else values


def _elapsed(values):
    """0 to 1 over the first 20 weeks."""
    return xr.DataArray(np.arange(values.sizes["date"]) / 19, {"date": values["date"]})
