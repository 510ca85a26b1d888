import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from impactzoo import load
from tests.models.causal_impact.handmade import handmade_fit


@pytest.fixture(scope="module")
def fit():
    return handmade_fit()


def test_summary_covers_the_post_period_alone(fit):
    summary = fit.summary()
    assert list(summary.columns) == ["mean", "median", "sd", "lower", "upper"]
    assert summary["mean"].to_dict() == pytest.approx(
        {
            "actual_total": 1050,
            "counterfactual_total": 1000,
            "total_effect": 50,
            "average_effect": 5,
            "relative_effect": 0.05,
        },
        rel=4 * np.sqrt(10 / 2000) / 50,  # Four standard errors of the total effect.
    )
    assert summary.loc["total_effect", "sd"] == pytest.approx(np.sqrt(10), rel=4 / np.sqrt(4000))
    assert fit.tail_probability == 1 / 2001


def test_the_paths_end_at_the_summary(fit):
    effects, summary = fit.effects(), fit.summary(0.8)
    assert effects["time"].values.tolist() == list(range(24, 34))
    for path, row in [("cumulative", "total_effect"), ("running_average", "average_effect")]:
        bounds = effects[path].isel(time=-1).quantile([0.1, 0.9])
        np.testing.assert_allclose(bounds, summary.loc[row, ["lower", "upper"]])


def test_components_rebuild_the_static_regression(fit):
    components = fit.components()
    assert list(components) == ["level", "regression"]
    assert components["regression"].dims == ("chain", "draw", "time")
    total = fit.idata["posterior"]["coefficient"].sum("control")
    np.testing.assert_allclose(components["regression"].isel(time=1), -total)


def test_inclusion(fit):
    table = fit.inclusion()
    assert table["probability"].to_dict() == pytest.approx({"a": 1, "b": 0.25}, abs=0.04)
    assert table["prior"].tolist() == [0.5, 0.5]
    np.testing.assert_allclose(table["mean"], 2 * table["probability"], atol=0.01)


def test_inclusion_without_controls_is_an_empty_table(fit):
    table = handmade_fit(controls=()).inclusion()
    assert table.empty
    assert list(table.columns) == list(fit.inclusion().columns)


def test_dynamic_coefficients_are_read_where_the_forecast_starts():
    table = handmade_fit(dynamic=True).inclusion()
    assert table.loc["b", ["probability", "prior", "mean"]].tolist() == [1, 1, 0.19]


def test_diagnosis_watches_the_total_and_carries_the_notes():
    fit = handmade_fit(notes=["A control was dropped."])
    diagnosis = fit.diagnose()
    assert diagnosis is fit.diagnose()
    assert diagnosis.ok
    assert diagnosis.cautions == ("A control was dropped.",)
    watched = ["noise_sd", "coefficient[a]", "coefficient[b]", "total_effect"]
    assert list(diagnosis.table.index) == watched
    assert pickle.loads(pickle.dumps(fit)).diagnose() == diagnosis


def test_a_saved_fit_gives_the_same_answers(tmp_path):
    fit = handmade_fit(time=pd.date_range("2024-03-30", periods=40, freq="h", tz="Europe/Paris"))
    fit.save(tmp_path / "fit.nc")
    loaded = load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(loaded.summary(), fit.summary())
    pd.testing.assert_frame_equal(loaded.inclusion(), fit.inclusion())
    xr.testing.assert_equal(loaded.effects(), fit.effects())
    assert str(loaded) == str(fit)
