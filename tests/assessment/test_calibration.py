"""A short run of the calibration study, the rank test itself, and users' own programs."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
import pytest
from scipy import stats

import impactzoo as iz
from benchmarks.sampler_study import CASES, calibrated
from impactzoo.diagnostics.ranks import band, cumulative_counts, p_value
from tests.support.monte_carlo import against_exact, assert_agree, standardized

SCHOOLS = pd.DataFrame(
    {"y": [28.0, 8, -3, 7, -1, 1, 18, 12], "se": [15.0, 10, 16, 11, 9, 11, 10, 18]}
)


def test_the_rank_test_has_its_stated_level():
    counts = [
        cumulative_counts(x, 100) for x in np.random.default_rng(0).integers(100, size=(4000, 60))
    ]
    lower, upper = band(60, 0.2)
    outside = np.array([((x < lower) | (x > upper)).any() for x in counts])
    assert 0.2 - 0.04 < outside.mean() < 0.2 + 3.3 * np.sqrt(0.16 / 4000)
    assert [p_value(x, 60) <= 0.2 for x in counts[:60]] == outside[:60].tolist()


@pytest.mark.parametrize("name", ["independence", "exact hurdle_lognormal", "own Gibbs update"])
def test_a_kernel_is_calibrated_and_a_planted_bug_is_not(name):
    right = calibrated(CASES[name], 100, level=0.001, draws=200)
    assert right.ok
    assert right.plot().png()
    wrong = calibrated(CASES[name], 100, level=0.001, draws=200, planted=True)
    assert not wrong.ok
    assert "are not uniform" in wrong.page().verdict


def schools(se, y=None):
    mu = numpyro.sample("mu", dist.Normal(0, 5))
    tau = numpyro.sample("tau", dist.HalfCauchy(5))
    with numpyro.plate("school", len(se)), numpyro.handlers.scope(prefix="own"):
        theta = numpyro.deterministic("theta", mu + tau * numpyro.sample("z", dist.Normal()))
        numpyro.sample("y", dist.Normal(theta, se), obs=y)


@pytest.fixture(scope="module")
def fit():
    return iz.Program(schools).fit(SCHOOLS, sampler=iz.NUTS(target_accept=0.95), draws=2000)


@pytest.mark.filterwarnings("ignore::impactzoo.DataWarning")
def test_eight_schools(fit):
    """The means are those of posteriordb's 10,000 reference draws, and the elpd is from a grid."""
    table = fit.diagnose().table
    for name, published, sd in [("mu", 4.4105, 3.3), ("tau", 3.6021, 3.2)]:
        error = np.hypot(table.loc[name, "mcse"], sd / 100)
        assert_agree({name: standardized(fit.summary().loc[name, "mean"] - published, error)})

    mu, tau = np.meshgrid(np.linspace(-20, 30, 200), np.arange(0.05, 100, 0.1))
    prior = stats.norm(0, 5).pdf(mu) * stats.halfcauchy(0, 5).pdf(tau)
    each = stats.norm(mu[..., None], np.hypot(tau[..., None], SCHOOLS.se.to_numpy())).pdf(SCHOOLS.y)
    joint = prior * each.prod(-1)
    exact = np.log(joint.sum() / (joint[..., None] / each).sum((0, 1))).sum()
    assert exact == pytest.approx(-30.7, abs=0.1)
    assert iz.compare({"schools": fit})["elpd"].item() == pytest.approx(exact, abs=0.15)
    assert_agree(against_exact(fit.idata["posterior"], {"mu": np.average(mu, weights=joint)}))


@pytest.mark.filterwarnings("ignore::impactzoo.DataWarning")
def test_a_stored_program_answers_without_its_code(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    loaded = iz.load(tmp_path / "fit.nc")
    assert loaded.model.function is None
    pd.testing.assert_frame_equal(iz.compare({"a": loaded}), iz.compare({"a": fit}))
    pd.testing.assert_frame_equal(loaded.predictive_check().table, fit.predictive_check().table)
    loaded.report(tmp_path / "report.html")
    with pytest.raises(iz.DataError, match="with_function"):
        loaded.predict(SCHOOLS)
    errors = (
        loaded.with_function(schools).predict(SCHOOLS[["se"]])
        - fit.idata["posterior"]["own.theta"].values
    )
    assert_agree(against_exact({"z": (errors / SCHOOLS.se.to_numpy()) ** 2}, {"z": 1}))
    with pytest.raises(iz.DataError, match="cannot be carried"):
        fit.predict(SCHOOLS[:3])


def sized(y):
    numpyro.sample("x", dist.Normal(jnp.zeros(int(y.max()))))


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (iz.Program(lambda Y: None), "no column 'Y'. Did you mean 'y'"),
        (iz.Program(sized), "functools.partial"),
        (iz.Program(schools, gibbs=lambda key, sites: {}, gibbs_sites="nu"), "A Gibbs site"),
        (
            iz.Program(
                schools, gibbs=lambda key, _: {"mu": jax.random.normal(key, (2,))}, gibbs_sites="mu"
            ),
            "shape",
        ),
    ],
    ids=range(4),
)
def test_bad_programs(model, message):
    with pytest.raises(iz.DataError, match=message):
        model.fit(SCHOOLS)
