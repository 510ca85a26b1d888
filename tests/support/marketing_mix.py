"""The marketing mix formulas in plain NumPy, and the program's own values at random points."""

from collections.abc import Mapping
from typing import NamedTuple

import jax
import numpy as np
import numpyro.distributions as dist
import pandas as pd
import xarray as xr
from numpyro import handlers
from scipy import special, stats

import impactzoo as iz
from impactzoo.inference.kernels.unconstrained import Point, evaluate, locate
from impactzoo.inference.runtime.compilation import compiler_options
from impactzoo.inference.sites import Conditioned
from impactzoo.models.mmm.program import marketing_mix


def _weibull_pdf(lag, lam, k):
    density = stats.weibull_min.pdf(lag + 1, k, scale=lam)
    return (density - density.min()) / np.ptp(density)


KERNELS = {
    "GeometricAdstock": lambda lag, alpha: alpha**lag,
    "DelayedAdstock": lambda lag, alpha, theta: alpha ** ((lag - theta) ** 2),
    "BinomialAdstock": lambda lag, alpha: (1 - lag / (len(lag) + 1)) ** (1 / alpha - 1),
    "WeibullPDFAdstock": _weibull_pdf,
    "WeibullCDFAdstock": lambda lag, lam, k: np.cumprod(np.exp(-((lag / lam) ** k))),
    "NoAdstock": lambda lag: 1.0 * (lag == 0),
}

CURVES = {
    "LogisticSaturation": lambda u, lam, beta: beta * (2 * special.expit(lam * u) - 1),
    "InverseScaledLogisticSaturation": lambda u, lam, beta: (
        beta * np.tanh(u * np.log(3) / (2 * lam))
    ),
    "TanhSaturation": lambda u, b, c: b * np.tanh(u / (b * c)),
    "BaselinedTanhSaturation": lambda u, x0, gain, r, beta: (
        beta * gain * x0 / r * np.tanh(u * np.arctanh(r) / x0)
    ),
    "MichaelisMentenSaturation": lambda u, alpha, lam: alpha * u / (lam + u),
    "HillSaturation": lambda u, slope, kappa, beta: beta * u**slope / (u**slope + kappa**slope),
    "HillSigmoidSaturation": lambda u, sigma, beta, lam: (
        sigma * (special.expit(beta * (u - lam)) - special.expit(-beta * lam))
    ),
    "RootSaturation": lambda u, alpha, beta: beta * u**alpha,
    "LogSaturation": lambda u, scale, beta: beta * np.log(1 + u / scale),
    "NoSaturation": lambda u, beta: beta * u,
}


def market_table(channels, geos=(), weeks=21):
    """Noise in unlike units, with gaps in spend and in the response. Geos differ in size."""
    rng, frames = np.random.default_rng(0), []
    for size, geo in enumerate(geos or [None], 1):
        spend = rng.gamma(2, 20 * size, (weeks, len(channels)))
        frame = pd.DataFrame(spend * (rng.random(spend.shape) < 0.8), columns=channels).assign(
            week=pd.date_range("2024-01-01", periods=weeks, freq="7D"),
            geo=geo,
            y=rng.gamma(30, 30 * size, weeks),
            price=rng.normal(3, 0.5, weeks),
            rain=rng.normal(-1, 0.2 * size, weeks),
            views=rng.gamma(5, 1e4, weeks),
        )
        frames.append(frame.assign(y=frame["y"].mask(frame.index == size)))
    return pd.concat(frames, ignore_index=True)


GEOS = ["east", "west"]


def daily_table(geos=GEOS, days=24):
    """Noise for `every_term`, on days that take in Christmas and the New Year."""
    rng = np.random.default_rng(2)
    table = market_table(["tv", "radio", "web", "video", "print", "email"], geos, days)
    size, rows = 1 + table.index // days, len(table)
    return table.assign(
        week=np.tile(pd.date_range("2023-12-14", periods=days), len(geos)),
        y=rng.gamma(30, 30 * size),
        reached=table["video"] * rng.uniform(50, 150, rows),
        frequency=np.where(table["video"] > 0, rng.uniform(1, 4, rows), 0),
        weather=np.resize(["dry", "rain", "snow", "dry", "rain"], rows),
        people=1000.0 * size**2,
        revenue=rng.uniform(2, 3, rows),
    )


def every_term(**changes):
    """A model of `daily_table`. Three channels have stated returns, and three share one prior."""
    priors = iz.MMMPriors(
        roi={"radio": dist.LogNormal(0, 0.5)},
        contribution={"web": dist.Beta(4, 60)},
        marginal_roi={} if changes.get("link") == "log" else {"print": dist.LogNormal(0, 0.5)},
    )
    options = {
        "response": "y",
        "time": "week",
        "channels": ["tv", "radio", "web", "video", "print"],
        "organic": ["email"],
        "reach": {"video": ("reached", "frequency")},
        "exposures": {"radio": "views"},
        "controls": ["weather", "price"],
        "geo": "geo",
        "population": "people",
        "value": "revenue",
        "holidays": "US",
        "yearly_seasonality": 0,
        "time_varying_media": True,
        "adstock": iz.GeometricAdstock(3),
        "saturation": iz.LogisticSaturation(),
        "priors": priors,
    }
    return iz.MMM(**options | changes)


def channel_term(model, draw, channel, exposure):
    """A channel's term on a path of raw exposure, for one labelled draw of one geo."""

    def formula(kind, formulas):
        curves = getattr(model, kind)
        curve = curves[channel] if isinstance(curves, Mapping) else curves
        variables = {name: draw[f"{kind}_{name}"] for name in curve._parameters}
        values = {name: float(x.sel({x.dims[0]: channel})) for name, x in variables.items()}
        return curve, lambda x: formulas[type(curve).__name__](x, **values)

    (adstock, kernel), (_, saturate) = formula("adstock", KERNELS), formula("saturation", CURVES)
    weights = kernel(np.arange(adstock.lags))
    weights = weights / weights.sum() if adstock.normalize else weights

    def carry_over(path):
        return np.convolve(path, weights)[: len(path)]

    return saturate(carry_over(exposure)) if model.adstock_first else carry_over(saturate(exposure))


def terms(model, draw, rows):
    """The channels, controls, seasonality and intercept on one geo's rows, for one draw."""
    found = {
        name: channel_term(model, draw, name, rows[model.exposures.get(name, name)].to_numpy())
        for name in model.channels
    }
    for name in model.controls:
        found[name] = float(draw["control_coefficient"].sel(control=name)) * rows[name].to_numpy()
    angle = 2 * np.pi * rows["week"].dt.day_of_year.to_numpy() / 365.25
    for order in range(1, model.yearly_seasonality + 1):
        for wave in (np.sin, np.cos):
            label = f"{wave.__name__}_{order}"
            found[label] = float(draw["fourier_coefficient"].sel(fourier=label)) * wave(
                order * angle
            )
    return found | {"intercept": float(draw["intercept"]) + baseline(draw, len(rows))}


def baseline(draw, rows):
    """The moving baseline over that many fitted rows, or 0 if there is none."""
    heights = np.asarray(draw.get("baseline_coefficient", []))
    angles = np.pi * np.outer(np.arange(1, len(heights) + 1), np.arange(rows) + 0.5) / rows
    return heights @ np.cos(angles) * np.sqrt(2)


def compiled(function):
    return jax.jit(function, compiler_options=compiler_options())


def at(program, data, position):
    """A program's log density and sites at an unconstrained position."""
    return evaluate(program, data, Point(position, np.zeros(0, bool)))


def dimension(program, data):
    return jax.eval_shape(lambda data: locate(program, data, {}), data).position.size


def random_positions(size, count=3):
    return np.random.default_rng(1).uniform(-1, 1, (count, size))


class Run(NamedTuple):
    """The plain program at one random point."""

    sites: dict
    normals: dict
    """The (loc, scale, observed value) of the response and of each group's lift tests."""
    draw: xr.Dataset
    """The labelled parameters, with the `target_scale`."""

    def of_geo(self, geo):
        return self.draw.sel(geo=geo) if geo else self.draw


def runs(problem):
    @compiled
    def run(market, position):
        _, sites = at(Conditioned(marketing_mix), market, position)
        trace = handlers.trace(
            handlers.substitute(Conditioned(marketing_mix), data=sites)
        ).get_trace(market)
        return sites, {
            name: (site["fn"].base_dist.loc, site["fn"].base_dist.scale, site["value"])
            for name, site in trace.items()
            if site.get("is_observed")
        }

    found = []
    with jax.enable_x64(True):
        for position in random_positions(dimension(Conditioned(marketing_mix), problem.market)):
            sites, normals = jax.device_get(run(problem.market, position))
            groups = problem.posterior_groups({name: x[None, None] for name, x in sites.items()})
            draw = groups["posterior"].isel(chain=0, draw=0)
            scale = groups["constant_data"]["target_scale"]
            found.append(Run(sites, normals, draw.assign(target_scale=scale)))
    return found


def fit_at(problem, points, copies=1):
    """A fit whose draws are the runs `points`. Each is a chain, which repeats it `copies` times."""
    sites = jax.tree.map(
        lambda *x: np.stack(x)[:, None].repeat(copies, 1), *(run.sites for run in points)
    )
    groups = problem.posterior_groups(sites)
    for name in ("chain", "draw"):
        groups["posterior"].coords[name] = np.arange(groups["posterior"].sizes[name])
    root = xr.Dataset(attrs={"sampler": "nuts", "seed": 0})
    return problem.model.make_fit(xr.DataTree.from_dict({"/": root, **groups}))
