"""Answers that R's CausalImpact and its engine produced."""

import json
from decimal import Decimal

import numpy as np
import pytest

import impactzoo as iz

FILES = ["vignette", "arma", "comparison", "r_basic", "r_covariates", "r_seasonal", "paper_size"]


def assert_agrees(fit, average_effect, lower, upper):
    """Within 0.15 posterior sd for the mean and 0.3 for a bound, plus the published rounding."""
    row = fit.summary().loc["average_effect"]
    for column, published, sds in [
        ("mean", average_effect, 0.15),
        ("lower", lower, 0.3),
        ("upper", upper, 0.3),
    ]:
        published = Decimal(published)
        rounding = 0.5 * 10.0 ** published.as_tuple().exponent
        assert row[column] == pytest.approx(float(published), abs=sds * row["sd"] + rounding)
    assert fit.diagnose().ok


@pytest.fixture(scope="module")
def expected(reference):
    return json.loads((reference / "impact" / "expected.json").read_text(), parse_float=Decimal)


def test_every_published_file_is_checked(expected):
    assert sorted(expected) == sorted(FILES)


@pytest.mark.parametrize("name", FILES)
def test_r_priors_give_r_answers(reference, expected, name):
    case = expected[name]
    data = iz.read_table(reference / "impact" / f"{name}.csv").select_dtypes("number")
    model = iz.CausalImpact(response=data.columns[0], post=case["pre_rows"], priors="r")
    if "seasons" in case:
        model = model.with_components(iz.Seasonal(case["seasons"]))
    assert_agrees(model.fit(data), case["average_effect"], case["lower"], case["upper"])


@pytest.mark.slow
def test_seat_belt_law():
    """The figures are from BOOM, the engine of R's CausalImpact, with R's defaults."""
    data = iz.datasets.seatbelts()
    data[["front", "rear"]] = np.log(data[["front", "rear"]])
    model = iz.CausalImpact(
        response="front",
        controls=["rear"],
        time="month",
        post="1983-02",
        components=[iz.LocalLevel(), iz.Seasonal(12)],
        priors="r",
    )
    assert_agrees(model.fit(data), "-0.360", "-0.407", "-0.309")


def test_missing_responses_are_not_filled_with_zero(reference):
    data = iz.read_table(reference / "impact" / "vignette.csv")
    data.loc[[0, 10, 11], "y"] = np.nan
    model = iz.CausalImpact(response="y", post=70, priors="r")
    fit = model.fit(data)
    assert fit.summary().loc["average_effect", "mean"] == pytest.approx(10.5, abs=0.3)
    assert fit.idata["observed_data"]["response"].sel(time=[10, 11]).isnull().all()
    assert fit.idata["posterior_predictive"]["counterfactual"].sel(time=[10, 11]).min() > 90

    data.loc[20, "x1"] = np.nan
    with pytest.raises(iz.DataError, match=r"'x1'.*row 20"):
        model.fit(data)


@pytest.mark.parametrize(
    ("name", "response", "post"),
    [("prop99", "California", "1989"), ("germany", "West Germany", "1990")],
)
def test_short_panels_with_many_controls_sample_well(reference, name, response, post):
    model = iz.CausalImpact(response=response, time="date", post=post)
    fit = model.fit(reference / "impact" / f"{name}.csv")
    assert fit.diagnose().problems == ()
    # Abadie, Diamond and Hainmueller (2010, 2015) find a fall in both.
    assert fit.summary().loc["total_effect", "median"] < 0
