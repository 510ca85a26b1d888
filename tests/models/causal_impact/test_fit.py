"""What `fit` and `simulate` return, and in which units."""

from dataclasses import replace

import jax
import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest

import impactzoo as iz

MODEL = iz.CausalImpact(
    response="y",
    post=90,
    components=[iz.SemiLocalLinearTrend(level_sd=dist.HalfNormal(0.05), persistence=0.5)],
    regression=iz.SpikeSlab(
        expected_size=1, lags={"lead": [0, 2]}, forced=["kept"], inclusion={"barred": 0}
    ),
    priors="paper",
    noise_sd=iz.SdPrior(0.1, 1),
)
SAMPLE = ("chain", "draw")

pytestmark = pytest.mark.filterwarnings("ignore:2 row.*lagged control")


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(50, 4, (110, 3)), columns=["lead", "kept", "barred"])
    signal = 1000 + 3 * table["lead"].shift(2, fill_value=50) + 0.5 * table.index
    return table.assign(y=signal + rng.normal(0, 2, 110))


@pytest.fixture(scope="module")
def fit(data):
    return MODEL.fit(data)


def assert_covers(draws, truth):
    assert draws.quantile(0.001) < truth < draws.quantile(0.999)


def test_parameters_come_back_in_the_units_of_the_data(fit):
    posterior = fit.idata["posterior"]
    assert_covers(posterior["coefficient"].sel(control="lead (lag 2)"), 3)
    assert_covers(posterior["noise_sd"], 2)
    assert_covers(posterior["slope"].mean("time"), 0.5)
    assert "slope_persistence" not in posterior


def test_lags_and_stated_inclusion(fit):
    probability = fit.inclusion()["probability"]
    assert probability[["lead (lag 2)", "kept", "barred"]].tolist() == [1, 1, 0]
    assert probability["lead (lag 0)"] < 0.5
    assert "2 row(s), from row 0, were left out" in fit.diagnose().cautions[0]


def test_components_add_up_to_the_counterfactual_less_its_noise(fit):
    signal = fit.components().to_dataarray().sum("variable")
    noise = fit.idata["posterior_predictive"]["counterfactual"] - signal
    standard = (noise / fit.idata["posterior"]["noise_sd"]).to_numpy()
    assert abs(standard.mean()) < 4 / np.sqrt(standard.size)
    assert abs(standard.var() - 1) < 4 * np.sqrt(2 / standard.size)


def test_a_change_of_units_changes_only_the_units(data, fit):
    rescaled = MODEL.fit(data.assign(y=1e6 * data["y"], lead=data["lead"] / 1e3 - 7))
    row = "total_effect"
    np.testing.assert_allclose(rescaled.summary().loc[row], 1e6 * fit.summary().loc[row], rtol=1e-4)


def test_seeds_chains_and_the_callers_state(data, fit):
    untouched = data.copy()
    assert MODEL.fit(data).idata.identical(fit.idata)
    noise = fit.idata["posterior"]["noise_sd"]
    assert not np.isin(noise[0], noise[1]).any()
    assert not np.isin(MODEL.fit(data, seed=1).idata["posterior"]["noise_sd"], noise).any()
    assert noise.dtype == np.float64
    assert not jax.config.jax_enable_x64
    pd.testing.assert_frame_equal(data, untouched)


def test_a_saved_fit_loads_whole(tmp_path, fit):
    fit.save(tmp_path / "fit.nc")
    loaded = iz.load(tmp_path / "fit.nc")
    assert loaded.model == MODEL
    assert loaded.idata.identical(fit.idata)


def test_too_few_draws_warn_and_progress_goes_to_standard_error(data, capsys):
    with pytest.warns(iz.ConvergenceWarning, match="effective sample size"):
        fit = MODEL.fit(data, draws=13, warmup=7, chains=3, progress=True)
    assert fit.idata["posterior"]["noise_sd"].shape == (3, 13)
    printed = capsys.readouterr()
    assert "100%" in printed.err
    assert printed.out == ""


def test_a_period_beyond_the_data_is_clipped_with_a_warning(data, fit):
    with pytest.warns(iz.DataWarning, match="clipped to end at 109"):
        clipped = replace(MODEL, post=(90, 200)).fit(data)
    pd.testing.assert_frame_equal(clipped.summary(), fit.summary())


def test_printing_a_model_shows_its_priors():
    assert "level_sd=HalfNormal(scale=0.05)" in str(MODEL)
    assert "slope_sd=SdPrior(guess=1, weight=0.02)" in str(MODEL)


def test_simulation_follows_the_priors(data):
    parts = [iz.LocalLevel(sd=0.1, initial_mean=0, initial_sd=0.5)]
    model = iz.CausalImpact(response="y", controls=[], post=90, components=parts, noise_sd=0.3)
    response = model.simulate(data, draws=4000)["prior_predictive"]["response"]
    standard = (response - data["y"][:90].mean()) / data["y"][:90].std()
    variance = 0.5**2 + 0.1**2 * np.arange(110) + 0.3**2
    np.testing.assert_allclose((standard**2).mean(SAMPLE), variance, rtol=4.5 * np.sqrt(2 / 4000))


@pytest.mark.slow
def test_dynamic_coefficients_follow_a_change():
    rng = np.random.default_rng(0)
    x, truth = rng.normal(0, 10, 128), np.minimum(np.linspace(1, 4, 128), 3)
    data = pd.DataFrame({"y": 500 + truth * (x - x[:112].mean()) + rng.normal(size=128), "x": x})
    fit = iz.CausalImpact(response="y", post=112, regression=iz.DynamicRegression()).fit(data)
    path = fit.idata["posterior"]["coefficient"].sel(control="x")
    assert (abs(path.mean(SAMPLE) - truth) < 4 * path.std(SAMPLE)).all()
    assert path.std(SAMPLE)[:112].max() < 0.25
    assert fit.diagnose().ok


@pytest.mark.slow
def test_uncentred_dynamic_coefficients_still_scale_with_the_data():
    rng = np.random.default_rng(0)
    x = rng.normal(size=128)
    data = pd.DataFrame({"y": 1000 * x + rng.normal(0, 50, 128), "x": x})
    model = iz.CausalImpact(
        response="y", post=112, regression=iz.DynamicRegression(), standardize=False
    )
    assert_covers(model.fit(data).idata["posterior"]["coefficient"].isel(time=0), 1000)
