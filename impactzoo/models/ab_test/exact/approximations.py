"""Compare a variant with its rivals by Monte Carlo, stratified sampling or asymptotics."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy.special import digamma, ndtri, polygamma

from impactzoo.models.ab_test.exact.against_rivals import Interval, RivalComparison
from impactzoo.models.ab_test.exact.marginals import InverseGamma
from impactzoo.models.ab_test.exact.normal_posterior import (
    Parameter,
    draw,
    equal_tails,
    mean,
    variance,
)
from impactzoo.models.ab_test.exact.quadrature import all_below, any_above


@dataclass(frozen=True)
class MonteCarloComparison(RivalComparison):
    """Estimates the comparison by plain Monte Carlo, with `size` draws of each variant."""

    size: int
    streams: Sequence[np.random.SeedSequence]
    """The random seeds: one for the chosen variant, then one for each rival."""
    shortest: bool = False
    """Whether intervals are the shortest ones, instead of equal-tailed."""

    def difference_interval(self, length: float) -> Interval:
        """The interval of M − V."""
        self._require_order()
        return self._interval(self._best_draws() - self._own_draws(), length)

    def ratio_interval(self, length: float) -> Interval:
        self._require_order()
        with np.errstate(over="ignore"):
            return self._interval(self._best_draws() / self._own_draws() - 1, length)

    def _probability(self, lift: float) -> float:
        return float(np.mean(self._own_draws() > self._best_draws() + lift))

    def _loss(self, lift: float) -> float:
        return float(np.maximum(self._best_draws() - self._own_draws() - lift, 0).mean())

    def _best_rival(self) -> float:
        return float(self._best_draws().mean())

    def _own_draws(self) -> np.ndarray:
        return draw(self.chosen, self.size, np.random.default_rng(self.streams[0]))

    def _best_draws(self) -> np.ndarray:
        pairs = zip(self.rivals, map(np.random.default_rng, self.streams[1:]), strict=True)
        return reduce(np.maximum, (draw(one, self.size, stream) for one, stream in pairs))

    def _interval(self, draws: np.ndarray, length: float) -> Interval:
        """An interval whose ends are draws, as interpolating would turn an infinite end to NaN."""
        draws = np.sort(draws)
        left_out = self.size - max(math.ceil(length * self.size), 1)
        lowers, uppers = draws[: left_out + 1], draws[-left_out - 1 :]
        with np.errstate(invalid="ignore", over="ignore"):
            widths = np.nan_to_num(uppers - lowers, nan=np.inf, posinf=np.inf)
        first = widths.argmin() if self.shortest and widths.min() < np.inf else left_out // 2
        return float(lowers[first]), float(uppers[first])


@dataclass(frozen=True)
class StratifiedComparison(RivalComparison):
    """Median Latin hypercube sampling of one variant at a time, with the others' exact cdfs.

    The strata are those of a normal score of twice the usual spread, weighted back. Strata of
    equal probability would leave out the tails, where most of a small loss lies.
    """

    size: int

    def _probability(self, lift: float) -> float:
        x, weights = self._sample(self.chosen)
        return min(float(weights @ all_below(self.rivals, x - lift)), 1.0)

    def _loss(self, lift: float) -> float:
        # E[M − center; M wins] − E[V + lift − center; M wins]. The center limits cancellation.
        center = float(self.rivals[0].quantile(0.0))
        gained = sum(
            weights @ ((x - center) * self.chosen.cdf(x - lift)) for x, weights in self._leaders()
        )
        x, weights = self._sample(self.chosen)
        beaten = any_above(self.rivals, x + lift)
        return max(float(gained - weights @ ((x + lift - center) * beaten)), 0.0)

    def _best_rival(self) -> float:
        return float(sum(weights @ x for x, weights in self._leaders()))

    def _leaders(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """Sample M by weighting each rival's sample by its chance of exceeding the others."""
        samples = []
        for index, rival in enumerate(self.rivals):
            x, weights = self._sample(rival)
            rest = [*self.rivals[:index], *self.rivals[index + 1 :]]
            samples.append((x, weights * all_below(rest, x)))
        return samples

    def _sample(self, marginal: Parameter) -> tuple[np.ndarray, np.ndarray]:
        medians = ndtri((np.arange(self.size) + 0.5) / self.size)
        weights = np.exp(-1.5 * medians**2)
        return marginal.quantile(2 * medians), weights / weights.sum()


@dataclass(frozen=True)
class AsymptoticComparison(RivalComparison):
    """Normal intervals against one rival. They are NaN if a variance they need is not finite."""

    def difference_interval(self, length: float) -> Interval:
        (rival,), chosen = self.rivals, self.chosen
        return _normal(mean(rival) - mean(chosen), variance(rival) + variance(chosen), length)

    def ratio_interval(self, length: float) -> Interval:
        """Use the delta method for μ. For σ², the log ratio is normal, so both ends are ≥ −1."""
        (rival,), chosen = self.rivals, self.chosen
        if isinstance(rival, InverseGamma) and isinstance(chosen, InverseGamma):
            center = math.log(rival.scale / chosen.scale)
            center += digamma(chosen.shape) - digamma(rival.shape)
            spread = polygamma(1, [rival.shape, chosen.shape]).sum()
            with np.errstate(over="ignore"):
                lower, upper = np.expm1(_normal(center, spread, length)).tolist()
            return lower, upper
        bottom = mean(chosen) or math.nan
        spread = (variance(rival) + (mean(rival) / bottom) ** 2 * variance(chosen)) / bottom**2
        return _normal(self.relative_loss(), spread, length)


def _normal(center: float, squared_spread: float, length: float) -> Interval:
    if not math.isfinite(squared_spread):
        return math.nan, math.nan
    lower, upper = (center + math.sqrt(squared_spread) * ndtri(equal_tails(length))).tolist()
    return lower, upper
