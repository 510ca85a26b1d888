"""The text that `print(model)` shows for a marketing mix model: its columns, terms and priors."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from impactzoo.models.mmm.spec import MMM


def model_text(model: MMM) -> str:
    priors = model._priors
    shared = any(model._channel(name).amplitude_from == "share" for name in model._media)
    used = {
        "media_share": shared and priors.media_share,
        "media_effect": shared and priors.media_effect,
        "intercept": True,
        "noise_sd": True,
        "controls": model.controls,
        "seasonality": model.yearly_seasonality or model.weekdays is True,
        "holidays": model.holidays,
        **dict.fromkeys(["baseline_sd", "baseline_smoothness"], model._has_moving_baseline),
        **dict.fromkeys(["drift_sd", "drift_length"], model.time_varying_intercept is True),
        "media_drift_sd": model.time_varying_media,
        **dict.fromkeys(
            ["amplitude_spread", "coefficient_spread"], model.geo and model.pooling == "partial"
        ),
    }
    options = ("weekdays", "holidays", "population", "value", "holdout")
    lines = [
        f"response: {model.response!r}, {model.link} link",
        f"time: {'the index' if model.time is None else repr(model.time)}",
        *([f"geo: {model.geo!r}, pooling {model.pooling}"] if model.geo else []),
        f"controls: {list(model.controls) or 'none'}",
        f"yearly_seasonality: {model.yearly_seasonality}",
        *(f"{name}: {value!r}" for name in options if (value := getattr(model, name))),
        *map(str, (*model.mu_effects, *model.lift_tests)),
        f"priors: {priors.preset!r}",
        *(f"  {name}: {_prior_text(getattr(priors, name))}" for name in used if used[name]),
        *(line for name in model._media for line in _channel_lines(model, name)),
    ]
    return "\n  ".join(["MMM", *lines])


def _channel_lines(model: MMM, name: str) -> Iterator[str]:
    channel, driver = model._channel(name), model.reach.get(name, model.exposures.get(name))
    kind = "organic channel" if name in model.organic else "channel"
    yield f"{kind} {name!r}" + (f", through {driver!r}:" if driver else ":")
    adstock = channel.adstock if model.adstock else "GeometricAdstock, to suit the length of a row"
    order = [adstock, channel.saturation]
    saturates_first = name in model.reach or not model.adstock_first
    yield from (f"  {curve}" for curve in (order[::-1] if saturates_first else order))
    if channel.stated_return:
        yield "  {}: {}".format(*channel.stated_return)


def _prior_text(prior: Any) -> str:
    if isinstance(prior, Mapping):
        return ", ".join(f"{name!r} {value}" for name, value in prior.items())
    return str(prior or "within 10 sds of the response's mean")
