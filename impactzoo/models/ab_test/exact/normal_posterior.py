"""Moments, densities and draws of the normal-inverse-gamma posterior of (μ, σ²)."""

import math
from typing import Any

import numpy as np
import scipy
from scipy.special import ndtr, ndtri

from impactzoo.models.ab_test.exact.conjugate import NormalInverseGamma
from impactzoo.models.ab_test.exact.marginals import (
    InverseGamma,
    StudentT,
    location_of,
    variance_of,
)
from impactzoo.models.ab_test.exact.quadrature import GRID_SCORES, expectation

Parameter = StudentT | InverseGamma
"""The marginal of μ or of σ²."""

FARTHEST = 1e100
"""Quantiles beyond this count as infinite: SciPy's Student's t saturates farther out."""


def after_logs(prior: NormalInverseGamma, values: np.ndarray) -> NormalInverseGamma:
    """The posterior after a batch of log-normal values, which may be empty."""
    if not values.size:
        return prior
    logs = np.log(values)
    return prior.updated(logs.size, float(logs.mean()), float(logs.var()) * logs.size)


def parameters(posterior: NormalInverseGamma) -> tuple[StudentT, InverseGamma]:
    return location_of(posterior), variance_of(posterior)


def predictive(posterior: NormalInverseGamma) -> StudentT:
    """The posterior predictive distribution of one new normal value."""
    loc, variance_scale, shape, scale = posterior
    return StudentT(2 * shape, loc, math.sqrt(scale * (1 + 1 / variance_scale) / shape))


def predictive_density(posterior: NormalInverseGamma, x: Any) -> Any:
    value = predictive(posterior)
    return scipy.stats.t.pdf(x, value.df, value.loc, value.scale)


def mean(marginal: Parameter) -> float:
    """The marginal's mean, which is infinite if one tail diverges and NaN if both do."""
    if isinstance(marginal, StudentT):
        return marginal.loc if marginal.df > 1 else math.nan
    return marginal.scale / (marginal.shape - 1) if marginal.shape > 1 else math.inf


def variance(marginal: Parameter) -> float:
    if marginal.tail_power <= 2:
        return math.nan if math.isnan(mean(marginal)) else math.inf
    if isinstance(marginal, StudentT):
        return marginal.scale**2 * marginal.df / (marginal.df - 2)
    return mean(marginal) ** 2 / (marginal.shape - 2)


def standard_deviation(marginal: Parameter) -> float:
    return math.sqrt(variance(marginal))


def mean_reciprocal(marginal: Parameter) -> float:
    """Return E(1/σ²), or for E(1/μ), which does not exist, a second-order Taylor approximation."""
    if isinstance(marginal, InverseGamma):
        return marginal.shape / marginal.scale
    loc = marginal.loc
    return (1 + variance(marginal) / loc / loc) / loc if loc else math.nan


def equal_tails(length: float) -> tuple[float, float]:
    return (1 - length) / 2, (1 + length) / 2


def percent_point(marginal: Parameter, level: Any) -> Any:
    """A quantile, which is infinite where it lies too far out to be computed."""
    level = np.asarray(level, float)
    inside = (marginal.cdf(-FARTHEST) < level) & (1 - level > marginal.sf(FARTHEST))
    least = 0.0 if marginal.positive else -np.inf
    ends = np.where(level > marginal.cdf(-FARTHEST), np.inf, least)
    return np.where(inside, marginal.quantile(ndtri(np.where(inside, level, 0.5))), ends)[()]


def joint_density(posterior: NormalInverseGamma, x: Any, sig2: Any) -> Any:
    loc, variance_scale, shape, scale = posterior
    sd = np.sqrt(np.where(sig2 > 0, sig2, 1) / variance_scale)
    return scipy.stats.invgamma.pdf(sig2, shape, scale=scale) * scipy.stats.norm.pdf(x, loc, sd)


def joint_cdf(posterior: NormalInverseGamma, x: Any, sig2: Any) -> Any:
    """P(μ ≤ x, σ² ≤ sig2) = E[Φ((x − loc) √(variance_scale / σ²)); σ² ≤ sig2]."""

    def at(x: float, sig2: float) -> float:
        distance = (x - posterior.loc) * math.sqrt(posterior.variance_scale)
        scores = np.geomspace(8, 1e-3, GRID_SCORES.size), np.geomspace(1e-3, 1e-9, GRID_SCORES.size)
        breakpoints = [np.full(GRID_SCORES.size, sig2), *((distance / z) ** 2 for z in scores)]
        return expectation(
            variance_of(posterior), lambda s: ndtr(distance / np.sqrt(s)) * (s <= sig2), breakpoints
        )

    with np.errstate(over="ignore"):
        return np.minimum(np.vectorize(at, otypes=[float])(x, sig2), 1.0)


def draw(marginal: Parameter, size: int, random: np.random.Generator) -> np.ndarray:
    with np.errstate(divide="ignore", over="ignore"):
        if isinstance(marginal, StudentT):
            return marginal.loc + marginal.scale * random.standard_t(marginal.df, size)
        return marginal.scale / random.standard_gamma(marginal.shape, size)


def joint_draws(posterior: NormalInverseGamma, size: int, seed: int | None) -> np.ndarray:
    """Draw (μ, σ²) from the posterior, as an array of shape (size, 2)."""
    random = np.random.default_rng(seed)
    sig2 = draw(variance_of(posterior), size, random)
    noise = random.standard_normal(size) / math.sqrt(posterior.variance_scale)
    return np.column_stack([posterior.loc + noise * np.sqrt(sig2), sig2])
