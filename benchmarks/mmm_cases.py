"""The reference data sets, each with the model that the benchmarks and the tests fit to it."""

import json

import numpy as np
import pandas as pd

import impactzoo as iz

TRUE_TOTALS = {"x1": 274_848, "x2": 65_906}
"""Of `example.csv`."""
TRUE_ROAS = {"x1": 93.39, "x2": 171.41}
"""Of `confounded.csv`."""
TRUE_CURVES = {"x1": lambda u: 200 * np.tanh(u / 2), "x2": lambda u: 150 * np.tanh(1.25 * u)}


def recorded(reference, name):
    """The data, the model and the record of one of PyMC-Marketing's fits."""
    record = json.loads((reference / "mmm" / f"{name}.json").read_text())
    settings = record["settings"]
    data = pd.read_csv(reference / "mmm" / f"{name.split('_')[0]}.csv")
    for column, scale in settings["standardized_controls"].items():
        data[column] = (data[column] - scale["mean"]) / scale["sd"]
    model = iz.MMM(
        response=settings["target"],
        time=settings["date"],
        channels=settings["channels"],
        controls=settings["controls"],
        yearly_seasonality=settings["yearly_seasonality"],
        link=settings["link"],
        priors="pymc-marketing",
    )
    return data, model, record


def confounded(reference, *, tested):
    """Without the confounder `z`. Each test compares a steady spend with none, to within 2%."""
    tests = [
        iz.LiftTest(channel, spend=0, change=spend, lift=curve(spend), sd=0.02 * curve(spend))
        for channel, curve in TRUE_CURVES.items()
        for spend in (0.25, 0.5, 1.0)
    ]
    model = iz.MMM(response="y", time="date", channels=["x1", "x2"], lift_tests=tests * tested)
    return pd.read_csv(reference / "mmm" / "confounded.csv"), model


def retail(reference, *, holidays):
    """With the controls of the recorded fit, and if `holidays`, every other calendar column too."""
    data, model, _ = recorded(reference, "retail_identity")
    calendar = data.filter(regex="^(hldy|seas)_").columns if holidays else []
    controls = dict.fromkeys([*model.controls, *calendar])
    return data, iz.MMM(
        response=model.response, time=model.time, channels=model.channels, controls=list(controls)
    )


def robyn(reference):
    return pd.read_csv(reference / "mmm" / "robyn.csv"), iz.MMM(
        response="revenue",
        time="DATE",
        channels=["tv_S", "ooh_S", "print_S", "search_S", "facebook_S"],
        exposures={"facebook_S": "facebook_I", "search_S": "search_clicks_P"},
        controls=["competitor_sales_B", "newsletter"],
    )


def meridian_geo(reference):
    exposures = {f"Channel{index}_spend": f"Channel{index}_impression" for index in range(4)}
    return pd.read_csv(reference / "mmm" / "meridian_geo.csv"), iz.MMM(
        response="conversions",
        time="time",
        geo="geo",
        channels=list(exposures),
        exposures=exposures,
        controls=["competitor_activity_score_control", "sentiment_score_control"],
    )
