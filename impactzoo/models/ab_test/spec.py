"""An A/B or multivariate test, as the user specifies it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from impactzoo.core.headline import Headline
from impactzoo.core.model import Model
from impactzoo.core.problem import Problem
from impactzoo.data.arguments import by_name, choice, finite, flag, positive
from impactzoo.data.categories import label_text
from impactzoo.data.errors import DataError
from impactzoo.data.messages import listed, shown
from impactzoo.models.ab_test.likelihoods import LIKELIHOODS
from impactzoo.models.ab_test.statistics import read_data

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from impactzoo.models.ab_test.result import ABTestFit


@dataclass(frozen=True, kw_only=True)
class ABTest(Model["ABTestFit"]):
    """Which of several randomly assigned variants is best, and what choosing it risks.

    Attributes:
        response: The column of each unit's value, such as a user's revenue.
        variant: The column that names each unit's variant.
        control: The variant to compare with. By default the one called "control", in any case,
            or else the first by name.
        likelihood: "lognormal", "hurdle_lognormal" (log-normal with zeros), "normal",
            "bernoulli", "poisson" or "exponential".
        prior: The conjugate prior's parameters, the same for every variant: `loc`,
            `variance_scale`, `shape` and `scale` for a normal or log-normal; `successes` and
            `failures` for a Bernoulli or a hurdle; `shape` and `rate` for the others. Any that
            are left out are set from the pooled data.
        metric: What is compared: the "mean" value per unit or, where the likelihood has one, the
            "median", "mu", "sigma2" or "conversion". Under a hurdle, the median, μ and σ² are
            those of the positive values.
        smaller_is_better: Whether lower values win, as for a cost or a delay.
        margin: How much better than the control a variant must be to beat it.
        relative_margin: Whether `margin` is a fraction of the control's value, not an amount.
        tolerance: The expected loss, in the metric's units, that is small enough to stop at. By
            default 0.5% of the leading variant's value.
        split: Each variant's planned share of the units. By default they are equal.
        summarized: Whether the data holds sufficient statistics in place of units. It then has
            one or more rows per variant, with the columns `n` and: `total` (or `mean`); for a
            normal `sd` too; for a log-normal `log_mean` and `log_sd` instead; and for a hurdle
            `positives` with their `log_mean` and `log_sd`.
    """

    response: str
    variant: str
    control: str | None = None
    likelihood: str = "lognormal"
    prior: Mapping[str, float] = field(default_factory=dict)
    metric: str = "mean"
    smaller_is_better: bool = False
    margin: float = 0.0
    relative_margin: bool = False
    tolerance: float | None = None
    split: Mapping[str, float] | None = None
    summarized: bool = False

    label_fields = ("variant",)
    samplers = ("exact",)
    headline = Headline(
        columns=("lift", "lift_lower", "lift_upper"), label="lift of {}", percentages=("lift",)
    )

    def __post_init__(self) -> None:
        self._set(response=str(self.response), variant=str(self.variant))
        self._check(lambda _, value: label_text(value), "control")
        likelihood = LIKELIHOODS[choice("likelihood", self.likelihood, LIKELIHOODS)]
        choice(f"metric, for a {self.likelihood} likelihood,", self.metric, likelihood.metrics)
        for name in ("smaller_is_better", "relative_margin", "summarized"):
            flag(name, getattr(self, name))
        self._set(
            prior=by_name("prior", {} if self.prior is None else self.prior, finite),
            margin=finite("margin", self.margin),
        )
        for name, value in self.prior.items():
            if choice("A key of prior", name, likelihood.prior) != "loc":
                positive(f"prior[{shown(name)}]", value)
        self._check(positive, "tolerance")
        self._check(lambda name, value: by_name(name, value, positive), "split")
        if self.response == self.variant:
            raise DataError(
                f"{shown(self.variant)} is both response and variant. Name two columns."
            )

    def __str__(self) -> str:
        prior = [
            f"  {name}: {self.prior.get(name, 'the default, from the pooled data')}"
            for name in LIKELIHOODS[self.likelihood].prior
        ]
        lines = [
            f"response: {self.response!r}, {self.likelihood}",
            f"variant: {self.variant!r}" + (f", control {self.control!r}" if self.control else ""),
            f"metric: {self.metric}, {'smaller' if self.smaller_is_better else 'larger'} is better",
            f"planned split: {self.split or 'equal'}",
            "prior:",
        ]
        return "\n  ".join(["ABTest", *lines, *prior])

    @property
    def _needed_columns(self) -> list[str]:
        return [self.variant, "n" if self.summarized else self.response]

    @property
    def _named_columns(self) -> list[str]:
        statistics = ["mean", *LIKELIHOODS[self.likelihood].statistics] if self.summarized else []
        return [*self._needed_columns, *statistics]

    def prepare(self, table: pd.DataFrame) -> Problem:
        statistics, units = read_data(self, table, self.summarized)
        variants = list(statistics.index)
        if len(variants) < 2 or not statistics["n"].any():
            raise DataError(
                f"Column {shown(self.variant)} has {listed(variants)}, with "
                f"{statistics['n'].sum()} units. Supply units from at least two variants."
            )
        if self.split is not None and sorted(self.split) != variants:
            raise DataError(
                f"split has {listed(self.split)}, but the variants are {listed(variants)}. "
                "Give a share for each variant."
            )
        usual = next((name for name in variants if name.casefold() == "control"), variants[0])
        control = choice("control", usual if self.control is None else self.control, variants)

        from impactzoo.models.ab_test.problem import ABTestProblem

        order = [control, *(name for name in variants if name != control)]
        return ABTestProblem(self, statistics.loc[order], units)

    def make_fit(self, idata: xr.DataTree) -> ABTestFit:
        from impactzoo.models.ab_test.result import ABTestFit

        return ABTestFit(self, idata)
