import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import impactzoo as iz
from impactzoo.models.mmm.answers import planning
from tests.models.mmm.handmade import full_fit, handmade_fit, total, weeks

pytestmark = pytest.mark.filterwarnings("ignore:The plan spends")


def instant_fit(saturation, values, draws=6, geos=None):
    """Channels a and b, without carry-over. Each spent 10 to 90, and last 50."""
    model = iz.MMM(
        response="y",
        time="week",
        geo="region" if geos else None,
        channels=["a", "b"],
        adstock=iz.NoAdstock(),
        saturation=saturation,
    )
    rows = pd.DataFrame({"week": weeks(4), "y": 1.0, "a": [10, 90, 30, 50], "b": [90, 10, 30, 50]})
    table = pd.concat(rows.assign(region=geo) for geo in geos or [""])
    values = {f"saturation_{name}": value for name, value in values.items()}
    return handmade_fit(model, table, values | {"intercept": 1000}, draws=draws)


@pytest.fixture(scope="module")
def roots():
    return instant_fit(iz.RootSaturation(), {"alpha": [0.5, 0.5], "beta": [2, 1]})


def optimal(fit, *arguments, **options):
    return fit.optimize_budget(*arguments, periods=1, **options).allocation["optimal"]


@pytest.mark.parametrize("budget", [1, 1e6, 1e9])
def test_two_roots_split_80_to_20(roots, budget):
    spend = optimal(roots, budget)
    assert_allclose(spend, [0.8 * budget, 0.2 * budget], rtol=1e-5)
    assert_allclose(spend.sum(), budget, rtol=1e-11)


@pytest.mark.parametrize(
    ("target", "bounds", "expected"),
    [
        (50, None, [400, 100]),
        (5e5, None, [4e10, 1e10]),
        (50, {"a": (0, 100)}, [100, 900]),
        (5, {"a": (100, None)}, [100, 0]),
    ],
)
def test_the_cheapest_plan_for_a_target(roots, target, bounds, expected):
    assert_allclose(optimal(roots, target=target, bounds=bounds), expected, rtol=1e-5)


def test_bounds_about_the_last_plan(roots):
    plan = roots.optimize_budget(periods=1, bounds={"a": (40, 60), "b": (40, 60)})
    assert_allclose(plan.allocation, [[50, 60], [50, 40]])
    assert_allclose(plan.summary().loc["gain", "mean"], 2 * 60**0.5 + 40**0.5 - 3 * 50**0.5)
    assert not plan.cautions
    assert "Gain over the current plan" in repr(plan)


def test_a_current_plan_that_is_best_is_not_worsened(roots):
    plan = roots.optimize_budget(periods=1, current={"a": 80, "b": 20})
    assert plan.summary().loc["gain", "mean"] >= 0


@pytest.mark.parametrize(
    "bounds", [{"a": (70, None), "b": (30, None)}, {"a": (0, 70), "b": (30, 30)}]
)
def test_bounds_that_leave_one_plan(roots, bounds):
    assert_allclose(optimal(roots, 100, bounds=bounds), [70, 30])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"budget": 100, "bounds": dict.fromkeys("ab", (60, None))}, "lower .* 120, .* is 100"),
        ({"budget": 100, "bounds": dict.fromkeys("ab", (0, 40))}, "upper .* 80, .* is 100"),
        ({"target": 50, "bounds": dict.fromkeys("ab", (0, 100))}, "is 50, .* more than 30"),
        ({"budget": 100, "target": 50}, "Give one"),
        ({"budget": -1}, "above 0"),
        ({"bounds": {"c": (0, 1)}}, "'a', 'b'"),
        ({"bounds": {"a": 5}}, r"\(lower, upper\)"),
        ({"bounds": {"a": (5, 1)}}, "at least 5"),
        ({"current": {"a": 5}}, "no entry for 'b'"),
        ({"current": {"a": 0, "b": 0}}, "spends nothing"),
        ({"quantile": 10}, "between 0 and 1"),
    ],
)
def test_impossible_requests_are_explained(roots, options, message):
    with pytest.raises(iz.DataError, match=message):
        optimal(roots, **options)


def test_a_target_above_saturation_names_the_ceiling():
    fit = instant_fit(iz.LogisticSaturation(), {"lam": [0.1, 0.1], "beta": [20, 10]})
    with pytest.raises(iz.DataError, match=r"however large adds more than 30\."):
        optimal(fit, target=31)


def test_leaving_the_observed_range_is_a_caution(roots):
    with pytest.warns(iz.DataWarning, match="160 a period on 'a', outside the 10 to 90"):
        assert len(roots.optimize_budget(200, periods=1).cautions) == 1


def test_s_shaped_curves_escape_the_local_optimum():
    # From an even split the slope leads to a alone, but b alone is worth twice as much.
    fit = instant_fit(iz.HillSaturation(), {"slope": [3, 12], "kappa": [60, 85], "beta": [1, 2]})
    assert_allclose(optimal(fit, 100), [0, 100])
    assert_allclose(optimal(fit, target=1), [0, 85])


def test_a_low_quantile_prefers_the_surer_channel(monkeypatch):
    monkeypatch.setattr(planning, "_BLOCK_CELLS", 1)
    risky = np.random.default_rng(0).permutation(np.linspace(0, 4, 202)).reshape(2, 101)
    beta = xr.DataArray(
        np.stack([risky, np.ones_like(risky)], -1),
        {"channel": ["a", "b"]},
        ("chain", "draw", "channel"),
    )
    fit = instant_fit(iz.RootSaturation(), {"alpha": [0.5, 0.5], "beta": beta}, draws=101)
    assert_allclose(optimal(fit, 100), [80, 20], rtol=1e-5)
    assert_allclose(optimal(fit, 100, quantile=0.125), [20, 80], rtol=0.03)


def test_money_moves_between_geos_only_if_asked():
    beta = xr.DataArray([[1, 2], [3, 4]], {"channel": ["a", "b"], "geo": ["east", "west"]})
    fit = instant_fit(
        iz.RootSaturation(), {"alpha": [0.5, 0.5], "beta": beta}, geos=["east", "west"]
    )
    assert_allclose(optimal(fit, 58), [4.5, 4.5, 24.5, 24.5], rtol=1e-5)
    assert_allclose(optimal(fit, 30, across_geos=True), [1, 4, 9, 16], rtol=1e-4)
    for bounds in [(10, None), (10, 10)]:
        spend = optimal(fit, 35, across_geos=True, bounds={"a": bounds})
        assert_allclose(spend, [2, 8, 9, 16], rtol=1e-4)
    assert_allclose(optimal(fit, 25, across_geos=True, bounds={"a": (0, 0)}), [0, 0, 9, 16], 1e-4)


@pytest.mark.parametrize("link", ["identity", "log"])
def test_a_plans_value_is_what_predict_says_with_carry_over(link):
    full, table = full_fit(link, ["east", "west"])
    fit = iz.MMM(**vars(full.model) | {"mu_effects": full.model.mu_effects[1:]}).make_fit(
        full.idata
    )
    plan = fit.optimize_budget(periods=4, across_geos=True)
    recent = table[table["week"] >= weeks(20)[-4]].groupby("region")
    views = recent["views"].sum() / recent["radio"].sum()

    def predicted(spend):
        new = pd.concat(
            pd.DataFrame(
                {"week": weeks(26)[20:], "region": geo, "price": price}
                | {name: [spend[name, geo] / 4] * 4 + [0, 0] for name in ("tv", "radio")}
            ).eval(f"views = radio * {views[geo]}")
            for geo, price in recent["price"].mean().items()
        )
        return total(fit.predict(new, central_tendency="mean"))

    assert_allclose(plan.allocation["current"], recent[["tv", "radio"]].sum().T.stack())
    assert list(plan.dates) == list(weeks(24)[20:])
    for name, spend in plan.allocation.items():
        assert_allclose(plan.draws[name], predicted(spend) - predicted(0 * spend))
    best, random = plan.allocation["optimal"], np.random.default_rng(0)
    for _ in range(3):
        nearby = 0.98 * best + 0.02 * best.sum() * random.dirichlet(np.ones(4))
        assert predicted(nearby).mean() < predicted(best).mean()
