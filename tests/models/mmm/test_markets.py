"""Default fits to markets whose true returns are known. The weekly ones share a compiled shape."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import impactzoo as iz
from benchmarks.simulated_markets import CHANNELS, market
from impactzoo.models.mmm.answers.information import mostly_prior

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::impactzoo.ConvergenceWarning")]
MODEL = iz.MMM(response="sales", time="date", channels=CHANNELS, controls=["price"])
SHORT = {"chains": 2, "draws": 500}


@cache
def fitted(kind, seed=0):
    table, truth = market(kind, seed)
    return MODEL.fit(table, **SHORT), truth


def covered(fit, truth):
    roas = fit.roas()
    return (roas["lower"] < truth) & (truth < roas["upper"])


def test_returns_are_covered_when_the_baseline_moves():
    """Of 16 intervals that each cover 95% of the time, four or more miss in under 1% of runs."""
    hits = [covered(*fitted(kind, seed)) for kind in ("wandering", "growth") for seed in (0, 1)]
    assert np.sum(hits) >= 13


def test_a_constant_intercept_earns_a_caution_when_the_baseline_moves():
    for kind in ("wandering", "growth", "flat"):
        fit = replace(MODEL, time_varying_intercept=False).fit(market(kind, 0)[0], **SHORT)
        assert any("seems to move" in x for x in fit.cautions()) == (kind != "flat")


def test_a_tiny_channel_gets_a_wide_interval_about_an_ordinary_return():
    fit, truth = fitted("tiny channel")
    tiny = fit.roas().loc["print"]
    assert covered(fit, truth)["print"]
    assert 0.5 < tiny["mean"] < 8
    assert 4 * tiny["lower"] < tiny["upper"] < 20
    assert "print" in mostly_prior(fit._predictor, fit._totals)


@pytest.mark.parametrize("shift", [10, -1], ids=["a constant is added", "the response crosses 0"])
def test_the_level_of_the_response_leaves_the_returns_alone(shift):
    table = market("wandering", 0)[0]
    moved = table.assign(sales=table["sales"] + shift * table["sales"].mean())
    before, after = (MODEL.fit(x).roas()["mean"] for x in (table, moved))
    np.testing.assert_allclose(after, before, rtol=0.05)


def test_slow_daily_decay_weekdays_and_a_holiday_that_spend_follows():
    random, dates = np.random.default_rng(0), pd.date_range("2022-01-03", periods=728)
    weekday = np.array([-3, -2, -1, 0, 1, 3, 2])
    peak = dates.isin(pd.to_datetime(["2022-11-24", "2023-11-23"]))
    tv = np.repeat(random.gamma(2, 3, 52) * (random.random(52) < 0.6), 14) + 30 * peak
    effect = np.tanh(np.convolve(tv, 0.07 * 0.93 ** np.arange(200))[:728] / 12)
    sales = 100 + 2 * effect * tv.sum() / effect.sum() + weekday[dates.day_of_week] + 40 * peak
    table = pd.DataFrame({"date": dates, "tv": tv, "sales": sales + random.normal(0, 1, 728)})
    model = iz.MMM(response="sales", time="date", channels=["tv"], holidays="US")
    fit = model.fit(table, **SHORT)
    assert covered(fit, pd.Series({"tv": 2.0})).all()
    assert fit.roas()["mean"].item() == pytest.approx(2, rel=0.15)
    assert not any("died away" in x for x in fit.cautions())
    posterior = fit.idata["posterior"].dataset
    thanksgiving = posterior["holiday_coefficient"].sel(holiday="Thanksgiving Day")
    for draws, truth in [(posterior["weekday_coefficient"], weekday), (thanksgiving, 40)]:
        assert (abs(draws.mean(["chain", "draw"]) - truth) < 4 * draws.std(["chain", "draw"])).all()


def test_the_recovery_data(reference):
    table, channels = pd.read_csv(reference / "mmm" / "recovery.csv"), ["x1", "x2", "x3", "x4"]
    model = iz.MMM(response="y", time="date_week", channels=channels, controls=["c1", "c2", "c3"])
    fit = model.fit(table, **SHORT)
    assert covered(fit, pd.Series([1.51, 2.03, 1.88, 0.96], channels)).sum() >= 3
    assert abs(np.median(fit._totals.media_share) - 0.4) < 0.11


@pytest.mark.parametrize("name", ["reach", "organic"])
def test_meridians_data_passes_the_diagnostics(reference, name):
    table = pd.read_csv(reference / "mmm" / f"meridian_{name}.csv")
    exposures = {x: x.replace("spend", "impression") for x in table.filter(like="_spend")}
    reach = {"Channel3_spend": ("Channel3_reach", "Channel3_frequency")} if name == "reach" else {}
    fit = iz.MMM(
        response="conversions",
        time="time",
        channels=list(exposures),
        exposures={channel: x for channel, x in exposures.items() if channel not in reach},
        reach=reach,
        organic=list(table.filter(like="Organic")),
        controls=list(table.filter(regex="_control|Promo")),
        value="revenue_per_conversion",
    ).fit(table)
    assert fit.diagnose().ok
