import json

import pytest
from typer.testing import CliRunner

import impactzoo as iz
from impactzoo.cli import app
from tests.models.mmm.handmade import full_fit, market

BASIC = ["--response", "y", "--time", "week", "--channels", "tv, radio"]


@pytest.fixture
def run(tmp_path):
    market().to_csv(tmp_path / "data.csv", index=False)
    return lambda *flags: CliRunner().invoke(app, ["mmm", str(tmp_path / "data.csv"), *flags])


@pytest.fixture
def models(monkeypatch):
    """Record each model in place of sampling."""
    recorded = []
    monkeypatch.setattr(
        iz.MMM, "fit", lambda model, *_, **__: recorded.append(model) or full_fit()[0]
    )
    return recorded


def test_the_defaults_are_the_librarys(run, models):
    result = run(*BASIC, "--json")
    assert models == [iz.MMM(response="y", time="week", channels=["tv", "radio"])]
    assert json.loads(result.stdout) == full_fit()[0].summary().to_dict("index")


def test_every_flag_reaches_the_model(run, models):
    flags = "--controls price --geo region --pooling none --exposures radio=views --lags 4"
    result = run(
        *BASIC, *f"{flags} --yearly-seasonality 0 --link log --priors pymc-marketing".split()
    )
    assert "ROAS" in result.stdout
    assert models == [
        iz.MMM(
            response="y",
            time="week",
            channels=["tv", "radio"],
            controls=["price"],
            geo="region",
            pooling="none",
            exposures={"radio": "views"},
            adstock=iz.GeometricAdstock(4),
            yearly_seasonality=0,
            link="log",
            priors="pymc-marketing",
        )
    ]


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--time-varying-intercept true", {"time_varying_intercept": True}),
        ("--time-varying-intercept False", {"time_varying_intercept": False}),
        ("--time-varying-media", {"time_varying_media": True}),
        ("--holidays US-CA --weekdays false", {"holidays": "US-CA", "weekdays": False}),
        ("--weekdays true", {"weekdays": True}),
        ("--organic views,price", {"organic": ["views", "price"]}),
        ("--reach tv=views:price", {"reach": {"tv": ("views", "price")}}),
        ("--geo region --population views", {"geo": "region", "population": "views"}),
        ("--value 2.5 --holdout 4", {"value": 2.5, "holdout": 4}),
        ("--value views --holdout price", {"value": "views", "holdout": "price"}),
        ("--priors even-split", {"priors": "even-split"}),
    ],
)
def test_a_flag_sets_the_option_of_its_name(run, models, flags, options):
    assert run(*BASIC, *flags.split()).exit_code == 0
    assert models == [iz.MMM(response="y", time="week", channels=["tv", "radio"], **options)]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--exposures views", "NAME=VALUE"),
        ("--exposures tv=views,tv=price", "more than once"),
        ("--link logit", "Did you mean 'log'"),
        ("--controls prize", "Did you mean 'price'"),
        ("--lags 0", "at least 1"),
        ("--weekdays yes", "'auto', 'true', 'false'"),
        ("--reach tv=views", "CHANNEL=REACH:FREQUENCY"),
        ("--reach tv=views:", "CHANNEL=REACH:FREQUENCY"),
        ("--holidays Narnia", "no known calendar"),
        ("--holdout 20", "Hold out fewer"),
        ("--value -1", "value"),
    ],
)
def test_bad_input_is_one_message(run, flags, message):
    result = run(*BASIC, *flags.split())
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
