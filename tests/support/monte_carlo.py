"""Errors of random draws, in Monte Carlo standard errors."""

from collections.abc import Mapping

import numpy as np
from arviz_stats.base import array_stats
from scipy import stats

FALSE_ALARM_RATE = 0.001
"""The chance that correct code fails a test, however many scores the test has."""

Scores = dict[str, np.ndarray]


def threshold(scores: Scores) -> float:
    """Bonferroni's two-sided bound on this many standard normal scores."""
    return stats.norm.isf(FALSE_ALARM_RATE / (2 * sum(np.size(z) for z in scores.values())))


def largest(scores: Scores) -> float:
    return np.max([np.abs(z).max() for z in scores.values()])


def assert_agree(scores: Scores) -> None:
    bound = threshold(scores)
    beyond = {name: np.abs(z).max() for name, z in scores.items() if not np.all(abs(z) < bound)}
    assert not beyond, f"beyond {bound:.2f} standard errors: {beyond}"


def assert_disagree(scores: Scores) -> None:
    assert largest(scores) > threshold(scores)


def against_exact(draws: Mapping[str, np.ndarray], means: Mapping[str, np.ndarray]) -> Scores:
    """How far the means of draws (chain, draw, ...) lie from known values."""
    scores = {}
    for name, exact in means.items():
        mean, error = _mean_and_error(draws[name])
        scores[name] = standardized(mean - exact, error)
    return scores


def against_chances(events: Mapping[str, np.ndarray], chances: Mapping[str, np.ndarray]) -> Scores:
    """How far the shares of events (chain, draw, ...) lie from known chances.

    The error comes from the chance. From the share, it would shrink just when a rare event falls
    short, and correct code would fail several times too often.
    """
    scores = {}
    for name, chance in chances.items():
        size = array_stats.ess(events[name].astype(float), chain_axis=0, draw_axis=1, method="mean")
        error = np.sqrt(chance * (1 - chance) / size)
        scores[name] = standardized(events[name].mean((0, 1)) - chance, error)
    return scores


def against_draws(first: Mapping[str, np.ndarray], second: Mapping[str, np.ndarray]) -> Scores:
    """How two independent sets of draws (chain, draw, ...) differ in centre and in spread.

    Spread is the mean absolute deviation, whose error is estimated well even under heavy tails.
    """
    scores = {}
    for name in first:
        pair = [np.asarray(draws[name], float) for draws in (first, second)]
        center = np.median(np.concatenate([np.concatenate(draws) for draws in pair]), axis=0)
        spreads = [np.abs(draws - center) for draws in pair]
        for label, sets in {name: pair, f"spread of {name}": spreads}.items():
            (one, one_error), (other, other_error) = map(_mean_and_error, sets)
            scores[label] = standardized(one - other, np.hypot(one_error, other_error))
    return scores


def against_normal(draws: np.ndarray, mean: np.ndarray, covariance: np.ndarray) -> Scores:
    """Exact scores for the means and variances of independent normal draws (draw, value).

    Random mixtures of the values are scored too, which tests their correlations.
    """
    sd = np.sqrt(np.maximum(np.diag(covariance), 0))
    varies = sd > 1e-7
    np.testing.assert_allclose((draws - mean)[:, ~varies], 0, atol=1e-6)
    mixtures = np.random.default_rng(0).normal(size=(len(sd), len(sd))) + 1
    weights = np.hstack([np.eye(len(sd))[:, varies], mixtures])
    deviations = (draws - mean) @ weights / np.sqrt((weights * (covariance @ weights)).sum(0))
    return {
        "mean": deviations.sum(0) / np.sqrt(len(draws)),
        "variance": stats.norm.isf(stats.chi2.sf((deviations**2).sum(0), len(draws))),
    }


def standardized(difference: np.ndarray, error: np.ndarray) -> np.ndarray:
    """The ratio. A value that never varies scores 0 if it is right, and infinity if not."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where((error < 1e-12) & (abs(difference) < 1e-12), 0.0, difference / error)


def _mean_and_error(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    draws = np.asarray(draws, float)
    with np.errstate(divide="ignore", invalid="ignore"):
        error = array_stats.mcse(draws, chain_axis=0, draw_axis=1, method="mean")
    return draws.mean((0, 1)), np.where(np.ptp(draws, axis=(0, 1)) == 0, 0.0, error)
