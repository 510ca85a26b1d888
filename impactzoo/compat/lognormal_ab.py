"""The interface of cprior's log-normal A/B test."""

from collections.abc import Callable
from typing import Any

from impactzoo.compat.lognormal_model import LogNormalModel, Pair
from impactzoo.compat.lognormal_variants import PAIRWISE, SIMULATIONS, Variants, checked_lift
from impactzoo.data.arguments import choice


class LogNormalABTest(Variants):
    """Compare two models. V is μ or σ² of `variant`, and C is that of the other one.

    Each answer is a pair (for μ, for σ²). `variant="all"` gives (A's pair, B's pair).
    """

    def __init__(
        self,
        modelA: LogNormalModel,
        modelB: LogNormalModel,
        simulations: int | None = SIMULATIONS,
        random_state: int | None = None,
    ) -> None:
        super().__init__({"A": modelA, "B": modelB}, simulations, random_state)

    @property
    def modelA(self) -> LogNormalModel:
        return self.models["A"]

    @property
    def modelB(self) -> LogNormalModel:
        return self.models["B"]

    def update_A(self, data: Any) -> None:
        self.modelA.update(data)

    def update_B(self, data: Any) -> None:
        self.modelB.update(data)

    def probability(self, method: str = "exact", variant: str = "A", lift: float = 0) -> Pair:
        """P(V > C + lift), by "exact" or "MC"."""
        method = choice("method", method, PAIRWISE)
        lift = checked_lift(lift)
        return _for(variant, lambda names: self._ask("probability", method, names, lift))

    def expected_loss(self, method: str = "exact", variant: str = "A", lift: float = 0) -> Pair:
        """E(C − V − lift)₊, the loss of choosing `variant`, by "exact" or "MC"."""
        method = choice("method", method, PAIRWISE)
        lift = checked_lift(lift)
        return _for(variant, lambda names: self._ask("loss", method, names, lift))

    def expected_loss_relative(self, method: str = "exact", variant: str = "A") -> Pair:
        """E(C/V) − 1, by "exact" or "MC". For μ it does not exist: a Taylor series stands in."""
        method = choice("method", method, PAIRWISE)
        return _for(variant, lambda names: self._ask("relative_loss", method, names))

    def expected_loss_ci(
        self,
        method: str = "MC",
        variant: str = "A",
        interval_length: float = 0.9,
        ci_method: str = "ETI",
    ) -> Pair:
        """The interval of C − V, by "MC" or "asymptotic". "HDI" needs "MC"."""
        options = interval_length, ci_method
        return _for(
            variant, lambda names: self._interval("difference_interval", method, names, *options)
        )

    def expected_loss_relative_ci(
        self,
        method: str = "MC",
        variant: str = "A",
        interval_length: float = 0.9,
        ci_method: str = "ETI",
    ) -> Pair:
        """The interval of C/V − 1, by "MC", "exact" or "asymptotic". "HDI" needs "MC"."""
        options = interval_length, ci_method
        return _for(
            variant, lambda names: self._interval("ratio_interval", method, names, *options)
        )


def _for(variant: str, answer: Callable[[tuple[str, str]], Pair]) -> Pair:
    if choice("variant", variant, ("A", "B", "all")) == "all":
        return answer(("A", "B")), answer(("B", "A"))
    return answer(("A", "B") if variant == "A" else ("B", "A"))
