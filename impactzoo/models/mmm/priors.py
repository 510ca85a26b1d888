"""The priors of a marketing mix model that belong to no adstock, saturation curve or effect."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from impactzoo.data.arguments import by_name, choice
from impactzoo.data.specs import Spec
from impactzoo.inference.named_priors import gamma, half_normal, laplace, log_normal, normal
from impactzoo.inference.priors import Prior, PriorLike, as_prior

PRESETS = ("default", "pymc-marketing")


@dataclass(frozen=True)
class MMMPriors(Spec):
    """A preset, with any of its priors replaced by a NumPyro distribution or a fixed number.

    Under "default", the scaled response is the response over its mean size (its geometric mean
    under the log link). The noise and every coefficient but the intercept are in standard
    deviations of that, or of its log, and controls are standardised. Under "pymc-marketing",
    all are in units of the response over its maximum, and controls are left as they are.

    Attributes:
        preset: "default" or "pymc-marketing".
        roi: Priors on the return a unit of spend, by channel. Each sets that channel's amplitude.
        media_share: The share of the response that comes from all the channels whose amplitude
            has no other prior. Every split of it among them is equally likely. Under the log
            link it is their mean log lift, which is near the share when small.
        intercept: The constant term.
        noise_sd: The standard deviation of the noise.
        controls: The coefficient of every control, or a mapping from controls to priors.
        seasonality: Each Fourier coefficient.
        drift_sd: The standard deviation of a time-varying intercept about its constant.
        drift_length: Its length scale, as a fraction of the fitted dates' span.
        amplitude_spread: Under partial pooling, the sd over geos of a channel's log amplitude.
        coefficient_spread: Under partial pooling, the sd over geos of a coefficient.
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

    def __post_init__(self) -> None:
        choice("priors", self.preset, PRESETS)
        self._set(roi=by_name("roi", self.roi, _positive))
        self._check(as_prior, "intercept", "seasonality")
        self._check(_one_or_by_name, "controls")
        self._check(_positive, "media_share", "noise_sd", "drift_sd", "drift_length")
        self._check(_positive, "amplitude_spread", "coefficient_spread")

    def _filled(self, link: str) -> "MMMPriors":
        """Return a copy in which each prior that is None has the preset's value."""
        if self.preset == "default":
            preset = {
                "media_share": gamma(1.5, 6),
                "intercept": normal(2),
                "noise_sd": half_normal(1),
                "seasonality": normal(1),
                "drift_sd": half_normal(0.5),
                "coefficient_spread": half_normal(0.3),
            }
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
        }
        left_open = {name: prior for name, prior in preset.items() if getattr(self, name) is None}
        return replace(self, **left_open)  # type: ignore[arg-type]

    @property
    def _coefficient(self) -> Prior:
        """The preset's prior for a control or an event."""
        return normal(1 if self.preset == "default" else 2)

    @property
    def _slope_change(self) -> Prior:
        """The preset's prior for each δ of a piecewise-linear trend."""
        return normal(2) if self.preset == "default" else laplace(0.25)


def _positive(name: str, value: PriorLike) -> Prior:
    return as_prior(name, value, 0, closed=False)


def _one_or_by_name(name: str, value: PriorLike) -> PriorLike:
    return by_name(name, value, as_prior) if isinstance(value, Mapping) else as_prior(name, value)
