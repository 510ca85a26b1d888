"""The priors of a marketing mix model that belong to no adstock, saturation curve or effect."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from impactzoo.data.arguments import by_name, choice
from impactzoo.data.errors import DataError
from impactzoo.data.specs import Spec
from impactzoo.inference.named_priors import (
    gamma,
    half_normal,
    laplace,
    log_normal,
    normal,
    uniform,
)
from impactzoo.inference.priors import Prior, PriorLike, as_prior

PRESETS = ("default", "even-split", "pymc-marketing")
BY_CHANNEL = ("roi", "contribution", "marginal_roi")
"""The priors on what a channel returns, each of which sets that channel's amplitude."""
MEDIA_EFFECT = log_normal(1.5, 1)
RETURN_CONCENTRATION = 2.0
"""Under `media_effect`, the channels' returns are in the ratios of a Dirichlet with this weight."""


@dataclass(frozen=True)
class MMMPriors(Spec):
    """A preset, with any of its priors replaced by a NumPyro distribution or a fixed number.

    Under "default", the scaled response is the response over its mean size (its geometric mean
    under the log link). The noise and every coefficient but the intercept are in standard
    deviations of that, or of its log, and controls are standardised. Under "pymc-marketing",
    all are in units of the response over its maximum, and controls are left as they are.

    Attributes:
        preset: "default", "pymc-marketing", or "even-split", which is the default with a prior on
            `media_share` and a fixed prior on the intercept.
        roi: Priors on the return a unit of spend, by channel. Each sets that channel's amplitude.
        media_share: The share of the response that comes from all the channels whose amplitude
            has no other prior. Every split of it among them is equally likely. Under the log
            link it is their mean log lift, which is near the share when small.
        intercept: The constant term. By default it is within 10 sds of the response's mean.
        noise_sd: The standard deviation of the noise.
        controls: The coefficient of every control, or a mapping from controls to priors.
        seasonality: Each Fourier coefficient.
        drift_sd: The standard deviation of a time-varying intercept about its constant.
        drift_length: Its length scale, as a fraction of the fitted dates' span.
        amplitude_spread: Under partial pooling, the sd over geos of a channel's log amplitude.
        coefficient_spread: Under partial pooling, the sd over geos of a coefficient.
        media_effect: In place of `media_share`, what those channels add to a row, in standard
            deviations of the response. It is split so that each one's expected part grows with
            its spend, and is scaled down if they have only a part of all the spend.
        contribution: Priors on a channel's contribution, as a share of the response, by channel.
        marginal_roi: Priors on the return of 1% more spend, by channel, under the identity link.
        baseline_sd: The standard deviation of the moving baseline over the dates.
        baseline_smoothness: The power by which its cosines fall off; 1 is near a random walk.
        media_drift_sd: The sd over the dates of the log of a channel's effect, if that varies.
        holidays: The coefficient of each holiday.
    """

    preset: str = "default"
    roi: Mapping[str, PriorLike] = field(default_factory=dict)
    media_share: PriorLike = None
    intercept: PriorLike = None
    noise_sd: PriorLike = None
    controls: PriorLike = None
    seasonality: PriorLike = None
    drift_sd: PriorLike = None
    drift_length: PriorLike = None
    amplitude_spread: PriorLike = None
    coefficient_spread: PriorLike = None
    media_effect: PriorLike = None
    contribution: Mapping[str, PriorLike] = field(default_factory=dict)
    marginal_roi: Mapping[str, PriorLike] = field(default_factory=dict)
    baseline_sd: PriorLike = None
    baseline_smoothness: PriorLike = None
    media_drift_sd: PriorLike = None
    holidays: PriorLike = None

    def __post_init__(self) -> None:
        choice("priors", self.preset, PRESETS)
        self._set(**{kind: by_name(kind, getattr(self, kind), _positive) for kind in BY_CHANNEL})
        self._check(as_prior, "intercept", "seasonality", "holidays")
        self._check(_one_or_by_name, "controls")
        self._check(_positive, "media_share", "noise_sd", "drift_sd", "drift_length")
        self._check(_positive, "amplitude_spread", "coefficient_spread", "media_effect")
        self._check(_positive, "baseline_sd", "baseline_smoothness", "media_drift_sd")
        if self.media_share and self.media_effect:
            raise DataError("media_share and media_effect each decide the other. Give only one.")

    def _filled(self, link: str) -> "MMMPriors":
        """Return a copy in which each prior that is None has the preset's value."""
        if self.preset != "pymc-marketing":
            preset = {
                "noise_sd": half_normal(1),
                "seasonality": normal(1),
                "drift_sd": half_normal(0.5),
                "coefficient_spread": half_normal(0.3),
            }
            if self.preset == "even-split":
                preset["intercept"] = normal(2)
            if not (self.media_share or self.media_effect):
                by_share = self.preset == "even-split"
                preset |= (
                    {"media_share": gamma(1.5, 6)} if by_share else {"media_effect": MEDIA_EFFECT}
                )
        else:
            preset = {
                "intercept": normal(5 if link == "log" else 2),
                "noise_sd": half_normal(0.5 if link == "log" else 2),
                "seasonality": laplace(1),
                "drift_sd": half_normal(0.2),
                "coefficient_spread": half_normal(0.5),
            }
        preset |= {
            "controls": self._coefficient,
            "drift_length": log_normal(0.2, 0.4),
            "amplitude_spread": half_normal(0.5),
            "baseline_sd": half_normal(0.2 if self.preset == "pymc-marketing" else 1),
            "baseline_smoothness": uniform(0.5, 2),
            "media_drift_sd": half_normal(0.3),
            "holidays": normal(2),
        }
        left_open = {name: prior for name, prior in preset.items() if getattr(self, name) is None}
        return replace(self, **left_open)  # type: ignore[arg-type]

    def _of_channel(self, name: str) -> list[tuple[str, Prior]]:
        """The kind and the prior of each statement about what the channel returns."""
        return [
            (kind, getattr(self, kind)[name]) for kind in BY_CHANNEL if name in getattr(self, kind)
        ]

    @property
    def _coefficient(self) -> Prior:
        """The preset's prior for a control or an event."""
        return normal(2 if self.preset == "pymc-marketing" else 1)

    @property
    def _slope_change(self) -> Prior:
        """The preset's prior for each δ of a piecewise-linear trend."""
        return laplace(0.25) if self.preset == "pymc-marketing" else normal(2)


def _positive(name: str, value: PriorLike) -> Prior:
    return as_prior(name, value, 0, closed=False)


def _one_or_by_name(name: str, value: PriorLike) -> PriorLike:
    return by_name(name, value, as_prior) if isinstance(value, Mapping) else as_prior(name, value)
