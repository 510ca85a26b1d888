"""The parameters of conjugate families, and their updates. Each parameter may be an array."""

from typing import Any, NamedTuple


class NormalInverseGamma(NamedTuple):
    """σ² ~ InverseGamma(shape, scale) and μ | σ² ~ Normal(loc, σ² / variance_scale)."""

    loc: Any
    variance_scale: Any
    shape: Any
    scale: Any

    def updated(self, count: Any, mean: Any, squares: Any) -> "NormalInverseGamma":
        """The posterior after `count` normal values with this mean and centred sum of squares."""
        weight, surprise = self.variance_scale + count, mean - self.loc
        return NormalInverseGamma(
            self.loc + surprise * count / weight,
            weight,
            self.shape + count / 2,
            self.scale + (squares + surprise**2 * count * self.variance_scale / weight) / 2,
        )


class BetaParameters(NamedTuple):
    successes: Any
    failures: Any

    def updated(self, count: Any, events: Any) -> "BetaParameters":
        return BetaParameters(self.successes + events, self.failures + (count - events))


class GammaParameters(NamedTuple):
    shape: Any
    rate: Any

    def updated(self, events: Any, exposure: Any) -> "GammaParameters":
        return GammaParameters(self.shape + events, self.rate + exposure)
