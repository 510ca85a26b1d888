"""A fit with six controls against the enumeration of every model, under R's priors."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import impactzoo as iz
from tests.support.dense_series import slab_precision
from tests.support.monte_carlo import against_exact, assert_agree, assert_disagree

ROWS, POST = 30, 24
CONTROLS = list("abcdef")
MODELS = np.array(list(itertools.product([False, True], repeat=7)))
"""The seventh column is the intercept."""
LEVEL_SDS, NOISE_SDS = np.geomspace(0.005, 0.025, 24), np.geomspace(0.25, 1.2, 32)


@pytest.fixture(scope="module")
def table():
    """Two controls are near-copies, and the evidence for the others is weak."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(ROWS, 6)), columns=CONTROLS)
    table["b"] = table["a"] + 0.2 * table["b"]
    table["y"] = table["a"] + 0.3 * table["c"] + 0.6 * rng.normal(size=ROWS)
    table.loc[[4, 17], "y"] = np.nan
    return table * [1, 5, 0.1, 2, 30, 1, 7] + 10


def log_prior_of_log_sd(sd, guess, weight):
    return stats.gamma(weight / 2, scale=2 / (weight * guess**2)).logpdf(sd**-2) - 2 * np.log(sd)


@pytest.fixture(scope="module")
def log_joint(table):
    """log p(y, log level_sd, log noise_sd | model), on the axes (model, level, noise)."""
    standard = (table - table[:POST].mean()) / table[:POST].std()
    seen = standard["y"][:POST].dropna()
    times, deviation = seen.index.to_numpy(), (seen - seen[0]).to_numpy()
    design = np.column_stack([standard[CONTROLS], np.ones(ROWS)])
    precision = slab_precision(design, weight=0.01)
    level = 1 + LEVEL_SDS[:, None, None] ** 2 * np.minimum.outer(times, times)
    densities = []
    for model in MODELS:
        used = design[times][:, model]
        rest = np.eye(len(times)) + used @ np.linalg.inv(precision[np.ix_(model, model)]) @ used.T
        # The covariance is level + noise_sd² · rest. One basis makes both terms diagonal.
        whitener = np.linalg.inv(np.linalg.cholesky(rest))
        values, vectors = np.linalg.eigh(whitener @ level @ whitener.T)
        sds = np.sqrt(values[:, None] + NOISE_SDS[:, None] ** 2)
        terms = stats.norm.logpdf((whitener @ deviation @ vectors)[:, None], scale=sds)
        densities.append(terms.sum(-1) + np.log(np.diag(whitener)).sum())
    priors = log_prior_of_log_sd(LEVEL_SDS[:, None], 0.01, 32)
    return np.array(densities) + priors + log_prior_of_log_sd(NOISE_SDS, 0.2**0.5, 50)


def exact_means(table, log_joint, prior):
    log_prior = stats.bernoulli(prior).logpmf(MODELS).sum(1)
    posterior = special.softmax(log_joint + log_prior[:, None, None])
    assert posterior[:, [0, -1]].sum() + posterior[:, :, [0, -1]].sum() < 1e-5, "widen the grid"
    scale = table["y"][:POST].std()
    return {
        "included": posterior.sum((1, 2)) @ MODELS[:, :6],
        "level_sd": posterior.sum((0, 2)) @ LEVEL_SDS * scale,
        "noise_sd": posterior.sum((0, 1)) @ NOISE_SDS * scale,
    }


@pytest.mark.parametrize(
    ("regression", "prior"),
    [
        (iz.SpikeSlab(), [3 / 7] * 7),
        (
            iz.SpikeSlab(expected_size=2, inclusion={"a": 0.2, "b": 0.9, "f": 0}, forced=["e"]),
            [0.2, 0.9, 2 / 7, 2 / 7, 1, 0, 2 / 7],
        ),
    ],
    ids=["equal", "unequal and forced"],
)
@pytest.mark.filterwarnings("ignore::impactzoo.DataWarning")
@pytest.mark.slow
def test_inclusion_probabilities_match_enumeration(table, log_joint, regression, prior):
    model = iz.CausalImpact(response="y", post=POST, priors="r", regression=regression)
    posterior = model.fit(table, draws=5000, chains=2).idata["posterior"]
    assert_agree(against_exact(posterior, exact_means(table, log_joint, prior)))

    prior = np.array(prior)
    wrong_prior = 1.5 * prior / (1 + 0.5 * prior)
    assert_disagree(against_exact(posterior, exact_means(table, log_joint, wrong_prior)))
