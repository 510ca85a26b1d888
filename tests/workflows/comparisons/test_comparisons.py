"""Predictive comparisons against predcomps, a plain double loop, and their identities."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

import impactzoo as iz
from impactzoo.models.causal_impact.result import CausalImpactFit
from impactzoo.models.mmm.result import MMMFit
from impactzoo.workflows.comparisons import plan, predictors
from tests.support.monte_carlo import assert_agree
from tests.support.zoo import MODELS

MEASURES = ["per_unit", "per_unit_absolute", "impact", "impact_absolute"]
THEIRS = ["PerUnitInput.Signed", "PerUnitInput.Absolute", "Impact.Signed", "Impact.Absolute"]
FUNCTIONS = {
    "tiny": lambda d: d.u * d.v + d.u**2,
    "logit40": lambda d: expit(-1 + 1.2 * d.x1 - 0.8 * d.x2 + 0.15 * d.x3 + 0.9 * d.b),
    "wells300": lambda d: expit(-0.22 - 0.9 * d.dist100 + 0.47 * d.arsenic + 0.17 * d.educ4),
}


def summary(*arguments, **options):
    return iz.predictive_comparisons(*arguments, **options).summary()


def curved(rows):
    return np.sin(rows.u) * rows.v + rows.w


def random_rows(seed=0, size=30):
    normals = np.random.default_rng(seed).normal(size=(size, 3))
    return pd.DataFrame(normals.cumsum(axis=1), columns=["u", "v", "w"])


@pytest.fixture(scope="module")
def predcomps(reference):
    return json.loads((reference / "comparisons" / "predcomps.json").read_text())


@pytest.mark.parametrize("name", FUNCTIONS)
def test_predcomps(predcomps, name):
    case = predcomps["cases"][name]
    data = pd.DataFrame(case["data"])
    for run in case["runs"]:
        nearest = run["options"].get("onlyIncludeNearestN")
        constant = run["options"].get("mahalanobisConstantTerm", 1)
        ours = summary(FUNCTIONS[name], data, nearest=nearest and nearest - 2, constant=constant)
        expected = pd.DataFrame(run["result"]).set_index("Input")
        np.testing.assert_allclose(ours.loc[expected.index], expected[THEIRS], rtol=1e-9)
    original = summary(FUNCTIONS[name], data, renormalize=False)["per_unit"].to_dict()
    assert original == pytest.approx(case["unnormalised_weights_signed_apc_own_numpy"], rel=1e-9)


def test_predcomps_pairs(predcomps):
    case = predcomps["cases"]["tiny"]
    pairs = iz.predictive_comparisons(FUNCTIONS["tiny"], pd.DataFrame(case["data"])).pairs("u")
    pairs[["start", "end"]] += 1
    names = [
        "OriginalRowNumber",
        "OriginalRowNumber.B",
        "u",
        "u.B",
        "MahalanobisDistance",
        "Weight",
    ]
    expected = pd.DataFrame(case["pairs_for_u"])[names].sort_values(names[:2])
    np.testing.assert_allclose(pairs, expected, rtol=1e-9)


def test_predcomps_on_2000_wells(reference, predcomps):
    data = pd.read_csv(reference / "comparisons" / "wells.csv")[["dist100", "arsenic", "educ4"]]
    expected = predcomps["wells_first_2000_rows_dist100_R"]
    ours = summary(FUNCTIONS["wells300"], data[:2000], "dist100")
    np.testing.assert_allclose(ours.iloc[0], [expected[name] for name in THEIRS], rtol=1e-9)


OPTIONS = st.fixed_dictionaries(
    {
        "nearest": st.none() | st.integers(1, 40),
        "starts": st.none() | st.integers(2, 30),
        "ends": st.none() | st.integers(5, 30),
        "renormalize": st.booleans(),
        "constant": st.floats(0.01, 10),
    }
)
ROWS = st.integers(0, 1000).map(random_rows)


@given(ROWS, OPTIONS, st.floats(-5, 5))
def test_a_linear_function_gives_its_coefficient(data, options, slope):
    ours = summary(lambda d: slope * d.u + np.exp(d.v), data, "u", **options).loc["u"]
    assert ours[MEASURES[:2]].tolist() == pytest.approx([slope, abs(slope)], abs=1e-9)


@given(ROWS, OPTIONS)
def test_the_absolute_bounds_the_signed_and_meets_it_if_monotone(data, options):
    ours = summary(curved, data, "u", **options).iloc[0].to_numpy()
    assert (np.abs(ours[::2]) <= ours[1::2] + 1e-12).all()
    ours = summary(lambda d: -(d.u**3) * d.v**2, data, "u", **options).iloc[0].to_numpy()
    np.testing.assert_allclose(-ours[::2], ours[1::2])


@given(ROWS, OPTIONS, st.floats(-3, 3), st.floats(1e-3, 1e3))
def test_units_and_affine_maps_of_the_other_inputs(data, options, mix, unit):
    def restored(d):
        return curved(d.assign(u=d.u / unit, v=(d.v - 7) / unit - mix * d.w))

    mapped = data.assign(u=unit * data.u, v=7 + unit * (data.v + mix * data.w))
    expected = summary(curved, data, "u", **options) / [unit, unit, 1, 1]
    np.testing.assert_allclose(summary(restored, mapped, "u", **options), expected, rtol=1e-6)


def test_intervals_are_taken_after_averaging_within_each_draw():
    z, data = np.linspace(-2, 3, 50)[:, None], pd.DataFrame({"u": [0.0, 1.0], "v": [1.0, -1.0]})
    ours = summary(lambda d: z * (d.u * d.v).to_numpy(), data, "u").loc["u"]
    assert ours[["per_unit_lower", "per_unit_upper"]].tolist() == pytest.approx([0, 0])
    assert ours["per_unit_absolute_sd"] == pytest.approx(np.abs(z).std(ddof=1))


def test_awkward_columns():
    data = random_rows()
    awkward = data.rename(columns={"w": "Weight"}).assign(flat=3.0, copy=2 * data.v)
    ours = summary(lambda d: curved(d.assign(w=d.Weight)), awkward)
    np.testing.assert_allclose(ours.loc["u"], summary(curved, data).loc["u"])
    np.testing.assert_array_equal(ours.loc["flat"], [np.nan, np.nan, 0, 0])
    steps = np.abs(data.u.to_numpy()[:, None] - data.u.to_numpy()).sum() / (30 * 29)
    alone = summary(lambda d: 2 * d[0], data[["u"]].set_axis([0], axis=1))
    np.testing.assert_allclose(alone.iloc[0], [2, 2, 2 * steps, 2 * steps])


@pytest.mark.parametrize("nearest", [None, 4])
def test_sampling_every_row_is_no_sampling(nearest):
    data = random_rows().round()
    sampled = iz.predictive_comparisons(curved, data, nearest=nearest, starts=30, ends=30)
    pd.testing.assert_frame_equal(sampled.summary(), summary(curved, data, nearest=nearest))
    assert not sampled.sampled
    assert (sampled.pairs("u").groupby("start").size() == (nearest or 29)).all()


def test_the_size_of_the_batches_changes_nothing():
    data = random_rows(size=400)
    rows = predictors.Rows(curved, data)
    rows.batch = 150
    small = iz.predictive_comparisons(curved, data, "u")
    pieces = type(small)(rows, plan.Plan(None, None, None, True, 1, 0), ["u"])
    pd.testing.assert_frame_equal(pieces.summary(), small.summary())


def test_a_pipeline_with_a_category_against_a_double_loop():
    data = iz.datasets.subscribers()[["renewed", "price", "region"]][:60]
    encode = make_column_transformer((OneHotEncoder(), ["region"]), (StandardScaler(), ["price"]))
    pipeline = make_pipeline(encode, LogisticRegression()).fit(data.iloc[:, 1:], data.renewed)
    ours = summary(pipeline, data)

    start, end = np.nonzero(1 - np.eye(60))
    features = {"region": data[["price"]], "price": pd.get_dummies(data.region).iloc[:, :2]}
    for name, others in features.items():
        v = others.to_numpy(float)
        gaps = v[start] - v[end]
        weight = 1 / (1 + (gaps @ np.linalg.inv(np.atleast_2d(np.cov(v.T))) * gaps).sum(1))
        weight /= 60 * np.bincount(start, weight)[start]
        rows = data.iloc[start, 1:]
        moved = rows.assign(**{name: data[name].to_numpy()[end]})
        change = pipeline.predict_proba(moved)[:, 1] - pipeline.predict_proba(rows)[:, 1]
        expected = np.sqrt(weight @ change**2) if name == "region" else weight @ np.abs(change)
        assert ours.loc[name, "impact_absolute"] == pytest.approx(expected)
    assert np.isnan(ours.loc["region", "impact"])


@pytest.mark.filterwarnings("error")
def test_an_estimator_fitted_to_arrays():
    data = random_rows()
    estimator = LinearRegression().fit(data.to_numpy(), data @ [1, 2, 3])
    np.testing.assert_allclose(summary(estimator, data)["per_unit"], [1, 2, 3])
    assert iz.fixed_transition(estimator, data, "v", 0.5, 2)["mean"] == pytest.approx(3)


def test_an_input_with_few_values_is_predicted_once_a_row():
    calls, data = [], iz.datasets.subscribers()[["reminded", "region", "price"]]

    def predictor(rows):
        calls.append(rows)
        return rows.reminded * rows.price

    summary(predictor, data, "reminded")
    (asked,) = calls[1:]
    assert not asked.duplicated().any()
    assert asked.dtypes.equals(data.dtypes)


@pytest.mark.parametrize(("starts", "limit"), [(100, 10**7), (100, 500), (300, 500)])
@pytest.mark.slow
def test_samples_are_unbiased_and_state_their_error(monkeypatch, starts, limit):
    data = random_rows(size=300)
    exact = summary(curved, data, "u").to_numpy()
    monkeypatch.setattr(plan, "MOST_PREDICTIONS", limit)
    runs = [iz.predictive_comparisons(curved, data, "u", starts=starts, seed=s) for s in range(100)]
    scores = np.vstack([(run.summary() - exact) / run.monte_carlo_error() for run in runs])
    assert_agree({"mean": scores.mean(0) * 10, "sd": np.log(scores.std(0)) * np.sqrt(200)})
    assert "Pairs were sampled" in str(runs[0])


def test_the_report_shows_names_as_text(tmp_path):
    data = random_rows().rename(columns={"u": "<b>$x$</b>"})
    result = iz.predictive_comparisons(lambda d: np.outer([1, 2, 4], d.sum(axis=1)), data)
    result.report(tmp_path / "report.html")
    assert "&lt;b&gt;$x$&lt;/b&gt;" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("predictor", "options", "message"),
    [
        (MMMFit(MODELS["mmm"], None), {}, "compute_counterfactual_contributions_dataset"),
        (CausalImpactFit(MODELS["level"], None), {}, "fit.effects"),
        (iz.GLM("u ~ v"), {}, "not been fitted"),
        (3, {}, "Give a fit"),
        (lambda d: d, {}, "did not return|returned"),
        (lambda d: d.u.where(d.u > 0), {}, "is not finite"),
        (curved, {"inputs": ["U"]}, "Did you mean 'u'"),
        (curved, {"starts": 31}, "there are 30 rows"),
        (curved, {"nearest": 0}, "at least 1"),
        (curved, {"constant": 0}, "above 0"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input(predictor, options, message):
    with pytest.raises(iz.DataError, match=message):
        summary(predictor, random_rows(), **options)


def test_text_that_spells_numbers_is_a_category():
    data = random_rows().assign(zip=np.resize(["01234", "60601", "90210"], 30))

    def predictor(rows):
        return (rows.zip == "90210") * 1.0

    assert iz.fixed_transition(predictor, data, "zip", 60601, "90210")["mean"] == 1
    same, v = (data.zip == "90210").to_numpy(), data[["u", "v", "w"]].to_numpy()
    gaps = v[:, None] - v
    weights = 1 / (1 + (gaps @ np.linalg.inv(np.cov(v.T)) * gaps).sum(-1))
    original = np.sqrt(np.average(same[:, None] != same, weights=weights))
    ours = summary(predictor, data, "zip", renormalize=False)
    assert ours["impact_absolute"].item() == pytest.approx(original)
