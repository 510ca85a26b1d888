"""Build the `Market`, the NumPyro program's data and priors, from a validated panel."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np

from impactzoo.data.errors import DataError
from impactzoo.data.messages import shown
from impactzoo.inference.distributions import is_positive
from impactzoo.inference.priors import Fixed
from impactzoo.inference.runtime.padding import padded_length
from impactzoo.models.mmm.curves.curve import Curve
from impactzoo.models.mmm.curves.medium import Medium
from impactzoo.models.mmm.design.market import SOURCES, Block, Group, LiftTestData, Market
from impactzoo.models.mmm.design.panel import Panel
from impactzoo.models.mmm.design.scaling import Scaling
from impactzoo.models.mmm.design.terms import Term, elapsed, linear_terms, row_of
from impactzoo.models.mmm.effects import LiftTest

if TYPE_CHECKING:
    from impactzoo.models.mmm.spec import MMM

Item = TypeVar("Item")

SHARED_PRIORS = [
    "noise_sd",
    "media_share",
    "drift_sd",
    "drift_length",
    "amplitude_spread",
    "coefficient_spread",
]


class Assembly(NamedTuple):
    """The program's `Market`, with the scaling and names needed to label its draws."""

    market: Market
    scaling: Scaling
    channels: list[list[str]]
    """The channel names in each of `market.groups`."""
    terms: list[list[Term]]
    """The linear terms in each of `market.blocks`."""


def assemble(model: MMM, panel: Panel) -> Assembly:
    return _Assembler(model, panel).assembly()


class _Assembler:
    def __init__(self, model: MMM, panel: Panel) -> None:
        self.model = model
        self.panel = panel
        self.scaling = Scaling.of(model, panel)
        self.priors = model._priors
        self.pooled = model.pooling == "partial" and len(panel.response) > 1

    def assembly(self) -> Assembly:
        model, panel, scaling = self.model, self.panel, self.scaling
        by_source = sorted(model.channels, key=lambda name: SOURCES.index(self._source(name)))
        channels = _grouped(by_source, lambda c: (model._channel(c), self.priors.roi.get(c)))
        terms = _grouped(
            linear_terms(model, panel, panel.dates), lambda t: (self._kind(t), t.prior)
        )
        observed = ~np.isnan(panel.response)
        response = np.where(observed, panel.response / scaling.response[:, None], 1)

        size = scaling.response if model.link == "log" else np.nanmean(np.abs(panel.response), 1)
        total = len(panel.dates) * (size.sum() if self.pooled else size)
        time = elapsed(panel.dates, panel.dates)
        inputs = {name: x if panel.geos else x[0] for name, x in panel.columns.items()}
        market = Market(
            log_link=model.link == "log",
            pooled=self.pooled,
            functions=tuple(effect.function for effect in model._custom_effects if effect.function),
            inputs=tuple((time, *map(inputs.get, e.columns)) for e in model._custom_effects),
            groups=tuple(map(self._group, channels)),
            blocks=tuple(map(self._block, terms)),
            priors={name: p._tree() for name in SHARED_PRIORS if (p := getattr(self.priors, name))},
            response=self._padded(response, 1),
            observed=self._padded(observed),
            scale=scaling.response,
            noise_unit=scaling.unit,
            share_weight=scaling.response / total,
        )
        return Assembly(market, scaling, channels, terms)

    def _padded(self, by_date: np.ndarray, value: float = 0) -> np.ndarray:
        """Pad the date axis, unless there is a custom effect, which might average over dates."""
        count = by_date.shape[-1]
        extra = 0 if self.model._custom_effects else padded_length(count) - count
        return np.pad(by_date, [(0, 0)] * (by_date.ndim - 1) + [(0, extra)], constant_values=value)

    def _source(self, name: str) -> str:
        _, saturation, _, source = self.model._channel(name)
        if source != "prior":
            return source
        own = getattr(saturation, saturation._amplitude)._tree()
        return "prior" if saturation._proportional and is_positive(own) else "curve"

    def _group(self, names: list[str]) -> Group:
        adstock, saturation, medium, _ = self.model._channel(names[0])
        rows = [self.model.channels.index(name) for name in names]
        source = self._source(names[0])
        shape_priors = _trees(saturation)
        amplitude = shape_priors.pop(saturation._amplitude) if source == "prior" else None
        exposure = (self.panel.exposure / self.scaling.exposure[..., None])[rows]
        tests = [test for test in self.model.lift_tests if test.channel in names]
        return Group(
            medium=medium,
            source=source,
            adstock=_trees(adstock),
            saturation=shape_priors,
            amplitude=self.priors.roi[names[0]]._tree() if source == "roi" else amplitude,
            lagged=self._padded(medium.lagged(exposure)),
            spend=self.panel.spend[rows].sum(-1),
            tests=self._tests(tests, names, medium) if tests else None,
        )

    def _tests(self, tests: list[LiftTest], names: list[str], medium: Medium) -> LiftTestData:
        """Build each test's exposure: constant for the adstock's length, then changed or not."""
        panel, settling = self.panel, medium.lags - 1
        window = max(test.periods + settling if test.periods else 1 for test in tests)
        fields = []
        for test in tests:
            where = self.model.channels.index(test.channel), (panel.geos or (None,)).index(test.geo)
            changed = np.ones(settling + window)
            if test.periods:
                changed[:settling] = changed[settling + test.periods :] = 0
            spend = test.spend + np.outer([0, test.change], changed)
            exposure = spend * panel.exposure_per_spend[where] / self.scaling.exposure[where]
            counted = np.arange(window) < (test.periods + settling if test.periods else 1)
            scale = self.scaling.response[where[1]]
            fields.append(
                LiftTestData(
                    channel=names.index(test.channel),
                    geo=where[1],
                    lagged=medium.lagged(exposure)[..., settling:],
                    dates=self._padded(counted[:, None] * self._baseline_dates(test, window)),
                    lift=test.lift / scale,
                    sd=test.sd / abs(scale),
                )
            )
        return LiftTestData(*map(np.array, zip(*fields, strict=True)))

    def _baseline_dates(self, test: LiftTest, window: int) -> np.ndarray:
        """Return baseline weights (period, date). Periods past the last date use that date."""
        dates = self.panel.dates
        argument = f"The lift test of {shown(test.channel)}"
        if test.start is None:
            return np.full((window, len(dates)), 1 / len(dates))
        first = row_of(argument, test.start, dates, dates)
        if not 0 <= first < len(dates):
            raise DataError(
                f"{argument} starts at {test.start}, outside the data. Leave out start."
            )
        rows = np.minimum(first + np.arange(window), len(dates) - 1)
        return (rows[:, None] == np.arange(len(dates))).astype(float)

    def _kind(self, term: Term) -> str:
        if term.prior is None:
            return "drift"
        alone = term.variable == "intercept" or isinstance(term.prior, Fixed)
        return "pooled" if self.pooled and not alone else "own"

    def _block(self, terms: list[Term]) -> Block:
        scaled = []
        for term in terms:
            center, factor = self.scaling.columns(term)
            scaled.append((term.columns.mT - center[..., None]) * factor[..., None])
        prior = terms[0].prior
        return Block(
            self._kind(terms[0]), prior._tree() if prior else None, self._padded(np.hstack(scaled))
        )


def _trees(curve: Curve) -> dict[str, Any]:
    return {name: prior._tree() for name in curve._parameters if (prior := getattr(curve, name))}


def _grouped(items: Iterable[Item], key: Callable[[Item], Any]) -> list[list[Item]]:
    """Group the items by equal keys, in order of first appearance. Keys need not be hashable."""
    groups: list[tuple[Any, list[Item]]] = []
    for item in items:
        mark = key(item)
        for other, members in groups:
            if other == mark:
                members.append(item)
                break
        else:
            groups.append((mark, [item]))
    return [members for _, members in groups]
