"""Point estimates and attribution, against the paper, R and enumeration."""

import itertools
import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import lsq_linear

import impactzoo as iz

TABLE = iz.datasets.three_causes()
MODEL = iz.NoisyOR(response="proportion", causes=["x1", "x2", "x3"])
DESIGN = np.column_stack([np.ones(8), TABLE[["x1", "x2", "x3"]]])


@pytest.fixture(scope="module")
def paper(reference):
    return json.loads((reference / "causes" / "paper_tables.json").read_text())


@pytest.mark.parametrize("options", [{}, {"paired": True}, {"constrained": True}])
def test_table_2(options):
    estimates = MODEL.least_squares(TABLE, **options)
    expected = {"random": 0.09762, "x1": 0.71069, "x2": 0.20138, "x3": 0.50215}
    assert estimates.to_dict() == pytest.approx(expected, abs=5e-5)
    fit = {"r_squared": 0.99773, "adjusted_r_squared": 0.99603}
    assert estimates.attrs == pytest.approx(fit, abs=1e-5)


def test_ridge_and_empty_cells():
    logs = np.log1p(-TABLE["proportion"].to_numpy())
    ridge = np.linalg.solve(DESIGN.T @ DESIGN + 0.3 * np.eye(4), DESIGN.T @ logs)
    np.testing.assert_allclose(MODEL.least_squares(TABLE, 0.3), -np.expm1(ridge))
    filled = TABLE.assign(proportion=[0.005, *TABLE["proportion"][1:]])
    expected = MODEL.least_squares(filled)
    np.testing.assert_allclose(MODEL.least_squares(TABLE[1:], empty=0.005, paired=True), expected)
    with pytest.raises(iz.DataError, match="uncorrelated cells"):
        MODEL.least_squares(TABLE[1:], paired=True)


def test_a_negative_estimate_warns_and_can_be_constrained():
    flipped = TABLE.eval("x2 = 1 - x2")
    with pytest.warns(iz.DataWarning, match="'x2' is negative"):
        MODEL.least_squares(flipped)
    design = np.column_stack([np.ones(8), flipped[["x1", "x2", "x3"]]])
    best = lsq_linear(design, np.log1p(-TABLE["proportion"]), (-np.inf, 0), method="bvls").x
    np.testing.assert_allclose(MODEL.least_squares(flipped, constrained=True), -np.expm1(best))


def test_attribution_matches_the_reference(paper):
    cells = MODEL.attribution(TABLE, MODEL.least_squares(TABLE), by_cell=True)
    order, table = np.lexsort(DESIGN.T[::-1]), paper["table1"]
    np.testing.assert_allclose(cells["probability"], np.array(table["eq9_fitted"])[order])
    np.testing.assert_allclose(
        cells["count"], np.array(table["observed_S_times_fitted_share"])[order]
    )
    overall = MODEL.attribution(TABLE, MODEL.least_squares(TABLE))
    np.testing.assert_allclose(
        overall[["count", "lost"]].to_dataarray(),
        cells[["count", "lost"]].sum("cell").to_dataarray(),
    )


def test_fired_and_lost_by_enumeration():
    p = {"random": 0.1, "x1": 0.7, "x2": 0.2, "x3": 0.5}
    cell = MODEL.attribution(TABLE[7:].assign(proportion=1), p, by_cell=True).isel(cell=0)
    assert float(cell["probability"].sum()) == pytest.approx(0.892)
    assert float(cell["fired"].sel(cause="x1")) == pytest.approx(0.7848, abs=5e-5)
    firings, chances = np.array(list(itertools.product([0, 1], repeat=4))), np.array([*p.values()])
    weight = np.where(firings, chances, 1 - chances).prod(axis=1)
    alone = firings * (firings.sum(axis=1, keepdims=True) == 1)
    np.testing.assert_allclose(cell["lost"], weight @ alone / 0.892)


def test_maximum_likelihood_on_birthwt(reference, paper):
    data = pd.read_csv(reference / "causes" / "birthwt.csv").eval("ptl = ptl > 0")
    estimates = iz.NoisyOR(response="low", causes=["smoke", "ht", "ui", "ptl"]).maximum_likelihood(
        data
    )
    expected = paper["birthwt_maximum_likelihood_leak_smoke_ht_ui_ptl"]
    np.testing.assert_allclose(estimates, expected, atol=1e-3)


@pytest.mark.parametrize("size", [1e-5, 1])
def test_maximum_likelihood_recovers_exact_rates(size):
    truth = size * np.array([0.1, 0.7, 0, 0.5])
    exact = TABLE.assign(proportion=-np.expm1(DESIGN @ np.log1p(-truth)), w=np.arange(1, 9) * 1e6)
    estimates = replace(MODEL, weights="w").maximum_likelihood(exact)
    np.testing.assert_allclose(estimates, truth, atol=1e-5 * size)
