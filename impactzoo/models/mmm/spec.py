"""The marketing mix model, as the user specifies it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from impactzoo.core.model import Model
from impactzoo.core.problem import Problem
from impactzoo.data.arguments import (
    as_name,
    by_name,
    check_among,
    check_one_role,
    choice,
    flag,
    instance,
    instances,
    names,
    whole_number,
)
from impactzoo.data.errors import DataError
from impactzoo.data.messages import shown
from impactzoo.models.mmm.curves.adstock import Adstock, GeometricAdstock
from impactzoo.models.mmm.curves.medium import Medium
from impactzoo.models.mmm.curves.saturation import LogisticSaturation, Saturation
from impactzoo.models.mmm.design.panel import check_fittable, read_panel
from impactzoo.models.mmm.effects import CustomEffect, Effect, LiftTest
from impactzoo.models.mmm.priors import MMMPriors

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from impactzoo.models.mmm.result import MMMFit

RESERVED = ("intercept", "yearly_seasonality", "baseline", "chain", "draw", "date", "geo")
"""Names that results and their dimensions use, so no channel, control or effect may have them."""


class Channel(NamedTuple):
    """A channel's curves with every prior filled in, except an amplitude set by ROI or share."""

    adstock: Adstock
    saturation: Saturation
    medium: Medium
    amplitude_from: str
    """What sets the amplitude: its own "prior", a prior on "roi", or the media "share"."""


@dataclass(frozen=True, kw_only=True)
class MMM(Model["MMMFit"]):
    """What each marketing channel adds to a response, with carry-over and diminishing returns.

    μ = intercept + Σ saturation(adstock(channel)) + controls + seasonality + effects.
    The scaled response is normal about μ, or under the log link its logarithm is.

    Attributes:
        response: The column of sales, conversions or the like. It may have missing values.
        time: The column of dates, with no date absent. None takes the index.
        channels: The columns of spend.
        controls: Other columns that explain the response.
        geo: The column that names each row's region, if there are several.
        pooling: "partial" shares the curves' shapes among geos and draws their amplitudes and
            coefficients together. "none" gives each geo its own independent parameters.
        adstock: One kernel for all channels, or a mapping from each channel to its own.
        saturation: One curve for all channels, or a mapping likewise.
        adstock_first: False saturates spend before it carries over.
        exposures: For a channel, a column such as impressions that drives the response in place
            of its spend. Returns are still per unit of spend.
        yearly_seasonality: How many pairs of Fourier terms; 0 for none.
        mu_effects: Further terms of μ: `PiecewiseTrend`, `Event` or `CustomEffect`.
        time_varying_intercept: Whether the intercept drifts smoothly, as a Gaussian process.
        link: "identity", where terms add, or "log", where they multiply.
        priors: "default", "pymc-marketing", or an `MMMPriors`.
        lift_tests: Experiments that the channels' curves must explain too.
    """

    response: str
    channels: Sequence[str]
    time: str | None = None
    controls: Sequence[str] = ()
    geo: str | None = None
    pooling: str = "partial"
    adstock: Adstock | Mapping[str, Adstock] = field(default_factory=GeometricAdstock)
    saturation: Saturation | Mapping[str, Saturation] = field(default_factory=LogisticSaturation)
    adstock_first: bool = True
    exposures: Mapping[str, str] = field(default_factory=dict)
    yearly_seasonality: int = 2
    mu_effects: Sequence[Effect] = ()
    time_varying_intercept: bool = False
    link: str = "identity"
    priors: str | MMMPriors = "default"
    lift_tests: Sequence[LiftTest] = ()

    column_fields = ("response", "time", "controls", "channels")
    label_fields = ("geo",)

    def __post_init__(self) -> None:
        self._set(
            response=str(self.response),
            channels=names("channels", self.channels),
            controls=names("controls", () if self.controls is None else self.controls),
            exposures=by_name("exposures", self.exposures, as_name),
            yearly_seasonality=whole_number("yearly_seasonality", self.yearly_seasonality or 0, 0),
            mu_effects=instances("mu_effects", self.mu_effects, Effect, "PiecewiseTrend()"),
            lift_tests=instances("lift_tests", self.lift_tests, LiftTest, "LiftTest(...)"),
        )
        self._check(as_name, "time", "geo")
        choice("pooling", self.pooling, ("partial", "none"))
        choice("link", self.link, ("identity", "log"))
        flag("adstock_first", self.adstock_first)
        flag("time_varying_intercept", self.time_varying_intercept)
        if not self.channels:
            raise DataError("channels is empty. Name at least one column of spend.")
        self._check_curves("adstock", Adstock, "GeometricAdstock(lags=8)")
        self._check_curves("saturation", Saturation, "LogisticSaturation()")
        self._check_names()

    @property
    def _priors(self) -> MMMPriors:
        priors = self.priors if isinstance(self.priors, MMMPriors) else MMMPriors(self.priors)
        return priors._filled(self.link)

    @property
    def _custom_effects(self) -> list[CustomEffect]:
        return [effect for effect in self.mu_effects if isinstance(effect, CustomEffect)]

    @property
    def _named_columns(self) -> list[str]:
        inputs = [name for effect in self._custom_effects for name in effect.columns]
        return [*super()._named_columns, *self.exposures.values(), *inputs]

    def _require_functions(self) -> None:
        for effect in self._custom_effects:
            if effect.function is None:
                raise DataError(
                    f"The effect {shown(effect.name)} has no function, and a saved fit holds no "
                    f"code. Pass it again: fit.with_function(function, {effect.name!r})."
                )

    def _channel(self, name: str) -> Channel:
        adstock = _own(self.adstock, name)
        saturation = _own(self.saturation, name)
        priors = self._priors
        own = getattr(saturation, saturation._amplitude)
        if own and name in priors.roi:
            raise DataError(
                f"Channel {shown(name)} has priors on both its roi and its amplitude "
                f"`{saturation._amplitude}`, and each decides the other. Remove one."
            )
        if name in priors.roi:
            source = "roi"
        elif own or not priors.media_share:
            source = "prior"
        else:
            source = "share"
        skip = None if source == "prior" else saturation._amplitude
        medium = Medium.of(adstock, saturation, self.adstock_first)
        return Channel(
            adstock._filled(priors.preset), saturation._filled(priors.preset, skip), medium, source
        )

    def _check_curves(self, argument: str, kind: type, example: str) -> None:
        def check(name: str, value: Any) -> Any:
            return instance(name, value, kind, example)

        curves = getattr(self, argument)
        if not isinstance(curves, Mapping):
            check(argument, curves)
            return
        curves = by_name(argument, curves, check)
        check_among(argument, curves, self.channels, "channels")
        if absent := [name for name in self.channels if name not in curves]:
            raise DataError(f"{argument} has no entry for {shown(absent[0])}. Give it one.")
        self._set(**{argument: curves})

    def _check_names(self) -> None:
        results = [*self.channels, *self.controls, *(effect.name for effect in self.mu_effects)]
        if taken := [name for name in results if name in RESERVED]:
            raise DataError(
                f"{shown(taken[0])} cannot name a channel, control or effect, because a result "
                "already has that name. Rename it."
            )
        check_one_role(results)
        check_one_role([self.response, self.time, self.geo, *self.channels, *self.controls])
        priors = self._priors
        check_among("exposures", self.exposures, self.channels, "channels")
        check_among("roi", priors.roi, self.channels, "channels")
        check_among("lift_tests", [t.channel for t in self.lift_tests], self.channels, "channels")
        if isinstance(priors.controls, Mapping):
            check_among("The priors' controls", priors.controls, self.controls, "controls")
        for name in self.channels:
            self._channel(name)

    def __str__(self) -> str:
        priors = self._priors
        used = {
            "media_share": any(self._channel(c).amplitude_from == "share" for c in self.channels),
            "intercept": True,
            "noise_sd": True,
            "controls": self.controls,
            "seasonality": self.yearly_seasonality,
            **dict.fromkeys(["drift_sd", "drift_length"], self.time_varying_intercept),
            **dict.fromkeys(
                ["amplitude_spread", "coefficient_spread"], self.geo and self.pooling == "partial"
            ),
        }
        lines = [
            f"response: {self.response!r}, {self.link} link",
            f"time: {'the index' if self.time is None else repr(self.time)}",
            *([f"geo: {self.geo!r}, pooling {self.pooling}"] if self.geo else []),
            f"controls: {list(self.controls) or 'none'}",
            f"yearly_seasonality: {self.yearly_seasonality}",
            *map(str, (*self.mu_effects, *self.lift_tests)),
            f"priors: {priors.preset!r}",
            *(f"  {name}: {_text(getattr(priors, name))}" for name in used if used[name]),
        ]
        for name in self.channels:
            channel = self._channel(name)
            order = [channel.adstock, channel.saturation]
            if not self.adstock_first:
                order.reverse()
            exposure = f", through {self.exposures[name]!r}" if name in self.exposures else ""
            lines += [f"channel {name!r}{exposure}:", *(f"  {curve}" for curve in order)]
            if name in priors.roi:
                lines.append(f"  roi: {priors.roi[name]}")
        return "\n  ".join(["MMM", *lines])

    @property
    def _indexed_by_time(self) -> bool:
        return self.time is None

    def prepare(self, table: pd.DataFrame) -> Problem:
        panel = read_panel(self, table)
        check_fittable(self, panel)

        from impactzoo.models.mmm.problem import MMMProblem

        return MMMProblem(self, panel)

    def make_fit(self, idata: xr.DataTree) -> MMMFit:
        from impactzoo.models.mmm.result import MMMFit

        return MMMFit(self, idata)


def _own(curves: Any, channel: str) -> Any:
    return curves[channel] if isinstance(curves, Mapping) else curves


def _text(prior: Any) -> str:
    if isinstance(prior, Mapping):
        return ", ".join(f"{name!r} {value}" for name, value in prior.items())
    return str(prior)
