from types import SimpleNamespace

import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest

import impactzoo as iz
from impactzoo import compat
from impactzoo.compat import MMM, GeometricAdstock, LogisticSaturation, Prior
from impactzoo.compat.mmm_unsupported import EQUIVALENTS
from tests.models.mmm.handmade import handmade_fit, market, weeks


def specify(**options):
    curves = {"adstock": GeometricAdstock(l_max=4), "saturation": LogisticSaturation()}
    return MMM(date_column="week", channel_columns=["tv", "radio"], **curves | options)


def configured(**model_config):
    return specify(model_config=model_config)


@pytest.fixture
def calls(monkeypatch):
    """Record each table and its sampling options in place of sampling."""
    recorded = []

    def fit(model, table, **options):
        recorded.append((table, options))
        names = ["adstock_alpha", "saturation_lam", "saturation_beta"]
        return handmade_fit(model, table, {name: [0.5, 0.4] for name in names}, scale=8.0)

    monkeypatch.setattr(iz.MMM, "fit", fit)
    return recorded


@pytest.mark.slow
def test_a_script_runs_and_finds_the_true_total():
    data = iz.datasets.marketing()
    X, y = data.drop(columns="sales"), data["sales"]
    mmm = MMM(
        date_column="week",
        target_column="sales",
        channel_columns=["tv", "search", "social"],
        control_columns=["price", "promotion"],
        adstock=GeometricAdstock(l_max=8),
        saturation=LogisticSaturation(),
        yearly_seasonality=2,
    )
    mmm.build_model(X, y)
    idata = mmm.fit(X, y, chains=2, draws=500, cores=2, nuts_sampler="nutpie", random_seed=1)
    assert idata is mmm.idata
    tv = mmm.compute_counterfactual_contributions_dataset()["tv"].sum("date")
    assert abs(tv.mean() - 1_389_760) < 3 * tv.std() < 300_000
    assert list(mmm.data.get_contributions()) == ["channels", "baseline", "controls", "seasonality"]
    residual = y - mmm.compute_mean_contributions_over_time().drop(columns="date").sum(axis=1)
    assert np.sqrt((residual**2).mean()) < 3_000


def test_the_defaults_are_pymc_marketings():
    model = specify(dims=("region",)).model
    assert (model.priors, model.pooling, model.yearly_seasonality) == ("pymc-marketing", "none", 0)
    assert (model.response, model.adstock) == ("y", iz.GeometricAdstock(4))


def test_results_name_the_dimension_as_the_user_did(calls):
    mmm, table = specify(dims=("region",)), market(["east", "west"])
    mmm.fit(table.drop(columns="y"), table["y"].to_numpy(), tune=50, target_accept=0.95)
    ((given, options),) = calls
    assert given["y"].equals(table["y"])
    assert (options["warmup"], options["sampler"]) == (50, iz.NUTS(target_accept=0.95))
    assert mmm.compute_counterfactual_contributions_dataset()["tv"].dims[2:] == ("date", "region")
    assert list(mmm.compute_mean_contributions_over_time())[:3] == ["date", "region", "tv"]
    assert "region" in mmm.data.get_contributions().dims


def test_answers_need_a_fit():
    mmm = specify()
    assert mmm.idata is None
    for call in (
        mmm.compute_counterfactual_contributions_dataset,
        mmm.compute_mean_contributions_over_time,
        lambda: mmm.data,
    ):
        with pytest.raises(ValueError, match="not been fitted"):
            call()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda X: specify().fit(X, X["y"][1:]), "20 rows"),
        (lambda X: specify().fit(X, X["y"][::-1]), "different indexes"),
        (lambda X: specify().build_model(X.drop(columns="tv")), "no column 'tv'"),
        (lambda _: specify(dims=("region", "brand")), "one column"),
        (lambda _: LogisticSaturation(priors={"lambda": 1}), "'lam', 'beta'"),
        (lambda _: GeometricAdstock(4, mode="Before"), "shift the column"),
        (lambda _: GeometricAdstock(4, parametrization="halflife"), "`alpha`"),
        (lambda _: configured(saturation_bta=1), "Did you mean 'saturation_beta'"),
        (lambda _: configured(intercept=Prior("Wald", mu=1)), "'HalfNormal'"),
        (lambda _: configured(intercept=Prior("Normal", sd=1)), r"Give \(mu, sigma\)"),
        (lambda _: configured(intercept=Prior("Normal", sigma=-1)), "sigma of intercept"),
        (lambda _: configured(intercept=Prior("Normal", mu=Prior("Normal"))), "pooling"),
        (lambda _: configured(intercept=Prior("Normal", transform="exp")), "transform"),
        (lambda _: configured(adstock_alpha=Prior("Normal")), "between 0 and 1"),
        (lambda _: configured(adstock_alpha=Prior("Beta", mu=0.5, sigma=1)), "No Beta"),
        (lambda _: configured(saturation_lam=Prior("HalfNormal", sigma=[1, 2, 3])), "list of 2"),
        (lambda _: configured(saturation_lam=Prior("HalfNormal", dims="geo")), "'channel'"),
        (lambda _: configured(likelihood=Prior("StudentT", nu=3, sigma=1)), "can only be"),
        (lambda _: configured(media_tvp_config={}), "media_drift_sd"),
        (lambda _: specify(sampler_config={"draw": 5}), "Did you mean 'draws'"),
        (lambda X: specify().fit(X, method="map"), "'mcmc'"),
        (lambda _: specify(scaling={}), "maxima"),
        (lambda _: specify(cost_per_unit={}), "exposures="),
        (lambda _: specify(dag="digraph {}"), "control_columns"),
        (lambda _: specify().plot, "plot_waterfall"),
        (lambda _: specify().sensitivity, "response_curves"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(iz.DataError, match=message):
        call(market())


def test_unsupported_names_are_absent():
    assert not any(hasattr(specify(), name) for name in [*EQUIVALENTS, "anything_else"])


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        (Prior("Normal", mu=0.5, sigma=0.2), dist.Normal(0.5, 0.2)),
        (Prior("HalfNormal", sigma=3), dist.HalfNormal(3)),
        (Prior("LogNormal", mu=-1, sigma=2), dist.LogNormal(-1, 2)),
        (Prior("Gamma", alpha=3, beta=2), dist.Gamma(3, rate=2)),
        (Prior("Gamma", mu=2, sigma=0.5), dist.Gamma(16, rate=8)),
        (Prior("InverseGamma", alpha=3, beta=2), dist.InverseGamma(3, 2)),
        (Prior("Beta", alpha=1, beta=3), dist.Beta(1, 3)),
        (Prior("Beta", mu=0.25, sigma=0.25), dist.Beta(0.5, 1.5)),
        (Prior("Exponential", lam=4), dist.Exponential(4)),
        (Prior("Exponential", scale=4), dist.Exponential(0.25)),
        (Prior("Laplace", mu=0, b=2), dist.Laplace(0, 2)),
        (Prior("Uniform", lower=-1, upper=2), dist.Uniform(-1, 2)),
        (Prior("StudentT", nu=3, sigma=2), dist.StudentT(3, 0, 2)),
        (Prior("Cauchy", alpha=-1, beta=2), dist.Cauchy(-1, 2)),
        (Prior("HalfCauchy", beta=2), dist.HalfCauchy(2)),
        (Prior("Weibull", alpha=3, beta=2), dist.Weibull(scale=2, concentration=3)),
        (Prior("TruncatedNormal", mu=1, lower=0, upper=np.inf), dist.TruncatedNormal(1, 1, low=0)),
        ({"dist": "Normal", "kwargs": {"mu": 1, "sigma": 2}}, dist.Normal(1, 2)),
        ({"distribution": "Normal", "mu": 1, "sigma": 2}, dist.Normal(1, 2)),
        (SimpleNamespace(distribution="Normal", parameters={"mu": 1}, dims=()), dist.Normal(1, 1)),
        (dist.Normal(1, 2), dist.Normal(1, 2)),
    ],
)
def test_a_prior_means_what_it_does_in_pymc(given, expected):
    priors = configured(intercept=given).model.priors
    assert priors == iz.MMMPriors("pymc-marketing", intercept=expected)


def test_every_key_of_model_config_reaches_its_parameter():
    model = specify(
        control_columns=["price", "views"],
        saturation=LogisticSaturation({"lam": Prior("HalfNormal", dims="channel"), "beta": 1}),
        time_varying_intercept=True,
        time_varying_media=True,
        model_config={
            "adstock_alpha": dist.Beta(2, 2),
            "saturation_beta": Prior("HalfNormal", sigma=np.array([1, 3]), dims="channel"),
            "gamma_control": Prior("Normal", mu=[0, 1], sigma=0.5, dims="control"),
            "gamma_fourier": Prior("Laplace", mu=0, b=0.2),
            "likelihood": Prior("Normal", sigma=Prior("HalfNormal", sigma=6)),
        },
    ).model
    assert model.time_varying_intercept is model.time_varying_media is True
    assert model.adstock == iz.GeometricAdstock(4, alpha=dist.Beta(2, 2))
    assert model.saturation == {
        name: iz.LogisticSaturation(lam=dist.HalfNormal(1), beta=dist.HalfNormal(sigma))
        for name, sigma in [("tv", 1), ("radio", 3)]
    }
    assert model.priors == iz.MMMPriors(
        "pymc-marketing",
        noise_sd=dist.HalfNormal(6),
        seasonality=dist.Laplace(0, 0.2),
        controls={"price": dist.Normal(0, 0.5), "views": dist.Normal(1, 0.5)},
    )


def test_every_curve_has_the_peers_name():
    renamed = {
        "BaselinedTanhSaturation": "TanhSaturationBaselined",
        "HillSigmoidSaturation": "HillSaturationSigmoid",
    }
    for name in iz.__all__:
        if name == "NoAdstock":
            assert compat.NoAdstock(l_max=1) == iz.NoAdstock()
        elif name.endswith("Adstock"):
            assert getattr(compat, name)(5, False) == getattr(iz, name)(5, normalize=False)
        elif name.endswith("Saturation"):
            assert getattr(compat, renamed.get(name, name))() == getattr(iz, name)()
    expected = iz.GeometricAdstock(4, alpha=0.5)
    assert GeometricAdstock(4, True, {"alpha": 0.5}) == expected
    assert GeometricAdstock(4, True, "After", {"alpha": 0.5}) == expected


def test_fit_takes_precedence_over_sampler_config(calls):
    config = {"draws": 50, "chains": 2, "tune": 70, "random_seed": 3, "nuts_sampler": "nutpie"}
    specify(sampler_config=config).fit(market(), chains=3)
    specify().fit(market())
    used = [[options[x] for x in ("draws", "chains", "warmup", "seed")] for _, options in calls]
    assert used == [[50, 3, 70, 3], [1000, 4, None, 0]]


@pytest.mark.parametrize("carried", [False, True])
def test_fitted_spend_carries_into_predictions_only_on_request(calls, carried):
    mmm, table = specify(), market().assign(tv=2.0, radio=0.0)
    mmm.fit(table)
    new = pd.DataFrame({"week": weeks(22)[20:], "tv": [1.0, 0.0], "radio": 0.0})
    options = {"include_last_observations": carried, "random_seed": 4}
    samples = mmm.sample_posterior_predictive(new, **options)
    adstocked = np.array([1 + 1.75 * carried, 0.5 + 0.75 * carried]) / 1.875
    noise = 0.1 * np.random.default_rng(4).standard_normal((12, 2))
    expected = 0.5 * np.tanh(0.5 * adstocked / 2) + noise
    assert samples["y"].dims == ("date", "sample")
    np.testing.assert_allclose(samples["y_original_scale"].T, expected)
    np.testing.assert_allclose(mmm.idata["posterior_predictive"]["y"][0], expected[:6] / 8)
    np.testing.assert_allclose(mmm.predict(new, **options), expected.mean(0) / 8)


@pytest.mark.slow
def test_the_prior_predictive_is_on_the_scaled_axis(calls):
    config = {"intercept": 0.5, "saturation_beta": 1e-9, "likelihood": Prior("Normal", sigma=1e-9)}
    mmm, table = specify(model_config=config), market()
    np.testing.assert_allclose(
        mmm.sample_prior_predictive(table.drop(columns="y"), samples=7)["y"], 0.5, atol=1e-6
    )
    samples = mmm.sample_prior_predictive(table.drop(columns="y"), table["y"], samples=7)
    assert dict(samples.sizes) == {"date": 20, "sample": 7}
    np.testing.assert_allclose(samples["y_original_scale"], table["y"].max() / 2, atol=1e-6)
    assert {"prior", "prior_predictive", "posterior"} <= set(mmm.fit(table).children)


@pytest.mark.parametrize("geos", [None, ["east", "west"]])
def test_a_period_sums_its_dates(calls, geos):
    mmm = specify(dims=("region",) if geos else None)
    mmm.fit(market(geos))
    each = mmm.compute_counterfactual_contributions_dataset()["tv"]
    monthly = mmm.compute_counterfactual_contributions_dataset(period="monthly")["tv"]
    assert list(monthly.get_index("date")) == list(pd.date_range("2023-01", periods=5, freq="ME"))
    assert monthly.dims == each.dims
    np.testing.assert_allclose(monthly[:, :, 1], each.sel(date="2023-02").sum("date"))
    weekly = mmm.compute_mean_contributions_over_time(period="weekly")
    assert weekly["date"][0] == pd.Timestamp("2023-01-08")
    np.testing.assert_allclose(weekly["tv"], each.mean(("chain", "draw")).values.ravel())
    whole = mmm.compute_mean_contributions_over_time(period="all_time")
    assert list(whole) == ["region"] * bool(geos) + ["tv", "radio", "intercept"]
    np.testing.assert_allclose(whole["tv"], each.sum("date").mean(("chain", "draw")))
    parts = mmm.data.get_contributions(include_baseline=False, period="yearly")
    assert list(parts) == ["channels"]
    np.testing.assert_allclose(parts["channels"].sel(channel="tv").sum(), each.sum())


def test_a_saved_model_loads_whole(calls, tmp_path):
    config = {"saturation_beta": Prior("HalfNormal", sigma=[1, 2])}
    mmm = specify(dims=("region",), model_config=config, sampler_config={"draws": 9})
    table = market(["east", "west"])
    mmm.fit(table)
    expected = mmm.predict(table)
    mmm.save(tmp_path / "mmm.nc")
    loaded = MMM.load(tmp_path / "mmm.nc")
    assert (loaded.model, loaded.sampler_config) == (mmm.model, {"draws": 9})
    assert loaded.fit_result.equals(mmm.fit_result)
    np.testing.assert_array_equal(loaded.predict(table), expected)
    assert expected.shape == (20, 2)
