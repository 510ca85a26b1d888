"""What cprior's A/B and multivariate tests share: named models, and the choice of method."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from impactzoo.compat.lognormal_model import LogNormalModel, Pair, seed
from impactzoo.data.arguments import choice, finite, fraction, instance, whole_number
from impactzoo.data.errors import DataError
from impactzoo.data.messages import shown
from impactzoo.models.ab_test.exact.against_rivals import RivalComparison
from impactzoo.models.ab_test.exact.approximations import (
    AsymptoticComparison,
    MonteCarloComparison,
    StratifiedComparison,
)
from impactzoo.models.ab_test.exact.normal_posterior import parameters

SIMULATIONS = 1_000_000
PAIRWISE = ("exact", "MC")
AGAINST_ALL = ("quad", "MLHS", "MC")


class Variants:
    """Named models to compare. They are not copied, so updates made elsewhere apply here too."""

    def __init__(
        self, models: Mapping[str, LogNormalModel], simulations: int | None, random_state: Any
    ) -> None:
        if not isinstance(models, Mapping) or len(models) < 2:
            raise DataError("models must name two variants or more. Give {'A': one, 'B': other}.")
        self.models = {
            name: instance(f"Variant {shown(name)}", model, LogNormalModel, "LogNormalModel()")
            for name, model in models.items()
        }
        self.simulations = (
            SIMULATIONS if simulations is None else whole_number("simulations", simulations)
        )
        self.random_state = seed(random_state)

    def _ask(
        self,
        question: str,
        method: str,
        names: Sequence[str],
        *arguments: float,
        strata: int = 0,
        shortest: bool = False,
    ) -> Pair:
        """Compare the first variant with the rest for μ and σ², using the method `question`."""
        posteriors = (parameters(self.models[name]._posterior) for name in names)
        answers = []
        for part, (chosen, *rivals) in enumerate(zip(*posteriors, strict=True)):
            comparison: RivalComparison
            if method == "MC":
                streams = [self._stream(name, part) for name in names]
                comparison = MonteCarloComparison(
                    chosen, rivals, self.simulations, streams, shortest
                )
            elif method == "MLHS":
                comparison = StratifiedComparison(
                    chosen, rivals, whole_number("mlhs_samples", strata)
                )
            else:
                comparison = (AsymptoticComparison if method == "asymptotic" else RivalComparison)(
                    chosen, rivals
                )
            answers.append(getattr(comparison, question)(*arguments))
        return answers[0], answers[1]

    def _interval(
        self, question: str, method: str, names: Sequence[str], length: float, ci_method: str
    ) -> Pair:
        exact = ["exact"] if question == "ratio_interval" else []
        choice("method", method, ["MC", "asymptotic", *exact])
        shortest = choice("ci_method", ci_method, ("ETI", "HDI")) == "HDI"
        if shortest and method != "MC":
            raise DataError(f"method={method!r} has no HDI. Give method='MC' or ci_method='ETI'.")
        length = fraction("interval_length", length, closed=True)
        return self._ask(question, method, names, length, shortest=shortest)

    def _stream(self, name: str, part: int) -> np.random.SeedSequence:
        """A variant's own independent random stream, the same in every call if there is a seed."""
        place = list(self.models).index(name)
        return np.random.SeedSequence(self.random_state, spawn_key=(place, part))


def checked_lift(lift: float) -> float:
    return finite("lift", lift, 0)
