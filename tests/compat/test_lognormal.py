"""cprior's log-normal interface, against independent quadrature and SciPy's distributions."""

import json
import subprocess
import sys
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats

from impactzoo import DataError
from impactzoo.compat import LogNormalABTest, LogNormalModel, LogNormalMVTest

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

LARGE = "large2_median_and_mean_disagree"
SIMULATIONS = 100_000
A = [11.0, 24.5, 9.2, 31.0, 17.8, 14.1, 21.3]
B = [27.0, 35.5, 16.4, 71.0, 22.9, 48.3, 30.2, 19.5]
C = [18.0, 25.0, 12.5, 40.0, 21.0, 29.5]


def close(expected):
    return pytest.approx(np.array(expected), rel=1e-7, abs=1e-10)


def fitted(data, **prior):
    model = LogNormalModel(**prior)
    model.update(data)
    return model


def parameters(model):
    names = ("loc", "variance_scale", "shape", "scale")
    return tuple(getattr(model, f"{name}_posterior") for name in names)


def marginals(loc, weight, shape, scale):
    location = stats.t(2 * shape, loc, np.sqrt(scale / shape / weight))
    return location, stats.invgamma(shape, scale=scale)


def three(**options):
    return LogNormalMVTest({"A": fitted(A), "B": fitted(B), "C": fitted(C)}, **options)


@pytest.fixture(scope="module")
def cases(reference):
    return json.loads((reference / "ab" / "lognormal.json").read_text())["cases"]


@pytest.fixture(params=["small2", "mid2_tight", LARGE, "small4"])
def case(request, cases):
    return cases[request.param]


def rows(case, *methods):
    found = [row for row in case["tests"] if row["kwargs"]["method"] in methods]
    assert found
    return found


def answer(case, row, **options):
    models = {name: fitted(data, **case["prior"]) for name, data in case["data"].items()}
    settings = SIMULATIONS, row.get("random_state", 0)
    if row["class"] == "AB":
        test = LogNormalABTest(models["A"], models["B"], *settings)
    else:
        test = LogNormalMVTest(models, *settings)
    return np.array(getattr(test, row["call"])(**row["kwargs"], **options))


def numeric(row):
    return [part for part in (0, 1) if not isinstance(row["exact"][part], str)]


def sides(case, row):
    """The reference's posterior for the chosen variant, then for each of its rivals."""
    posteriors = case["posterior_loc_lambda_shape_scale"]["exact"]
    chosen = row["kwargs"]["variant"]
    field = list(posteriors) if row["call"].endswith("vs_all") else ["A", "B"]
    return [tuple(posteriors[name]) for name in [chosen, *(n for n in field if n != chosen)]]


@cache
def scipy_draws(posterior, part):
    seed = [part, *np.array(posterior).view(np.uint64).tolist()]
    return marginals(*posterior)[part].rvs(200_000, np.random.default_rng(seed))


def standard_error(case, row, part):
    own, *rivals = (scipy_draws(posterior, part) for posterior in sides(case, row))
    best, call = np.max(rivals, axis=0), row["call"]
    if call.endswith("_ci"):
        values = best / own - 1 if "relative" in call else best - own
        slopes = np.diff(np.quantile(values, [[0.045, 0.055], [0.945, 0.955]]))[:, 0] / 0.01
        return slopes * np.sqrt(0.05 * 0.95 / SIMULATIONS)
    if call.startswith("probability"):
        chance = min(row["exact"][part], 1)
        return np.sqrt(chance * (1 - chance) / SIMULATIONS)
    if "relative" in call:
        return best.std() * np.mean(1 / own) / np.sqrt(SIMULATIONS)
    return np.maximum(best - own - row["kwargs"].get("lift", 0), 0).std() / np.sqrt(SIMULATIONS)


def test_the_model_matches_the_reference(case):
    for name, entry in case["model"].items():
        model, at, exact = fitted(case["data"][name], **case["prior"]), entry["at"], entry["exact"]
        assert parameters(model) == close(case["posterior_loc_lambda_shape_scale"]["exact"][name])
        for moment in ("mean", "var", "std"):
            assert getattr(model, moment)() == close(exact[moment])
        assert model.pdf(at["x"], at["sig2"]) == close(exact["pdf"])
        assert model.cdf(at["x"], at["sig2"]) == close(exact["cdf"])
        assert model.ppf(at["q"]) == close(exact["ppf"])
        assert model.credible_interval(at["interval"]) == close(exact["credible_interval"])
        assert model.ppmean() == close(exact["ppmean"]["log_X"])
        assert model.ppvar() == close(exact["ppvar"]["log_X"])
        assert model.pppdf(at["x"]) == close(exact["pppdf"]["log_X_at_x"])
        assert model.pppdf(np.log(at["y"])) / at["y"] == close(exact["pppdf"]["X_at_y"])


def test_exact_and_quad_match_the_reference(case):
    lifted = [row for row in rows(case, "MC") if "lift" in row["kwargs"]]
    lifted = [row | {"kwargs": row["kwargs"] | {"method": "exact"}} for row in lifted]
    for row in rows(case, "exact", "quad") + lifted:
        ours = answer(case, row)
        for part in numeric(row):
            assert ours[part] == close(row["exact"][part]), row


def test_monte_carlo_matches_the_reference(case):
    for row in rows(case, "MC"):
        ours = answer(case, row)
        for part in numeric(row):
            allowed = 4 * standard_error(case, row, part) + 5 / SIMULATIONS
            assert np.all(abs(ours[part] - row["exact"][part]) <= allowed), row


def test_mlhs_converges_to_the_reference(case):
    for row in rows(case, "MLHS"):
        answers = np.array([answer(case, row, mlhs_samples=size) for size in (10, 100, 10_000)])
        for part in numeric(row):
            coarse, middling, fine = abs(answers[:, part] - row["exact"][part])
            assert fine <= middling + 1e-10 <= coarse + 2e-10, row
            assert answers[-1, part] == close(row["exact"][part]), row


def test_asymptotic_intervals_follow_their_formulas(case):
    for row in rows(case, "asymptotic"):
        chosen, rival = sides(case, row)
        pairs = list(zip(marginals(*chosen), marginals(*rival), strict=True))
        if row["call"] == "expected_loss_ci":
            expected = [
                stats.norm.interval(0.9, c.mean() - v.mean(), np.hypot(c.std(), v.std()))
                for v, c in pairs
            ]
        else:
            v, c = pairs[0]
            ratio = c.mean() / v.mean()
            sd = ratio * np.hypot(c.std() / c.mean(), v.std() / v.mean())
            own, other = (stats.loggamma(p[2], -np.log(p[3])) for p in (chosen, rival))
            logs = own.mean() - other.mean(), np.hypot(own.std(), other.std())
            expected = [
                stats.norm.interval(0.9, ratio * (1 + v.var() / v.mean() ** 2) - 1, sd),
                np.expm1(stats.norm.interval(0.9, *logs)),
            ]
        assert answer(case, row) == close(expected), row


@pytest.mark.parametrize("name", ["mid2_tight", LARGE])
def test_asymptotic_intervals_approach_the_reference(cases, name):
    """By Cornish–Fisher, skew moves an end by skew × (z² − 1)/6 sds, which falls as 1/√n."""
    z = special.ndtri(0.95)
    for row in rows(cases[name], "asymptotic"):
        skew = max(marginals(*side)[1].stats("s") for side in sides(cases[name], row))
        allowed = skew * (z**2 - 1) / 6 * np.diff(row["exact"]) / (2 * z)
        assert np.all(abs(answer(cases[name], row) - row["exact"]) <= allowed), row


@pytest.mark.parametrize("batches", [[[10, 20, 40]], [[10], [20], [40]], [40, [], (10, 20)]])
def test_batches_give_one_posterior(batches):
    model = LogNormalModel()
    for batch in batches:
        model.update(batch)
    assert parameters(model) == pytest.approx((2.994734, 3.001, 1.501, 0.485936), abs=5e-7)
    assert model.n_samples_ == 3


def test_tests_update_their_models():
    ab = LogNormalABTest(LogNormalModel(), LogNormalModel())
    ab.update_A(pd.Series(A))
    ab.update_B(np.array(B)[:, None])
    mv = LogNormalMVTest({"A": fitted(A), "B": fitted(B[:3])}, simulations=None, n_jobs=2)
    before = mv.probability_vs_all()
    mv.update(B[3:], "B")
    assert mv.probability_vs_all() == close(ab.probability(variant="B"))
    assert mv.probability_vs_all() != close(before)


def test_an_integer_seed_gives_independent_and_repeatable_streams():
    test = LogNormalABTest(fitted(A), fitted(A), SIMULATIONS, random_state=42)
    first, second = test.probability("MC", "all")
    assert first == pytest.approx((0.5, 0.5), abs=4 * 0.5 / SIMULATIONS**0.5)
    assert np.add(first, second) == close([1, 1])
    assert test.probability("MC") == first
    assert LogNormalABTest(fitted(A), fitted(A), SIMULATIONS, 43).probability("MC") != first


@pytest.mark.parametrize(
    "call",
    [
        "probability",
        "expected_loss",
        "expected_loss_relative",
        "expected_loss_ci",
        "expected_loss_relative_ci",
    ],
)
def test_all_gives_both_variants(call):
    method = getattr(LogNormalABTest(fitted(A), fitted(B), 1000, 0), call)
    assert method(variant="all") == (method(variant="A"), method(variant="B"))


def test_choosing_the_leader_loses_less():
    of_a, of_b = LogNormalABTest(fitted(A), fitted(B)).expected_loss(variant="all")
    assert of_b[0] < of_a[0]


@pytest.mark.parametrize("method", ["quad", "MLHS", "MC"])
def test_a_lift_against_all(method):
    test, lift = three(simulations=SIMULATIONS, random_state=0), 0.05
    chance = test.probability_vs_all(method, "B", lift, 10_000)
    loss = test.expected_loss_vs_all(method, "B", lift, 10_000)
    for part in (0, 1):
        a, b, c = (scipy_draws(parameters(model), part) for model in test.models.values())
        gap = np.maximum(a, c) - b
        for ours, values in [(chance, gap + lift < 0), (loss, np.maximum(gap - lift, 0))]:
            error = values.std() * np.sqrt(1 / values.size + (method == "MC") / SIMULATIONS)
            assert ours[part] == pytest.approx(values.mean(), abs=4 * error)


@pytest.mark.parametrize("method", ["exact", "MC"])
def test_the_relative_loss_for_mu_is_the_taylor_value(method):
    test = three(simulations=100)
    c, v = (marginals(*parameters(test.models[name]))[0] for name in "AB")
    taylor = c.mean() / v.mean() * (1 + v.var() / v.mean() ** 2) - 1
    assert test.expected_loss_relative(method)[0] == close(taylor)


def test_the_exact_ratio_interval_where_mu_may_be_negative():
    test = LogNormalABTest(fitted(np.divide(A, 18)), fitted(np.divide(B, 40)))
    v, c = (marginals(*parameters(model))[0] for model in test.models.values())
    for end, level in zip(test.expected_loss_relative_ci("exact")[0], (0.05, 0.95), strict=True):
        above = integrate.quad(lambda x, r: v.pdf(x) * c.cdf(r * x), 0, np.inf, (end + 1,))
        below = integrate.quad(lambda x, r: v.pdf(x) * c.sf(r * x), -np.inf, 0, (end + 1,))
        assert above[0] + below[0] == close(level)


def test_the_hdi_is_the_shortest_interval():
    test = LogNormalABTest(fitted(A), fitted(B), SIMULATIONS, 0)
    (*_, shape, scale), (*_, top_shape, top_scale) = map(parameters, test.models.values())
    ratio = stats.betaprime(shape, top_shape, loc=-1, scale=top_scale / scale)
    starts = np.linspace(0, 0.1, 1000, endpoint=False)
    shortest = np.min(ratio.ppf(starts + 0.9) - ratio.ppf(starts))
    lower, upper = test.expected_loss_relative_ci(ci_method="HDI")[1]
    error = np.sqrt(0.9 * 0.1 / SIMULATIONS)
    assert ratio.cdf(upper) - ratio.cdf(lower) == pytest.approx(0.9, abs=4 * error)
    assert upper - lower == pytest.approx(shortest, abs=4 * error / ratio.pdf(upper))
    assert np.all(
        np.diff(test.expected_loss_ci(ci_method="HDI")) <= np.diff(test.expected_loss_ci())
    )


def test_draws_follow_the_joint_posterior():
    model = fitted(A)
    loc, weight, *_ = parameters(model)
    mu, sig2 = model.rvs(20_000, random_state=0).T
    assert stats.kstest(sig2, marginals(*parameters(model))[1].cdf).pvalue > 0.001
    assert stats.kstest((mu - loc) * np.sqrt(weight / sig2), special.ndtr).pvalue > 0.001
    assert model.rvs().shape == (1, 2)
    assert np.array_equal(model.rvs(3, 1), model.rvs(3, 1))


@pytest.mark.parametrize("size", [1, 2, 7])
def test_arrays_and_the_ends_of_the_range(size):
    model = fitted(A[:size])
    location, variance = marginals(*parameters(model))
    x, levels = np.array([-np.inf, 1, 2.4, 3, 50, np.inf]), [0, 0.01, 0.5, 1]
    assert model.cdf(x, np.inf) == close(location.cdf(x))
    assert model.cdf(np.inf, x) == close(variance.cdf(x))
    assert model.pdf(x[:, None], [-1, 0]) == close(np.zeros((6, 2)))
    assert model.ppf(levels) == close([location.ppf(levels), variance.ppf(levels)])


def test_moments_that_do_not_exist():
    empty, one = LogNormalModel(), fitted([10])
    np.testing.assert_equal([empty.mean(), empty.var()], [(np.nan, np.inf)] * 2)
    np.testing.assert_equal([empty.ppmean(), empty.ppvar()], [np.nan] * 2)
    assert empty.ppf(0.95) == (np.inf, np.inf)
    assert one.mean() == (one.loc_posterior, np.inf)
    assert (*one.std(), one.ppvar()) == (np.inf,) * 3


@pytest.mark.parametrize("method", ["quad", "MLHS", "MC"])
def test_losses_that_do_not_exist(method):
    test = LogNormalMVTest({"A": LogNormalModel(), "B": fitted(B)}, 1000, 0)
    assert test.expected_loss_vs_all(method, "B") == (np.inf, np.inf)
    for_mu, for_variance = test.expected_loss_vs_all(method, "A")
    assert for_mu == np.inf
    assert 0 <= for_variance < test.models["B"].mean()[1]
    np.testing.assert_equal(test.expected_loss_relative_vs_all(method), (np.nan, np.inf))
    assert np.isnan(test.expected_loss_ci("asymptotic")).all()


def test_variants_without_data():
    test = LogNormalABTest(LogNormalModel(), LogNormalModel())
    assert test.probability() == test.probability("MC") == (0.5, 0.5)
    with pytest.raises(DataError, match="Update them first"):
        test.expected_loss_ci()


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ([0, 10, 20], "row 0.*'hurdle_lognormal'"),
        ([-1, 10, 20], "row 0.*'normal'"),
        ([10, np.nan], "row 1.*leave it out"),
        ([10, None], "row 1.*leave it out"),
        ([10, np.inf], "row 1.*leave it out"),
        ([10, "ten"], "'ten' is not a number"),
        ([[1, 2], [3, 4]], "one column"),
    ],
)
def test_bad_data_is_refused_and_changes_nothing(data, message):
    model = fitted(A)
    with pytest.raises(DataError, match=message):
        model.update(data)
    assert (parameters(model), model.n_samples_) == (parameters(fitted(A)), len(A))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: LogNormalModel(shape=0), "shape is 0"),
        (lambda: fitted(A).ppf([0.5, 2]), "q is 2"),
        (lambda: fitted(A).pdf([1, 2], [1, 2, 3]), "broadcast"),
        (lambda: fitted(A).cdf("x", 1), "x is not numeric"),
        (lambda: LogNormalABTest(fitted(A), B), "Variant 'B'"),
        (lambda: LogNormalABTest(fitted(A), fitted(B)).probability(variant="C"), "variant is 'C'"),
        (lambda: LogNormalMVTest({"A": fitted(A)}), "two variants"),
        (lambda: three(simulations=0), "simulations is 0"),
        (lambda: three(random_state=1.5), "random_state is 1.5"),
        (lambda: three().update(A, "D"), "variant is 'D'"),
        (lambda: three().probability("quad"), "method is 'quad'"),
        (lambda: three().probability(control="B"), "both 'B'"),
        (lambda: three().expected_loss(lift=-1), "lift is -1"),
        (lambda: three().probability_vs_all("MLHS", mlhs_samples=0), "mlhs_samples is 0"),
        (lambda: three().expected_loss_ci(interval_length=90), "interval_length is 90"),
        (lambda: three().expected_loss_ci("asymptotic", ci_method="HDI"), "method='MC'"),
    ],
)
def test_bad_arguments_are_refused(call, message):
    with pytest.raises(DataError, match=message):
        call()


def test_importing_does_not_load_jax():
    code = "import sys, impactzoo.compat; sys.exit('jax' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
