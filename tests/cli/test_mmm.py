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
    ("flags", "message"),
    [
        ("--exposures views", "NAME=VALUE"),
        ("--exposures tv=views,tv=price", "more than once"),
        ("--link logit", "Did you mean 'log'"),
        ("--controls prize", "Did you mean 'price'"),
        ("--lags 0", "at least 1"),
    ],
)
def test_bad_input_is_one_message(run, flags, message):
    result = run(*BASIC, *flags.split())
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
