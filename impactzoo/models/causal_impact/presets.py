"""The priors that fill in whatever the user leaves open. All are in standard units."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from impactzoo.inference.named_priors import log_normal, uniform
from impactzoo.inference.priors import Fixed, Prior, SdPrior, ZeroOrSizeable
from impactzoo.models.causal_impact.components import (
    Autoregressive,
    AutoTrend,
    Component,
    DynamicRegression,
    Harmonic,
    LocalLevel,
    LocalLinearTrend,
    Part,
    Seasonal,
    SemiLocalLinearTrend,
    SpikeSlab,
    Trend,
)

if TYPE_CHECKING:
    from impactzoo.models.causal_impact.spec import CausalImpact

AnyPart = TypeVar("AnyPart", bound=Part)

ANY_CORRELATION = uniform(-1, 1)
ANY_NOISE = log_normal(0.2, 1.2)
SLAB_SD = Fixed(0.5)
"""The prior sd of a coefficient, used when the slab has no weight g in observations."""


@dataclass(frozen=True)
class Preset:
    level_sd: Prior
    slope_sd: Prior
    seasonal_sd: Prior
    autoregressive_sd: Prior
    coefficient_sd: Prior
    noise_sd_alone: Prior
    noise_sd_static: Prior
    noise_sd_dynamic: Prior
    slab_weight: float | None
    initial_sd: float = 1.0
    components: tuple[Component, ...] = (LocalLevel(),)
    intercept: bool = False
    """Whether a constant is a candidate beside the controls."""
    scales_from_all_rows: bool = False
    """Whether the controls after the pre-period help to scale the coefficients' priors."""
    starts_in_raw_units: bool = False
    """Whether, unstandardised, dynamic coefficients start at N(0, 1) in the data's own units."""

    def fill(self, part: AnyPart) -> AnyPart:
        """Return a copy of `part` with each field that is None set to this preset's default."""
        own: dict[type, dict[str, Any]] = {
            LocalLevel: {"sd": self.level_sd},
            LocalLinearTrend: {"initial_slope_sd": 1.0},
            SemiLocalLinearTrend: {"persistence": ANY_CORRELATION, "long_run_slope_sd": 1.0},
            Seasonal: {"sd": self.seasonal_sd},
            Harmonic: {"sd": Fixed(0.0)},
            Autoregressive: {"sd": self.autoregressive_sd, "partial_correlation": ANY_CORRELATION},
            SpikeSlab: {"weight": self.slab_weight},
            DynamicRegression: {"sd": self.coefficient_sd},
        }
        common = {"level_sd": self.level_sd, "slope_sd": self.slope_sd}
        defaults = common | {"initial_sd": self.initial_sd} | own[type(part)]
        record: Any = part
        left_open = [field.name for field in fields(record) if getattr(part, field.name) is None]
        return replace(record, **{name: defaults.get(name) for name in left_open})


PRESETS = {
    "adaptive": Preset(
        level_sd=SdPrior(0.1, 1),
        slope_sd=SdPrior(0.001, 1),
        seasonal_sd=SdPrior(0.01, 1),
        autoregressive_sd=SdPrior(0.1, 1),
        coefficient_sd=SdPrior(0.01, 1),
        noise_sd_alone=ANY_NOISE,
        noise_sd_static=ANY_NOISE,
        noise_sd_dynamic=ANY_NOISE,
        slab_weight=None,
        initial_sd=3.0,
        components=(
            SemiLocalLinearTrend(
                level_sd=ZeroOrSizeable(zero=0.1, size=0.5),
                slope_sd=ZeroOrSizeable(zero=0.05, size=0.05),
                persistence=0.98,
                long_run_slope_sd=0,
            ),
            Autoregressive(sd=ZeroOrSizeable(zero=0.1, size=0.4), partial_correlation=0.7),
        ),
    ),
    # The defaults of R's CausalImpact 1.4.1. It has no slope and no autoregression, so those
    # take the prior of its seasons.
    "r": Preset(
        level_sd=SdPrior(0.01, 32, upper=1),
        slope_sd=SdPrior(0.01, 0.01, upper=1),
        seasonal_sd=SdPrior(0.01, 0.01, upper=1),
        autoregressive_sd=SdPrior(0.01, 0.01, upper=1),
        coefficient_sd=SdPrior(0.01, 1),
        noise_sd_alone=SdPrior(1, 0.01, upper=1.2),
        noise_sd_static=SdPrior(0.2**0.5, 50, upper=1.2),
        noise_sd_dynamic=SdPrior(0.01, 32, upper=0.1),
        slab_weight=0.01,
        intercept=True,
        scales_from_all_rows=True,
        starts_in_raw_units=True,
    ),
    # Brodersen et al. (2015). SdPrior(1, 0.02) is section 2.2's Gamma(0.01, 0.01), and the
    # guess √0.2 is its expected R² of 0.8.
    "paper": Preset(
        level_sd=SdPrior(0.1, 32),
        slope_sd=SdPrior(1, 0.02),
        seasonal_sd=SdPrior(1, 0.02),
        autoregressive_sd=SdPrior(1, 0.02),
        coefficient_sd=SdPrior(0.1, 1),
        noise_sd_alone=SdPrior(1, 0.02),
        noise_sd_static=SdPrior(0.2**0.5, 50),
        noise_sd_dynamic=SdPrior(0.2**0.5, 50),
        slab_weight=1.0,
    ),
}


class Choices(NamedTuple):
    """A model's components, regression and noise with every prior set. The trend comes first."""

    components: tuple[Component, ...]
    regression: SpikeSlab | DynamicRegression | None
    noise_sd: Prior


def preset_of(model: CausalImpact) -> Preset:
    """The preset of a structural model. "adaptive" takes whatever the default cannot serve."""
    return PRESETS["adaptive" if model.priors == "auto" else model.priors]


def resolve(model: CausalImpact, has_controls: bool) -> Choices:
    """Fill in a model from its preset. Without a trend it gets a constant level."""
    preset = preset_of(model)
    named = preset.components if model.components is None else model.components
    if any(isinstance(part, AutoTrend) for part in named):
        named = [part for part in named if not isinstance(part, AutoTrend)]
        taken = {part.name for part in named}
        named = [*(part for part in preset.components if part.name not in taken), *named]
    trend = next((part for part in named if isinstance(part, Trend)), LocalLevel(sd=0))
    components = (trend, *(part for part in named if part is not trend))
    if not has_controls:
        regression, noise_sd = None, preset.noise_sd_alone
    elif isinstance(regression := preset.fill(model.regression), SpikeSlab):
        noise_sd = preset.noise_sd_static
    else:
        noise_sd = preset.noise_sd_dynamic
    return Choices(tuple(map(preset.fill, components)), regression, model.noise_sd or noise_sd)
