"""What each likelihood needs: its statistics, the values that it allows, and its prior's names."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from impactzoo.diagnostics.predictive import Hurdle, Predictive, ScipyDistribution, normal

NORMAL_PRIOR = ("loc", "variance_scale", "shape", "scale")
BETA_PRIOR = ("successes", "failures")
GAMMA_PRIOR = ("shape", "rate")
NORMAL_METRICS = ("mean", "median", "mu", "sigma2")


class Likelihood(NamedTuple):
    statistics: tuple[str, ...]
    """The columns, beside `n`, that a table of sufficient statistics must have."""
    prior: tuple[str, ...]
    metrics: tuple[str, ...]
    refuses: Callable[[np.ndarray], np.ndarray] = lambda values: np.zeros(len(values), bool)
    fault: str = ""
    remedy: str = ""

    @property
    def logged(self) -> bool:
        return "log_mean" in self.statistics


LIKELIHOODS = {
    "lognormal": Likelihood(
        ("log_mean", "log_sd"),
        NORMAL_PRIOR,
        NORMAL_METRICS,
        lambda values: values <= 0,
        "is not positive",
        'For data with zeros use likelihood="hurdle_lognormal", and with negative values "normal".',
    ),
    "hurdle_lognormal": Likelihood(
        ("positives", "log_mean", "log_sd"),
        BETA_PRIOR + NORMAL_PRIOR,
        (*NORMAL_METRICS, "conversion"),
        lambda values: values < 0,
        "is negative",
        'For data with negative values use likelihood="normal".',
    ),
    "normal": Likelihood(("total", "sd"), NORMAL_PRIOR, NORMAL_METRICS),
    "bernoulli": Likelihood(
        ("total",),
        BETA_PRIOR,
        ("mean",),
        lambda values: (values != 0) & (values != 1),
        "is neither 0 nor 1",
        'Recode it, or for counts use likelihood="poisson".',
    ),
    "poisson": Likelihood(
        ("total",),
        GAMMA_PRIOR,
        ("mean",),
        lambda values: (values < 0) | (values != np.round(values)),
        "is not a count",
        'For amounts use likelihood="hurdle_lognormal" or "normal".',
    ),
    "exponential": Likelihood(
        ("total",),
        GAMMA_PRIOR,
        ("mean", "median"),
        lambda values: values < 0,
        "is negative",
        'For data with negative values use likelihood="normal".',
    ),
}


def predictive(likelihood: str, draws: dict[str, np.ndarray]) -> Predictive:
    """The predictive distribution of a unit's value, given draws of its variant's parameters."""
    if likelihood == "poisson":
        return ScipyDistribution("poisson", draws["rate"])
    if likelihood == "exponential":
        return ScipyDistribution("expon", scale=1 / draws["rate"])
    if likelihood == "bernoulli":
        return ScipyDistribution("bernoulli", draws["conversion"])
    values = normal(draws["mu"], np.sqrt(draws["sigma2"]), LIKELIHOODS[likelihood].logged)
    return Hurdle(draws["conversion"], values) if "conversion" in draws else values
