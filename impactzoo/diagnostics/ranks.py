"""Test whether ranks are uniform, by simultaneous bands on their cumulative counts.

The statistic is the smallest two-sided binomial tail among the counts (Säilynoja, Bürkner and
Vehtari 2022). Its distribution is computed exactly, so small levels need no simulation.
"""

from bisect import bisect_right

import numpy as np
from scipy.stats import binom

BINS = 20
SHARES = np.arange(1, BINS) / BINS


def cumulative_counts(ranks: np.ndarray, possible: int) -> np.ndarray:
    """Count the ranks below each bin edge. Ranks are < `possible`, a multiple of `BINS`."""
    return (ranks[:, None] < SHARES * possible - 0.5).sum(axis=0)


def p_value(counts: np.ndarray, size: int) -> float:
    tails = _tails(size)
    return _chance_of_leaving(tails > tails[np.arange(BINS - 1), counts].min() * (1 + 1e-9))


def band(size: int, level: float) -> tuple[np.ndarray, np.ndarray]:
    """Return bounds on the counts that uniform ranks cross with probability at most `level`."""
    tails = _tails(size)
    limits = np.unique(np.append(tails[tails <= level], 0))
    beyond = bisect_right(limits.tolist(), level, 1, key=lambda x: _chance_of_leaving(tails > x))
    inside = tails > limits[beyond - 1]
    return inside.argmax(axis=1), size - inside[:, ::-1].argmax(axis=1)


def _tails(size: int) -> np.ndarray:
    """Return the two-sided binomial tail probability of each count, with shape (bin, count)."""
    counts, shares = np.arange(size + 1), SHARES[:, None]
    return 2 * np.minimum(binom.cdf(counts, size, shares), binom.sf(counts - 1, size, shares))


def _chance_of_leaving(inside: np.ndarray) -> float:
    size = inside.shape[1] - 1
    counts, chances = np.zeros(1, int), np.ones(1)
    for step, allowed in enumerate(map(np.flatnonzero, inside)):
        moves = binom.pmf(allowed[:, None] - counts, size - counts, 1 / (BINS - step))
        counts, chances = allowed, moves @ chances
    return max(1 - float(chances.sum()), 0.0)
