import re

import numpy as np
import pytest
import xarray as xr
from arviz_stats.base import array_stats
from scipy.signal import lfilter

from impactzoo.diagnostics.checks import diagnose

SAMPLE = ("chain", "draw")


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def judge(draws, **stats):
    groups = {"posterior": xr.Dataset({"x": (SAMPLE, draws)})}
    if stats:
        groups["sample_stats"] = xr.Dataset({name: (SAMPLE, x) for name, x in stats.items()})
    return diagnose(xr.DataTree.from_dict(groups), {})


@pytest.mark.parametrize("chains", [1, 2, 4, 8])
def test_independent_draws_pass(chains):
    diagnosis = judge(noise(chains, 1000))
    assert diagnosis.ok
    assert "passed" in str(diagnosis)


@pytest.mark.parametrize(
    "shape", [np.exp, np.round, lambda x: x * (x > 1)], ids=["skewed", "ties", "spike"]
)
def test_the_table_matches_arviz(shape):
    draws = shape(lfilter([1], [1, -0.7], noise(4, 501)) * [[1], [1], [1], [1.5]])
    assert judge(draws).table.loc["x"].to_dict() == pytest.approx(
        {
            "r_hat": float(array_stats.rhat(draws, method="rank")),
            "ess_bulk": float(array_stats.ess(draws, method="bulk")),
            "ess_tail": float(array_stats.ess(draws, method="tail", prob=(0.05, 0.95))),
            "mcse": float(array_stats.mcse(draws)),
        },
        rel=1e-10,
    )


def test_ess_and_mcse_match_theory_for_an_autoregression():
    row = judge(lfilter([1], [1, -0.5], noise(4, 20_000))).table.loc["x"]
    assert row["ess_bulk"] == pytest.approx(80_000 * (1 - 0.5) / (1 + 0.5), rel=0.1)
    assert row["mcse"] == pytest.approx(1 / (1 - 0.5) / np.sqrt(80_000), rel=0.05)


@pytest.mark.parametrize(
    ("draws", "complaint"),
    [
        (noise(4, 1000) + np.c_[[0, 0, 0, 1]], "chains disagree: R-hat is above 1.01 for x"),
        (noise(4, 1000) * np.c_[[1, 1, 1, 3]], "R-hat is above 1.01"),
        (noise(1, 1000) + np.linspace(0, 2, 1000), "halves of the chain disagree.*above 1.04"),
        (np.ones((2, 1000)) * [[1], [2]], "R-hat is above 1.02"),
        (noise(4, 50), r"below 400 for x.*Use about \d+ draws"),
        (noise(1, 40), "below 100 for x"),
        (noise(4, 3), "Too few draws"),
        (np.where(noise(4, 1000) > 3, np.nan, 1), "x are not finite"),
        (np.full((4, 1000), np.inf), "x are not finite"),
    ],
)
@pytest.mark.filterwarnings("error")
def test_bad_draws_are_a_problem(draws, complaint):
    diagnosis = judge(draws)
    assert not diagnosis.ok
    assert re.search(complaint, str(diagnosis))


def test_a_constant_cannot_fail():
    diagnosis = judge(np.zeros((4, 20)))
    assert diagnosis.ok
    assert diagnosis.table.loc["x"].isna().all()


def test_one_divergence_is_a_problem():
    diverging = np.arange(4000).reshape(4, 1000) == 7
    (problem,) = judge(noise(4, 1000), diverging=diverging).problems
    assert "1 of 4,000" in problem
    assert "target_accept" in problem


@pytest.mark.parametrize(("share", "ok"), [(0.01, True), (0.3, False)])
def test_only_frequent_saturation_is_a_problem(share, ok):
    saturated = np.arange(4000).reshape(4, 1000) < 4000 * share
    assert judge(noise(4, 1000), reached_max_treedepth=saturated).ok is ok


def test_parameters_and_headlines_are_watched_but_not_paths_or_flags():
    drift = np.broadcast_to(np.arange(1000.0), (4, 1000))
    posterior = xr.Dataset(
        {
            "slope": ((*SAMPLE, "control"), np.stack([noise(4, 1000), drift], axis=-1)),
            "path": ((*SAMPLE, "time"), drift[..., None]),
            "included": (SAMPLE, drift > 500),
        },
        {"control": ["chain", "a b"]},
    )
    headline = {"total": xr.DataArray(noise(4, 1000, seed=1), dims=SAMPLE)}
    diagnosis = diagnose(xr.DataTree.from_dict({"posterior": posterior}), headline, ["Mind this."])
    assert list(diagnosis.table.index) == ["slope[chain]", "slope[a b]", "total"]
    assert ["slope[a b]" in problem for problem in diagnosis.problems] == [True, True]
    assert "Caution: Mind this." in str(diagnosis)
