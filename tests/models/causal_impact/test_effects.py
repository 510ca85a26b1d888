import numpy as np
import pytest
import xarray as xr

from impactzoo.counterfactual.summary import summarize, summarize_along
from impactzoo.data.errors import DataError
from impactzoo.models.causal_impact.effects import (
    effect_paths,
    effect_totals,
    supports_percentage,
    tail_probability,
)

ACTUAL = xr.DataArray([10.0, 12.0, 14.0], dims="time")
FORECAST = xr.DataArray([[[9.0, 9.0, 6.0], [13.0, 12.0, 15.0]]], dims=("chain", "draw", "time"))


def test_summary_of_the_numbers_up_to_100():
    row = summarize({"x": np.arange(101)}, interval=0.9).loc["x"]
    sd = np.sqrt(101 * 102 / 12)
    assert row.to_dict() == pytest.approx(
        {"mean": 50, "median": 50, "sd": sd, "lower": 5, "upper": 95}
    )


def test_a_constant_is_summarised_exactly():
    assert summarize({"x": np.full(4000, 0.1)}).loc["x"].tolist() == [0.1, 0.1, 0, 0.1, 0.1]


def test_summary_along_a_dimension_pools_chains_and_draws():
    table = summarize_along(FORECAST.assign_coords(time=[7, 8, 9]))
    assert table["mean"].to_dict() == {7: 11, 8: 10.5, 9: 10.5}


def test_an_interval_given_in_percent_is_refused():
    with pytest.raises(DataError, match="interval is 95"):
        summarize({"x": [1, 2]}, 95)


def test_paths_follow_the_equations():
    paths = effect_paths(ACTUAL, FORECAST).isel(chain=0)
    np.testing.assert_allclose(paths["pointwise"], [[1, 3, 8], [-3, 0, -1]])
    np.testing.assert_allclose(paths["cumulative"], [[1, 4, 12], [-3, -3, -4]])
    np.testing.assert_allclose(paths["running_average"], [[1, 2, 4], [-3, -1.5, -4 / 3]])


def test_totals_are_taken_within_each_draw():
    totals = {
        name: x.values.ravel().tolist() for name, x in effect_totals(ACTUAL, FORECAST).items()
    }
    assert totals == {
        "actual_total": [36, 36],
        "counterfactual_total": [24, 40],
        "total_effect": [12, -4],
        "average_effect": [4, -4 / 3],
        "relative_effect": [0.5, -0.1],
    }


def test_a_rise_in_a_negative_series_is_a_positive_fraction():
    totals = effect_totals(xr.full_like(ACTUAL, -8), xr.full_like(FORECAST, -10))
    np.testing.assert_allclose(totals["relative_effect"], 0.2)


def test_a_missing_draw_is_not_counted_as_zero():
    effect = effect_totals(ACTUAL, FORECAST.where(FORECAST != 6))["total_effect"]
    assert np.isnan(effect[0, 0])
    assert np.isnan(tail_probability(effect))


@pytest.mark.parametrize(
    ("effects", "expected"),
    [([1, 2, 3], 1 / 4), ([-1, -2, -3], 1 / 4), ([-1, 2, 3, 4], 2 / 5), ([0, 1, 2], 2 / 4)],
)
def test_tail_probability(effects, expected):
    assert tail_probability(xr.DataArray(effects)) == expected


@pytest.mark.parametrize(("below", "expected"), [(0, True), (3, True), (10, False), (1000, True)])
def test_a_percentage_needs_the_99_percent_interval_clear_of_zero(below, expected):
    assert supports_percentage(xr.DataArray(np.arange(1000) + 0.5 - below)) is expected
