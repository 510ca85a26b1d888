"""The evidence for a set of columns, and the moves between sets, against dense densities."""

import itertools

import jax
import numpy as np
import pytest
from scipy import special, stats

from impactzoo.inference.linear import spike_slab
from impactzoo.inference.linear.spike_slab import Slab, Tableau
from tests.support.monte_carlo import assert_agree

pytestmark = pytest.mark.usefixtures("float64")

COLUMNS = 5
MODELS = np.array(list(itertools.product([False, True], repeat=COLUMNS)))
PLACE_VALUES = 2 ** np.arange(COLUMNS)[::-1]
MEANS = {"centred": None, "with a mean": np.array([0.5, -0.3, 0.0, 0.8, 0.2])}


def regression(rows, mean):
    """The Gram matrix, the slab, and each model's log density less the term in log|2πV|."""
    rng = np.random.default_rng(0)
    design = rng.normal(size=(rows, COLUMNS))
    design[:, 1] = design[:, 0] + 0.1 * design[:, 1]
    response = 0.6 * design[:, 0] + rng.normal(size=rows)
    noise = stats.wishart(2 * rows, np.eye(rows) / rows).rvs(random_state=rng)
    precision = stats.wishart(8, np.eye(COLUMNS) / 4).rvs(random_state=rng)
    densities = []
    for model in MODELS:
        used = design[:, model]
        center = np.zeros(rows) if mean is None else used @ mean[model]
        covariance = noise + used @ np.linalg.inv(precision[np.ix_(model, model)]) @ used.T
        densities.append(stats.multivariate_normal(center, covariance).logpdf(response))
    columns = np.column_stack([design, response])
    evidence = np.array(densities) + np.linalg.slogdet(2 * np.pi * noise)[1] / 2
    return columns.T @ np.linalg.solve(noise, columns), Slab(precision, mean), evidence


@jax.jit
def price_every_model(gram, slab):
    def price(included):
        tableau = Tableau.build(gram, slab, included)
        flipped = jax.lax.map(lambda j: tableau.flip(j).log_evidence(), np.arange(COLUMNS))
        direct = spike_slab.log_evidence(gram, slab, included)
        return direct, tableau.log_evidence(), tableau.gains(), flipped

    return jax.lax.map(price, MODELS)


@jax.jit
def update(gram, slab, probability, models, uniforms):
    def move(row):
        tableau = Tableau.build(gram, slab, row[0])
        tableau = spike_slab.update_inclusion(tableau, probability, row[1])
        return tableau.included, tableau.log_evidence()

    return jax.lax.map(move, (models, uniforms))


@pytest.mark.parametrize("rows", [3, 12])
@pytest.mark.parametrize("mean", MEANS)
def test_evidence_of_every_model_and_every_flip(rows, mean):
    gram, slab, expected = regression(rows, MEANS[mean])
    direct, swept, gains, flipped = price_every_model(gram, slab)
    neighbours = expected[np.arange(len(MODELS))[:, None] ^ PLACE_VALUES]
    np.testing.assert_allclose(direct, expected, rtol=0, atol=1e-9)
    np.testing.assert_allclose(swept, expected, rtol=0, atol=1e-9)
    np.testing.assert_allclose(flipped, neighbours, rtol=0, atol=1e-9)
    np.testing.assert_allclose(gains, neighbours - expected[:, None], rtol=0, atol=1e-9)


@pytest.mark.parametrize("probability", [[0.2, 0.7, 0.5, 0.4, 0.6], [0.3, 0.6, 1.0, 0.0, 0.5]])
@pytest.mark.parametrize("mean", MEANS)
def test_an_update_keeps_the_posterior_over_models(probability, mean):
    count, probability, rng = 40_000, np.array(probability), np.random.default_rng(1)
    gram, slab, evidence = regression(12, MEANS[mean])
    posterior = special.softmax(evidence + stats.bernoulli(probability).logpmf(MODELS).sum(1))
    before = rng.choice(MODELS, count, p=posterior)
    uniforms = rng.random((count, spike_slab.uniforms_needed(COLUMNS)))
    after, carried = jax.device_get(update(gram, slab, probability, before, uniforms))

    assert (after != before).any(1).mean() > 0.5
    np.testing.assert_allclose(carried, evidence[after @ PLACE_VALUES], rtol=0, atol=1e-9)
    visits, possible = np.bincount(after @ PLACE_VALUES, minlength=len(MODELS)), posterior > 0
    assert not visits[~possible].any()
    exact = stats.binom(count, posterior[possible])
    mid_rank = exact.cdf(visits[possible]) - exact.pmf(visits[possible]) / 2
    assert_agree({"visits": stats.norm.ppf(mid_rank)})
