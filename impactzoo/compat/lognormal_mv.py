"""The interface of cprior's log-normal multivariate test."""

from collections.abc import Mapping
from typing import Any

from impactzoo.compat.lognormal_model import LogNormalModel, Pair
from impactzoo.compat.lognormal_variants import (
    AGAINST_ALL,
    PAIRWISE,
    SIMULATIONS,
    Variants,
    checked_lift,
)
from impactzoo.data.arguments import choice
from impactzoo.data.errors import DataError
from impactzoo.data.messages import shown


class LogNormalMVTest(Variants):
    """Compare named models. Each answer is a pair (for μ, for σ²).

    V is μ or σ² of `variant`, C is that of `control`, and M is the largest among all the variants
    but V. `n_jobs` is ignored: one process does the work.
    """

    def __init__(
        self,
        models: Mapping[str, LogNormalModel],
        simulations: int | None = SIMULATIONS,
        random_state: int | None = None,
        n_jobs: int | None = None,
    ) -> None:
        super().__init__(models, simulations, random_state)
        self.n_jobs = n_jobs

    def update(self, data: Any, variant: str) -> None:
        self.models[choice("variant", variant, self.models)].update(data)

    def probability(
        self, method: str = "exact", control: str = "A", variant: str = "B", lift: float = 0
    ) -> Pair:
        """P(V > C + lift), by "exact" or "MC"."""
        method = choice("method", method, PAIRWISE)
        names = self._two(variant, control)
        return self._ask("probability", method, names, checked_lift(lift))

    def expected_loss(
        self, method: str = "exact", control: str = "A", variant: str = "B", lift: float = 0
    ) -> Pair:
        """E(C − V − lift)₊, the loss of choosing `variant`, by "exact" or "MC"."""
        method = choice("method", method, PAIRWISE)
        names = self._two(variant, control)
        return self._ask("loss", method, names, checked_lift(lift))

    def expected_loss_relative(
        self, method: str = "exact", control: str = "A", variant: str = "B"
    ) -> Pair:
        """E(C/V) − 1, by "exact" or "MC". For μ it does not exist: a Taylor series stands in."""
        method = choice("method", method, PAIRWISE)
        names = self._two(variant, control)
        return self._ask("relative_loss", method, names)

    def expected_loss_ci(
        self,
        method: str = "MC",
        control: str = "A",
        variant: str = "B",
        interval_length: float = 0.9,
        ci_method: str = "ETI",
    ) -> Pair:
        """The interval of C − V, by "MC" or "asymptotic". "HDI" needs "MC"."""
        names = self._two(variant, control)
        return self._interval("difference_interval", method, names, interval_length, ci_method)

    def expected_loss_relative_ci(
        self,
        method: str = "MC",
        control: str = "A",
        variant: str = "B",
        interval_length: float = 0.9,
        ci_method: str = "ETI",
    ) -> Pair:
        """The interval of C/V − 1, by "MC", "exact" or "asymptotic". "HDI" needs "MC"."""
        names = self._two(variant, control)
        return self._interval("ratio_interval", method, names, interval_length, ci_method)

    def probability_vs_all(
        self, method: str = "quad", variant: str = "B", lift: float = 0, mlhs_samples: int = 1000
    ) -> Pair:
        """P(V > M + lift), by "quad", "MLHS" or "MC"."""
        method = choice("method", method, AGAINST_ALL)
        names = self._all(variant)
        return self._ask("probability", method, names, checked_lift(lift), strata=mlhs_samples)

    def expected_loss_vs_all(
        self, method: str = "quad", variant: str = "B", lift: float = 0, mlhs_samples: int = 1000
    ) -> Pair:
        """E(M − V − lift)₊, by "quad", "MLHS" or "MC"."""
        method = choice("method", method, AGAINST_ALL)
        names = self._all(variant)
        return self._ask("loss", method, names, checked_lift(lift), strata=mlhs_samples)

    def expected_loss_relative_vs_all(
        self, method: str = "quad", control: str = "A", variant: str = "B", mlhs_samples: int = 1000
    ) -> Pair:
        """E(M/V) − 1, by "quad", "MLHS" or "MC" (a Taylor series for μ). `control` is ignored."""
        method = choice("method", method, AGAINST_ALL)
        names = self._all(variant)
        return self._ask("relative_loss", method, names, strata=mlhs_samples)

    def _two(self, variant: str, control: str) -> list[str]:
        names = [choice("variant", variant, self.models), choice("control", control, self.models)]
        if variant == control:
            raise DataError(f"variant and control are both {shown(variant)}. Name two variants.")
        return names

    def _all(self, variant: str) -> list[str]:
        variant = choice("variant", variant, self.models)
        return [variant, *(name for name in self.models if name != variant)]
