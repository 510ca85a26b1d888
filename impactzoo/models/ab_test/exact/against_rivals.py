"""Exact comparisons of V, a chosen variant's μ or σ², with M, the largest among its rivals."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.optimize import brentq

from impactzoo.data.errors import DataError
from impactzoo.models.ab_test.exact.marginals import InverseGamma, StudentT
from impactzoo.models.ab_test.exact.normal_posterior import Parameter, equal_tails, mean_reciprocal
from impactzoo.models.ab_test.exact.quadrature import (
    GRID_SCORES,
    expectation,
    expected_maximum,
    expected_shortfall,
    probability_above,
)

Interval = tuple[float, float]

THINNEST_TAIL = 0.1
"""Below this `tail_power`, a noticeable share of a marginal overflows floating point."""


@dataclass(frozen=True)
class RivalComparison:
    """Compares V with M and checks that answers exist. Subclasses approximate the integrals."""

    chosen: Parameter
    rivals: Sequence[Parameter]

    def probability(self, lift: float) -> float:
        """P(V > M + lift)."""
        if self._unordered() and not lift and all(one == self.chosen for one in self.rivals):
            return 1 / (1 + len(self.rivals))
        self._require_order()
        return self._probability(lift)

    def loss(self, lift: float) -> float:
        """E(M − V − lift)₊."""
        exposed = self.rivals if self.chosen.positive else [self.chosen, *self.rivals]
        return math.inf if any(one.tail_power <= 1 for one in exposed) else self._loss(lift)

    def relative_loss(self) -> float:
        """E(M) E(1/V) − 1. For μ, every subclass takes E(1/V) from a Taylor approximation."""
        powers = [one.tail_power for one in self.rivals]
        if isinstance(self.chosen, StudentT):
            # M's lower tail falls as the product of the rivals' lower tails.
            best = expected_maximum(self.rivals) if sum(powers) > 1 else math.nan
        else:
            best = self._best_rival() if min(powers) > 1 else math.inf
        return best * mean_reciprocal(self.chosen) - 1

    def ratio_interval(self, length: float) -> Interval:
        """The equal-tailed interval of M/V − 1, for one rival."""
        self._require_order()
        (rival,) = self.rivals
        lower, upper = (_ratio_quantile(rival, self.chosen, q) - 1 for q in equal_tails(length))
        return lower, upper

    def _probability(self, lift: float) -> float:
        return probability_above(self.chosen, self.rivals, lift)

    def _loss(self, lift: float) -> float:
        return expected_shortfall(self.chosen, self.rivals, lift)

    def _best_rival(self) -> float:
        return expected_maximum(self.rivals)

    def _unordered(self) -> bool:
        """Whether V and M may both overflow, so that neither can be called the larger."""
        return self.chosen.tail_power < THINNEST_TAIL and any(
            one.tail_power < THINNEST_TAIL for one in self.rivals
        )

    def _require_order(self) -> None:
        if self._unordered():
            raise DataError(
                "Two variants have no data, and priors too vague to compare. "
                f"Update them first, or give each a shape of at least {THINNEST_TAIL}."
            )


def _ratio_quantile(top: Parameter, bottom: Parameter, level: float) -> float:
    if isinstance(top, InverseGamma) and isinstance(bottom, InverseGamma):
        # A scaled beta prime variable, B / (1 − B).
        share = special.betaincinv(bottom.shape, top.shape, level)
        rest = special.betainccinv(top.shape, bottom.shape, level)
        return top.scale / bottom.scale * float(share) / float(rest) if rest > 1e-300 else math.inf

    def excess(position: float) -> float:
        return _ratio_cdf(top, bottom, math.sinh(position)) - level

    for reach in (2, 16, 128):
        if 0 < level < 1 and excess(-reach) <= 0 <= excess(reach):
            return math.sinh(brentq(excess, -reach, reach, xtol=1e-14))
    return math.inf if level > 0.5 else -math.inf


def _ratio_cdf(top: Parameter, bottom: Parameter, ratio: float) -> float:
    """P(top / bottom ≤ ratio). The inequality turns round where the bottom is negative."""

    def below(x: np.ndarray) -> np.ndarray:
        return np.where(x > 0, top.cdf(ratio * x), top.sf(ratio * x))

    with np.errstate(over="ignore"):
        breakpoints = [
            np.zeros(GRID_SCORES.size),
            *([top.quantile(GRID_SCORES) / ratio] if ratio else []),
        ]
        return expectation(bottom, below, breakpoints)
