"""The sampler for a lone local level, against the program and the general kernel."""

from dataclasses import replace

import jax
import numpy as np
import pytest
from scipy.special import logsumexp

import impactzoo as iz
from impactzoo.inference.compilation import root_key
from impactzoo.inference.coordinates import Point, evaluate
from impactzoo.models.causal_impact import level_kernel
from impactzoo.models.causal_impact.program import structural_time_series
from tests.support.monte_carlo import against_draws, assert_agree, assert_disagree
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
        level_kernel.Rotated, "of", lambda *a: (r := rotate(*a))._replace(reach=r.reach + 1)
    )
    assert_disagree(against_draws(draws(), gibbs))


def test_its_density_is_the_programs_summed_over_subsets(float64):
    kernel, data, _ = MODEL._bind(DATA).target("auto")
    positions = np.random.default_rng(0).normal(-1, 1, (5, 2))
    subsets = np.arange(8)[:, None] >> np.arange(3) & 1 > 0

    @jax.jit
    def both():
        def density(position, included):
            return evaluate(structural_time_series, data.series, Point(position, included))[0]

        weights = kernel.start(root_key(0), 0, data).prior_weights
        plain = jax.vmap(jax.vmap(density, (None, 0)), (0, None))(positions, subsets)
        return level_kernel._price(data, weights, positions).log_density, plain

    ours, plain = both()
    np.testing.assert_allclose(np.ptp(ours - logsumexp(plain, axis=1)), 0, atol=1e-9)
