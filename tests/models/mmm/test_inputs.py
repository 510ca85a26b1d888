"""Bad input is refused, with its cause, before anything is sampled."""

import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest

import impactzoo as iz

OPTIONS = {"response": "y", "time": "week", "channels": ["tv", "radio"], "controls": ["price"]}


@pytest.fixture
def data():
    values = np.random.default_rng(0).uniform(1, 2, (20, 4))
    table = pd.DataFrame(values, columns=["y", "tv", "radio", "price"])
    return table.assign(week=pd.date_range("2024-01-01", periods=20, freq="7D"))


def lift_test(**options):
    return [iz.LiftTest(**{"channel": "tv", "spend": 1, "change": 1, "lift": 1, "sd": 1} | options)]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"channels": ["intercept"]}, "'intercept' cannot name a channel"),
        ({"channels": []}, "channels is empty"),
        ({"channels": ["TV"]}, "'tv'"),
        ({"controls": ["tv"]}, "'tv' is given more than one role"),
        ({"mu_effects": [iz.Event("price", "2024-02-01")]}, "more than one role"),
        ({"mu_effects": [iz.Event("sale", 3)]}, "not a time like the data's"),
        ({"mu_effects": [iz.CustomEffect("own")]}, "Pass it again"),
        ({"mu_effects": ["trend"]}, "PiecewiseTrend"),
        ({"adstock": {"tv": iz.GeometricAdstock()}}, "no entry for 'radio'"),
        ({"saturation": iz.GeometricAdstock()}, "LogisticSaturation"),
        ({"exposures": {"web": "price"}}, "'web', which is not among the channels"),
        ({"link": "logit"}, "Choose one of"),
        ({"priors": "pymc"}, "Choose one of"),
        ({"time": None}, "Yearly seasonality needs dates"),
        ({"lift_tests": lift_test(geo="north")}, "Leave it out"),
        ({"lift_tests": lift_test(start="2030-01-01")}, "outside the data"),
        (
            {
                "priors": iz.MMMPriors(roi={"tv": 2}),
                "saturation": iz.LogisticSaturation(beta=dist.HalfNormal(1)),
            },
            "both its roi and its amplitude",
        ),
    ],
)
def test_bad_choices(data, options, message):
    with pytest.raises(iz.DataError, match=message):
        iz.MMM(**OPTIONS | options).fit(data)


@pytest.mark.parametrize(
    ("column", "rows", "value", "message"),
    [
        ("tv", [3], np.nan, "'tv'.*row 3"),
        ("tv", [3], -5, "'tv' has -5 in row 3"),
        ("tv", range(20), 0, "'tv' has no spend"),
        ("price", [7], np.nan, "'price'.*row 7"),
        ("y", [3], 0, "row 3, but the log link needs a positive"),
        ("y", range(20), 1, "is constant"),
        ("y", range(18), np.nan, "has 2 value"),
    ],
)
def test_bad_cells(data, column, rows, value, message):
    data.loc[list(rows), column] = value
    with pytest.raises(iz.DataError, match=message):
        iz.MMM(**OPTIONS, link="log").fit(data)


def test_absent_rows_are_not_taken_for_no_spend(data):
    with pytest.raises(iz.DataError, match="no row for the date after 2024-01-15"):
        iz.MMM(**OPTIONS).fit(data.drop(index=3))
    geos = pd.concat([data.assign(geo="north"), data[1:].assign(geo="south")])
    with pytest.raises(iz.DataError, match="'south' has no row for 2024-01-01"):
        iz.MMM(**OPTIONS, geo="geo").fit(geos)


def test_an_unpooled_geo_needs_spend(data):
    geos = pd.concat([data.assign(geo="north"), data.assign(geo="south", tv=0)])
    with pytest.raises(iz.DataError, match=r"'tv' has no spend in 'south'.*partial"):
        iz.MMM(**OPTIONS, geo="geo", pooling="none").fit(geos)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: iz.GeometricAdstock(lags=0), "lags"),
        (lambda: iz.GeometricAdstock(alpha=dist.HalfNormal(1)), "between 0 and 1"),
        (lambda: iz.HillSaturation(kappa=0), "kappa"),
        (lambda: iz.MMMPriors(roi={"tv": dist.Normal(2, 1)}), "between 0 and inf"),
        (lambda: lift_test(change=-2), "at least -1"),
        (lambda: lift_test(change=0), "says nothing"),
        (lambda: lift_test(sd=0), "sd"),
    ],
)
def test_bad_parts(build, message):
    with pytest.raises(iz.DataError, match=message):
        build()
