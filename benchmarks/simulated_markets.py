"""Simulated markets whose true returns are known, and whose curves are not the ones we fit.

Carry-over follows a Weibull survival curve or a delayed peak, and saturation is a tanh, a
logarithm or a Weibull distribution function. Each market has four channels with returns between 1
and 4, a price, a yearly season and noise of 3% of its base sales.
"""

import numpy as np
import pandas as pd

KINDS = ("flat", "wandering", "growth", "follows demand", "holiday peak", "daily", "tiny channel")
CHANNELS = ["tv", "search", "social", "print"]
BASE = 100_000


def market(kind, seed):
    """The table, and each channel's true return on its spend."""
    random = np.random.default_rng([KINDS.index(kind), seed])
    per_week = 7 if kind == "daily" else 1
    dates = pd.date_range(
        "2021-01-04", periods=156 if per_week == 1 else 728, freq=f"{7 // per_week}D"
    )
    time, angle = np.linspace(0, 1, len(dates)), 2 * np.pi * dates.day_of_year.to_numpy() / 365.25

    level = np.ones(len(dates))
    if kind not in ("flat", "growth"):
        level = np.exp(random.normal(0, 0.01 / per_week**0.5, len(dates)).cumsum())
    if kind in ("growth", "follows demand"):
        level = level * (1 + 0.3 * time)
    demand = level * (1 + 0.06 * np.cos(angle + random.uniform(0, 2 * np.pi)))
    if kind == "holiday peak":
        thursday = dates + pd.Timedelta(days=3)
        demand = demand * np.where(
            (thursday.month == 11) & (thursday.day >= 22) & (thursday.day <= 28), 1.3, 1
        )
    if kind == "daily":
        demand = demand * (1 + random.normal(0, 0.05, 7))[dates.day_of_week]
    following = {"follows demand": demand**2, "holiday peak": demand, "growth": level}.get(kind, 1)

    price = np.repeat(random.normal(0, 4, len(dates)), 6 * per_week)[: len(dates)]
    sales = BASE * (demand - 0.006 * price + random.normal(0, 0.03, len(dates)))
    shares, returns, table = random.dirichlet([6] * 4), random.uniform(1, 4, 4), {}
    if kind == "tiny channel":
        shares[-1] = 0.0008
    for name, share, roas in zip(CHANNELS, shares, returns, strict=True):
        spend = _flights(random, len(dates), per_week, steady=name == "search") * following
        table[name] = spend * 0.15 * BASE * share / spend.mean()
        effect = _saturated(random, np.convolve(spend, _kernel(random, per_week))[: len(dates)])
        sales += effect * roas * table[name].sum() / effect.sum()
    data = pd.DataFrame({"date": dates, "sales": sales, "price": price, **table})
    return data, pd.Series(returns, CHANNELS)


def _flights(random, rows, per_week, steady):
    """Campaigns of a few weeks. A steady channel is always on, and only its budget varies."""
    length = random.integers(2, 6) * per_week
    on = 1 if steady else random.random(rows) < random.uniform(0.4, 0.8)
    budgets = np.repeat(on * random.lognormal(0, 0.5, rows), length)[:rows]
    return budgets * random.lognormal(0, 0.25, rows)


def _kernel(random, per_week):
    weeks = np.arange(13 * per_week) / per_week
    if random.random() < 0.7:
        weights = np.exp(-((weeks / random.uniform(0.5, 2.5)) ** random.uniform(0.8, 1.5)))
    else:
        weights = (weeks + 0.5) * np.exp(-weeks / random.uniform(0.4, 1.2))
    return weights / weights.sum()


def _saturated(random, carried):
    size = carried / (carried[carried > 0].mean() * random.uniform(0.8, 2.5))
    curves = [np.tanh(0.55 * size), np.log1p(size), 1 - 2 ** -(size ** random.uniform(0.8, 1.5))]
    return curves[random.integers(3)]
