"""What made-up fits say of themselves, and how the calendar reaches forecasts and plans."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import impactzoo as iz
from impactzoo.models.mmm.answers.information import mostly_prior
from tests.models.mmm.handmade import CHAINS, handmade_fit, weeks

pytestmark = pytest.mark.filterwarnings("ignore:The plan spends:impactzoo.DataWarning")
OPTIONS = {
    "response": "y",
    "time": "week",
    "channels": ["tv"],
    "yearly_seasonality": 0,
    "adstock": iz.NoAdstock(),
    "saturation": iz.NoSaturation(),
}


def table(times, noise=0.0):
    tv = np.random.default_rng(0).gamma(2, size=len(times))
    return pd.DataFrame({"week": times, "tv": tv, "y": 50 + tv + noise})


def says(fit, words):
    return any(words in caution for caution in fit.cautions())


@pytest.mark.parametrize(
    ("wanders", "options", "remedy"),
    [
        (True, {"time_varying_intercept": False}, 'time_varying_intercept="auto"'),
        (True, {"priors": "pymc-marketing"}, "time_varying_intercept=True"),
        (True, {}, None),
        (False, {"time_varying_intercept": False}, None),
    ],
)
def test_wandering_residuals_about_a_constant_earn_a_caution(wanders, options, remedy):
    steps = np.random.default_rng(1).normal(size=100)
    steps[40] = np.nan
    rows = table(weeks(100), steps + wanders * np.nancumsum(steps))
    values = {"intercept": 50, "saturation_beta": [1.0]}
    fit = handmade_fit(iz.MMM(**OPTIONS | options), rows, values)
    assert says(fit, remedy or "residuals") == bool(remedy)


@pytest.mark.parametrize(("lags", "warns"), [(8, True), (None, False)])
def test_carry_over_that_outlasts_the_lags_earns_a_caution(lags, warns):
    model = iz.MMM(**OPTIONS | {"adstock": lags and iz.GeometricAdstock(lags)})
    values = {"intercept": 50, "saturation_beta": [1.0], "adstock_alpha": [0.93]}
    fit = handmade_fit(model, table(pd.date_range("2024-01-01", periods=90)), values)
    assert says(fit, "has not died away") == warns


@pytest.mark.parametrize(("share", "flagged"), [(0.4, ["tv"]), (0.6, [])])
def test_a_return_is_mostly_prior_if_the_data_gives_under_half_its_precision(share, flagged):
    rows, draws = table(weeks(60)), 50
    # Least squares with a free intercept gives the slope this variance. The noise's sd is 0.1.
    variance = 0.1**2 / (60 * rows["tv"].var(ddof=0))
    slope = 1 + np.sqrt(share * variance) * np.resize([-1, 1], (CHAINS, draws, 1))
    slope = xr.DataArray(slope, {"channel": ["tv"]}, ["chain", "draw", "channel"])
    values = {"intercept": 50, "saturation_beta": slope}
    fit = handmade_fit(iz.MMM(**OPTIONS), rows, values, draws=draws)
    assert mostly_prior(fit._predictor, fit._totals) == flagged


@pytest.mark.parametrize(
    ("step", "fitted", "row"), [("D", 670, 26), ("W-MON", 96, 3), ("MS", 22, 0), ("ME", 22, 0)]
)
def test_holidays_reach_forecasts_and_plans(step, fitted, row):
    """Thanksgiving doubles the response, and with it what a unit of spend adds."""
    times = pd.date_range(
        "2023-01-02" if step in ("D", "W-MON") else "2023-01", periods=800, freq=step
    )
    past, future = table(times[:fitted]), table(times[fitted : fitted + row + 2])
    model = iz.MMM(**OPTIONS, holidays="US", link="log")
    fit = handmade_fit(model, past, {"saturation_beta": [0.1]})
    fit.idata["posterior"]["holiday_coefficient"].loc[{"holiday": "Thanksgiving Day"}] = np.log(2)
    expected = 1 + (np.arange(row + 2) == row)
    assert_allclose(fit.predict(future.assign(tv=0))[0, 0], expected)
    plan = fit.optimize_budget(row + 2, periods=row + 2)
    assert_allclose(plan.draws["optimal"], expected.sum() * np.expm1(0.1) * np.exp(0.1**2 / 2))


def test_the_defaults_follow_the_length_of_a_row():
    def chosen(step, **options):
        model = iz.MMM(**OPTIONS | {"adstock": None}, **options)
        model = model.prepare(table(pd.date_range("2024-01-01", periods=30, freq=step))).model
        return model.adstock.lags, model.weekdays

    lags, weekdays = zip(*map(chosen, ["D", "B", "7D", "MS"]), strict=True)
    assert weekdays == (True, True, False, False)
    assert lags[0] > lags[2] > lags[3] > 1
    assert chosen("D", priors="pymc-marketing") == (8, False)
    assert chosen("D", weekdays=False) == (lags[0], False)


def test_a_plan_buys_at_the_recent_price_or_the_stated_one():
    """An impression cost 0.01 in the first year and 0.02 in the second. Each adds 0.05."""
    rows = table(weeks(104)).assign(seen=lambda x: x["tv"] / np.repeat([0.01, 0.02], 52))
    model = iz.MMM(**OPTIONS, exposures={"tv": "seen"})
    fit = handmade_fit(model, rows, {"saturation_beta": [0.05]})
    for prices, price, source in [(None, 0.02, "recent"), ({"tv": 0.025}, 0.025, "stated")]:
        plan = fit.optimize_budget(10, periods=13, prices=prices)
        assert_allclose(plan.draws["optimal"], 0.05 * 10 / price)
        assert f"tv {price} ({source})" in repr(plan)
