import numpy as np
import pandas as pd
import pytest

from impactzoo.compat import CausalImpact
from impactzoo.data.errors import DataError, DataWarning
from impactzoo.inference.priors import SdPrior
from impactzoo.models.causal_impact import spec
from impactzoo.models.causal_impact.components import DynamicRegression, LocalLevel, Seasonal

PRE, POST = [0, 69], [70, 99]


@pytest.fixture(scope="module")
def data():
    random = np.random.default_rng(0)
    x = random.normal(100, 3, 100)
    y = 1.2 * x + random.normal(size=100) + 10 * (np.arange(100) >= 70)
    return pd.DataFrame({"y": y, "x1": x})


@pytest.fixture(scope="module")
def impact(data):
    return CausalImpact(data, PRE, POST, alpha=0.1)


@pytest.fixture
def unsampled(monkeypatch):
    """Make `.fit` the model, its table and its sampling options, in place of sampling."""
    monkeypatch.setattr(
        spec.CausalImpact, "fit", lambda *arguments, **options: (*arguments, options)
    )


def test_it_finds_the_lift(impact):
    effect = impact.fit.summary().loc["average_effect"]
    assert 9 < effect["lower"] < 10 < effect["upper"] < 11
    assert impact.fit.idata["posterior"]["noise_sd"].shape == (1, 1000)


def test_summary_report_and_plot(impact):
    assert "90% interval" in impact.summary()
    assert "Assumption" not in impact.summary()
    assert "Assumption: The controls were not affected" in impact.summary("report")
    assert len(impact.plot().axes) == 3
    with pytest.raises(DataError, match="'report'"):
        impact.summary("long")


def test_an_array_and_a_date_column_give_the_same_fit(impact, data):
    days = pd.date_range("2024-01-01", periods=100)
    dated = data.copy()
    dated.insert(0, "date", days)
    for other in (
        CausalImpact(data.to_numpy(), np.array(PRE), tuple(POST)),
        CausalImpact(dated, days[PRE], ["2024-03-11", "2024-04-09"]),
    ):
        pd.testing.assert_frame_equal(other.fit.summary(), impact.fit.summary())


def test_a_period_beyond_the_data_is_clipped_with_a_warning(impact, data):
    with pytest.warns(DataWarning, match="post"):
        clipped = CausalImpact(data, PRE, [70, 120])
    pd.testing.assert_frame_equal(clipped.fit.summary(), impact.fit.summary())


@pytest.mark.usefixtures("unsampled")
@pytest.mark.parametrize("separator", "._")
def test_options_become_r_priors(data, separator):
    options = {
        "niter": 2000,
        "standardize.data": False,
        "prior.level.sd": 0.1,
        "nseasons": 7,
        "season.duration": 2,
        "dynamic.regression": True,
        "max.flips": 5,
    }
    options = {name.replace(".", separator): value for name, value in options.items()}
    model, _, sampling = CausalImpact(data, PRE, POST, options).fit
    assert sampling == {"draws": 2000, "chains": 1, "seed": 0}
    assert model == spec.CausalImpact(
        response="y",
        controls=["x1"],
        pre=(0, 69),
        post=(70, 99),
        components=[LocalLevel(SdPrior(0.1, 32, 1)), Seasonal(7, 2)],
        regression=DynamicRegression(),
        noise_sd=SdPrior(0.1, 32, 0.1),
        standardize=False,
        priors="r",
    )


@pytest.mark.usefixtures("unsampled")
def test_a_lone_series_has_no_regression_to_make_dynamic(data):
    for series in (data["y"], data["y"].rename(None), data["y"].to_numpy(), data["y"].tolist()):
        model, *_ = CausalImpact(series, PRE, POST, {"dynamic.regression": True}).fit
        assert (model.response, model.controls, model.noise_sd) == ("y", (), None)


@pytest.mark.usefixtures("unsampled")
def test_few_draws_warn(data):
    with pytest.warns(DataWarning, match="niter is 100"):
        CausalImpact(data, PRE, POST, {"niter": 100})


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ({"model_args": {"n_iter": 100}}, "'niter'"),
        ({"model_args": {"niter": 9}}, "niter is 9"),
        ({"model_args": {"niter": 1000.5}}, "niter is 1000.5"),
        ({"model_args": {"prior.level.sd": 0}}, "prior.level.sd is 0"),
        ({"model_args": {"nseasons": 0}}, "nseasons is 0"),
        ({"model_args": {"season.duration": 1.5}}, "season.duration is 1.5"),
        ({"model_args": {"standardize.data": "no"}}, "True or False"),
        ({"model_args": {"max.flips": 1, "max_flips": 2}}, "two spellings"),
        ({"alpha": 1}, "alpha is 1"),
        ({"pre_period": [0]}, "pre_period"),
        ({"post_period": [70, None]}, "post_period"),
        ({"post_period": 70}, "post_period"),
        ({"pre_period": [69, 0]}, "pre"),
        ({"pre_period": [0, 1]}, "pre"),
        ({"post_period": [69, 99]}, "post"),
        ({"post_period": [200, 300]}, "post"),
        ({"post_period": ["2024-03-11", "2024-04-09"]}, "2024-03-11"),
        ({"data": np.ones((100, 2, 2))}, "two dimensions"),
        ({"data": np.ones(100)}, "'y'"),
        ({"data": pd.DataFrame({"y": np.arange(100), "label": "a"})}, "label"),
    ],
)
def test_bad_input(data, arguments, complaint):
    with pytest.raises(DataError, match=complaint):
        CausalImpact(**{"data": data, "pre_period": PRE, "post_period": POST} | arguments)
