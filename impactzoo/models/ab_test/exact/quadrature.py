"""Integrals over independent marginals, by Gauss–Legendre panels cut at their quantiles.

No panel spans more than two steps of any marginal's grid of quantiles, so a narrow posterior
cannot hide between the nodes, however wide or far away the others are.
"""

from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np
from scipy.special import ndtr, ndtri

from impactzoo.models.ab_test.exact.marginals import InverseGamma, Marginal, StudentT

_HALF = np.array([1, 2, 3, 4, 5, 6.2, 7.5])
GRID_SCORES = np.r_[-_HALF[::-1], 0, _HALF]
"""The normal scores of each grid of quantiles. The probability beyond the last is 3e-14."""

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(9)


def expectation(
    marginal: Marginal,
    function: Callable[[np.ndarray], np.ndarray],
    breakpoints: Sequence[np.ndarray] = (),
) -> float:
    """E function(X), for a bounded function that is smooth between the `breakpoints`.

    The variable of integration is X's normal score, in which no density has a pole or a long tail.
    """
    scores = ndtri(marginal.cdf(np.array(breakpoints))) if len(breakpoints) else np.empty(0)
    nodes, weights = _panels([GRID_SCORES, *np.clip(scores, GRID_SCORES[0], GRID_SCORES[-1])])
    values = function(marginal.quantile(nodes))
    return float(weights * np.exp(-0.5 * nodes**2) @ values / np.sqrt(2 * np.pi))


def all_below(marginals: Sequence[Marginal], x: np.ndarray) -> np.ndarray:
    """The probability that every one of the marginals is at most x."""
    return reduce(np.multiply, (one.cdf(x) for one in marginals), np.ones_like(x))


def any_above(marginals: Sequence[Marginal], x: np.ndarray) -> np.ndarray:
    """The probability that any of the marginals exceeds x, accurate even when it is tiny."""
    return reduce(lambda a, b: a + b - a * b, (one.sf(x) for one in marginals))


def probability_above(chosen: Marginal, others: Sequence[Marginal], margin: float = 0.0) -> float:
    """P(V > max(others) + margin) = E Π F(V − margin)."""
    breakpoints = [other.quantile(GRID_SCORES) + margin for other in others]
    return min(expectation(chosen, lambda x: all_below(others, x - margin), breakpoints), 1.0)


def expected_shortfall(chosen: Marginal, others: Sequence[Marginal], margin: float = 0.0) -> float:
    """E(max(others) − V − margin)₊ = ∫ F_V(x) [1 − Π F(x + margin)] dx."""
    tails = [other.tail_power for other in others]
    if min(*tails, np.inf if chosen.positive else chosen.tail_power) <= 1:
        return np.inf
    own = _extended_grid(chosen)
    rivals = [_extended_grid(other) - margin for other in others]
    start, end = own[0], max(grid[-1] for grid in rivals)
    if start >= end:
        return 0.0

    # Under x = center + spread × sinh(u), power tails decay exponentially in u.
    below, center, above = own[len(own) // 2 - 1 :][:3]
    center, spread = (0.0, center / 100) if chosen.positive else (center, above - below)
    grids = (np.minimum(np.maximum(grid, start), end) for grid in (own, *rivals))
    points = [np.arcsinh((grid - center) / spread) for grid in grids]
    nodes, weights = _panels([*points, np.arange(points[0][0], max(u[-1] for u in points), 0.8)])
    x = center + spread * np.sinh(nodes)
    exceeded = any_above(others, x + margin)
    inside = spread * (weights * np.cosh(nodes)) @ (chosen.cdf(x) * exceeded)
    # Where a mean barely exists, much of it lies in the power tails beyond any grid.
    beyond = [(other, other.sf(end + margin) * (end - center)) for other in others]
    if not chosen.positive:
        beyond.append((chosen, chosen.cdf(start) * (center - start)))
    return float(inside + sum(area / (tail.tail_power - 1) for tail, area in beyond))


def expected_maximum(marginals: Sequence[StudentT | InverseGamma]) -> float:
    if min(marginal.tail_power for marginal in marginals) <= 1:
        return np.inf
    first, *rest = marginals
    mean = first.loc if isinstance(first, StudentT) else first.scale / (first.shape - 1)
    return mean + (expected_shortfall(first, rest) if rest else 0.0)


def _extended_grid(marginal: Marginal) -> np.ndarray:
    """Quantiles out to where the tail adds about 1e-11 of the spread to the mean."""
    needed = 1e-11 ** min(1 / max(1 - 1 / marginal.tail_power, 1e-3), 13)
    if needed > ndtr(GRID_SCORES[0]):
        return marginal.quantile(GRID_SCORES)
    far = np.sqrt(np.arange(GRID_SCORES[-1] ** 2, ndtri(needed) ** 2 + 8, 8)[1:])
    return marginal.quantile(np.r_[-far[::-1], GRID_SCORES, far])


def _panels(grids: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Return quadrature nodes and weights. Interleaved points of different grids share a panel."""
    points = sorted((x, owner) for owner, grid in enumerate(grids) for x in grid.tolist())
    edges, inside = [points[0][0]], set[int]()
    for x, owner in points:
        if x > edges[-1] and owner in inside:
            edges.append(x)
            inside.clear()
        elif x > edges[-1]:
            inside.add(owner)
    ends = np.array([*edges, points[-1][0]] if inside else edges)
    half = (ends[1:, None] - ends[:-1, None]) / 2
    return (ends[:-1, None] + half * (_NODES + 1)).ravel(), (half * _WEIGHTS).ravel()
