import numpy as np
import pytest

import impactzoo as iz
from impactzoo.compat import MMM, GeometricAdstock, LogisticSaturation
from tests.models.mmm.handmade import handmade_fit, market


def specify(**options):
    return MMM(
        date_column="week",
        channel_columns=["tv", "radio"],
        adstock=GeometricAdstock(l_max=4),
        saturation=LogisticSaturation(),
        **options,
    )


@pytest.fixture
def calls(monkeypatch):
    """Record each table and its sampling options in place of sampling."""
    recorded = []

    def fit(model, table, **options):
        recorded.append((table, options))
        names = ["adstock_alpha", "saturation_lam", "saturation_beta"]
        return handmade_fit(model, table, {name: [0.5, 0.4] for name in names})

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
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(iz.DataError, match=message):
        call(market())
