"""The fast sampler on a model with every kind of term, against simulation and plain NUTS."""

from dataclasses import replace

import numpyro.distributions as dist
import pytest

import impactzoo as iz
from impactzoo.models.mmm.collapsed import Collapsed
from tests.support import marketing_mix as mix
from tests.support.monte_carlo import against_draws, assert_agree

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::impactzoo.ConvergenceWarning")]
TABLE = mix.daily_table(days=16)
PRIORS = iz.MMMPriors(
    contribution={"web": dist.Beta(8, 120)},
    marginal_roi={"print": dist.LogNormal(0, 0.3)},
    media_effect=dist.LogNormal(0.4, 0.3),
    noise_sd=dist.LogNormal(0, 0.2),
    baseline_sd=dist.LogNormal(-0.5, 0.4),
    baseline_smoothness=dist.Uniform(0.5, 2),
    media_drift_sd=dist.LogNormal(-1.5, 0.3),
    amplitude_spread=dist.LogNormal(-1.5, 0.3),
    coefficient_spread=dist.LogNormal(-1, 0.2),
    controls=dist.Normal(0, 0.4),
    seasonality=dist.Normal(0, 0.4),
    holidays=dist.Normal(0, 0.4),
)
MODEL = mix.every_term(
    channels=["web", "video", "print"],
    exposures={},
    saturation=None,
    controls=["weather"],
    priors=PRIORS,
)


def test_calibration_passes():
    found = iz.calibrate(MODEL, TABLE, 100, draws=200, warmup=150)
    assert found.ok, found.table


def test_calibration_fails_on_a_planted_bug(monkeypatch):
    def wrong(market, right=Collapsed.of):
        """The baseline's cosines are three times too tall."""
        *others, baseline = market.blocks
        taller = replace(baseline, columns=3 * baseline.columns)
        return right(replace(market, blocks=(*others, taller)))

    monkeypatch.setattr(Collapsed, "of", wrong)
    found = iz.calibrate(MODEL, TABLE, 20, draws=200, warmup=150)
    assert not found.ok


def test_the_fast_sampler_agrees_with_plain_nuts():
    def draws(sampler):
        fit = MODEL.fit(TABLE, sampler=sampler, chains=2, draws=500)
        posterior = fit.idata["posterior"].dataset
        found = {name: x.values for name, x in posterior.items() if "date" not in x.dims}
        return found | {"roas": fit.roas_draws().values}

    assert_agree(against_draws(draws("auto"), draws("nuts")))
