import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import impactzoo as iz
from impactzoo.models.mmm.answers import predictor
from tests.models.mmm.handmade import (
    direct_prediction,
    direct_terms,
    full_fit,
    handmade_fit,
    market,
    total,
    weeks,
)

LINKS = pytest.mark.parametrize("link", ["identity", "log"])
GEOS = [None, ["east", "west"]]
ORDER = ["tv", "radio", "price", "yearly_seasonality", "wave", "trend", "intercept"]


def for_any_fit(test):
    return settings(max_examples=5)(
        given(seed=st.integers(0, 2**32), geos=st.sampled_from(GEOS))(test)
    )


@pytest.fixture(autouse=True, scope="module")
def _several_blocks():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(predictor, "BLOCK_CELLS", 1)
        yield


@for_any_fit
def test_identity_parts_are_the_terms_and_add_to_the_prediction(seed, geos):
    fit, table = full_fit("identity", geos, seed)
    parts = fit.compute_counterfactual_contributions_dataset()
    for name, term in direct_terms(fit, table).items():
        assert_allclose(parts[name], term, atol=1e-12)
    assert_allclose(sum(parts.values()), direct_prediction(fit, table), atol=1e-12)
    assert parts.identical(fit.compute_counterfactual_contributions_dataset("mean"))


@for_any_fit
def test_log_parts_are_the_loss_without_the_term(seed, geos):
    fit, table = full_fit("log", geos, seed)
    parts = fit.compute_counterfactual_contributions_dataset()
    terms, scale = direct_terms(fit, table), fit.idata["constant_data"]["target_scale"]
    mu = sum(terms.values())
    for name, term in terms.items():
        assert_allclose(parts[name], (np.exp(mu) - np.exp(mu - term)) * scale, atol=1e-11)

    means = fit.compute_counterfactual_contributions_dataset("mean")
    factor = np.exp(fit.idata["posterior"]["noise_sd"] ** 2 / 2)
    assert_allclose(means.to_dataarray(), (parts * factor).to_dataarray())


@LINKS
@for_any_fit
def test_conserving_parts_add_up(link, seed, geos):
    fit, table = full_fit(link, geos, seed)
    parts = fit.get_contributions()
    labels = {"channel", "control", "effect"}
    summed = sum(part.sum(labels & set(part.dims)) for part in parts.values())
    assert_allclose(summed, direct_prediction(fit, table), atol=1e-12)
    if link == "identity":
        assert list(parts) == ["channels", "baseline", "controls", "seasonality", "mu_effects"]
        return
    assert list(parts) == ["channels", "baseline"]
    assert_allclose(parts["baseline"], direct_prediction(fit, table, ["tv", "radio"]))
    terms, channels = direct_terms(fit, table), parts["channels"]
    assert_allclose(
        channels.sel(channel="tv") / channels.sel(channel="radio"), terms["tv"] / terms["radio"]
    )


@LINKS
@pytest.mark.parametrize("geos", GEOS)
def test_means_and_totals_agree_with_the_draws(link, geos):
    fit, _ = full_fit(link, geos)
    parts = fit.compute_counterfactual_contributions_dataset()
    keys = ["date", "geo"] if geos else ["date"]
    assert list(parts) == list(fit.summary().index) == ORDER
    assert {part.dims for part in parts.values()} == {("chain", "draw", *keys)}
    expected = parts.mean(("chain", "draw")).to_dataframe(keys).reset_index()
    pd.testing.assert_frame_equal(fit.compute_mean_contributions_over_time(), expected)
    assert_allclose(fit.summary(0.5)["upper"], total(parts).quantile(0.75).to_dataarray())


def test_a_date_without_media_is_all_baseline():
    model = iz.MMM(response="y", time="week", channels=["tv"], adstock=iz.NoAdstock(), link="log")
    table = pd.DataFrame({"week": weeks(4), "y": 1.0, "tv": [0, 0, 5, 0]})
    fit = handmade_fit(model, table, {"saturation_lam": [1], "saturation_beta": [1]}, 100.0)
    parts = fit.get_contributions().isel(chain=0, draw=0)
    assert_allclose(parts["baseline"], 100)
    assert (parts["channels"].squeeze() > 0).values.tolist() == [False, False, True, False]


def test_an_unknown_central_tendency_is_refused():
    with pytest.raises(iz.DataError, match="'median', 'mean'"):
        full_fit()[0].compute_counterfactual_contributions_dataset("mode")


def test_totals_and_returns_never_hold_a_whole_component():
    model = iz.MMM(response="y", time="week", geo="region", channels=["tv", "radio"], link="log")
    values = {name: [0.5, 0.4] for name in ("adstock_alpha", "saturation_lam", "saturation_beta")}
    fit = handmade_fit(model, market(list("abcdefghij"), 150), values, draws=500)
    tracemalloc.start()
    fit.summary(), fit.roas("2023"), fit.marginal_roas(), fit.compute_mean_contributions_over_time()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.5 * 8 * 1000 * 10 * 150
