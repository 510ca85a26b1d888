"""The sampler for a lone local level, against the program and the general kernel."""

from dataclasses import replace

import jax
import numpy as np
import pandas as pd
import pytest
from numpyro.infer.util import log_density
from scipy.special import logsumexp

import impactzoo as iz
from impactzoo.inference.keys import root_key
from impactzoo.inference.sites import Conditioned
from impactzoo.models.causal_impact.program import structural_time_series
from impactzoo.models.causal_impact.samplers import local_level as level_kernel
from tests.support.monte_carlo import against_draws, against_exact, assert_agree, assert_disagree
from tests.support.zoo import MODELS, table

MODEL = replace(
    MODELS["level"],
    pre=(0, 19),
    post=(22, 27),
    components=[iz.LocalLevel(sd=iz.SdPrior(0.2, 12, upper=1))],
    regression=iz.SpikeSlab(inclusion={"b": 0.7}, expected_size=1, weight=0.5),
)
DATA = table().drop(index=[7, 24]).assign(y=lambda rows: rows["y"].mask(rows.index == 3))


def draws(model=MODEL, **options):
    fit = model.fit(DATA, draws=2500, **options)
    return {
        **fit.idata["posterior"].data_vars,
        **fit.effects(),
        "paths": fit.idata["posterior_predictive"]["counterfactual"],
    }


@pytest.mark.filterwarnings("ignore::impactzoo.DataWarning")
def test_it_agrees_with_gibbs_and_a_planted_bug_does_not(monkeypatch):
    assert MODEL.fit(DATA).idata.attrs["sampler"] == "independence"
    gibbs = draws(sampler="gibbs")
    assert_agree(against_draws(draws(), gibbs))
    rotate = level_kernel.Rotated.of
    monkeypatch.setattr(
        level_kernel.Rotated, "of", lambda *a: (r := rotate(*a))._replace(last_row=r.last_row + 1)
    )
    assert_disagree(against_draws(draws(), gibbs))


def test_its_density_is_the_programs_summed_over_subsets(float64):
    kernel, data, _ = MODEL.prepare(DATA).sampling_task("auto")
    noise_sd, level_sd = np.random.default_rng(0).uniform(0.05, 1, (2, 5))
    subsets = np.arange(8)[:, None] >> np.arange(3) & 1

    @jax.jit
    def both():
        def density(noise_sd, level_sd, included):
            values = {"noise_sd": noise_sd, "level_sd": level_sd, "included": included}
            return log_density(Conditioned(structural_time_series), (data.series,), {}, values)[0]

        weights = kernel.start(root_key(0), 0, data).prior_weights
        plain = jax.vmap(jax.vmap(density, (None, None, 0)), (0, 0, None))(
            noise_sd, level_sd, subsets
        )
        return level_kernel._evaluate(data, weights, np.log([level_sd / noise_sd, noise_sd])), plain

    evaluated, plain = both()
    difference = evaluated.log_density - logsumexp(plain, axis=1) - np.log(noise_sd * level_sd)
    np.testing.assert_allclose(np.ptp(difference), 0, atol=1e-9)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("sampler", "noise"), [("auto", 0.33), ("auto", 0.25), ("gibbs", 0.2)])
@pytest.mark.slow
def test_a_second_mode_is_found_or_flagged(sampler, noise):
    """Under R's priors a wandering series is either all noise, or a level far beyond its prior."""
    y = np.sin(np.arange(100) / 7) + np.random.default_rng(0).normal(0, noise, 100)
    fit = iz.CausalImpact(response="y", post=80, priors="r").fit(
        pd.DataFrame({"y": y}), sampler=sampler
    )

    z = (y[:80] - y[0]) / y[:80].std(ddof=1)
    noise_sd, level_sd = np.meshgrid(np.geomspace(0.02, 1.2, 300), np.geomspace(0.003, 1, 300))
    logs = (
        -0.01 * np.log(noise_sd)
        - 0.005 / noise_sd**2
        - 32 * np.log(level_sd)
        - 0.0016 / level_sd**2
    )
    mean, variance = 0, 1
    for value in z:
        total = variance + noise_sd**2
        logs -= (np.log(total) + (value - mean) ** 2 / total) / 2
        mean, variance = (
            mean + variance / total * (value - mean),
            variance * noise_sd**2 / total + level_sd**2,
        )
    exact = np.average(level_sd, weights=np.exp(logs - logs.max())) * y[:80].std(ddof=1)
    # The general kernel only searches in its warm-up, and may leave chains that disagree.
    if sampler == "auto" or fit.diagnose().ok:
        assert fit.diagnose().ok
        assert_agree(against_exact(fit.idata["posterior"], {"level_sd": exact}))
