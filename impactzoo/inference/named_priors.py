"""Shorthand constructors for the named priors that presets use."""

import math

from impactzoo.inference.priors import NamedPrior, Prior


def beta(first: float, second: float) -> Prior:
    return NamedPrior("Beta", {"concentration0": float(second), "concentration1": float(first)})


def gamma(shape: float, rate: float) -> Prior:
    return NamedPrior("Gamma", {"concentration": float(shape), "rate": float(rate)})


def half_normal(scale: float) -> Prior:
    return NamedPrior("HalfNormal", {"scale": float(scale)})


def log_normal(median: float, scale: float) -> Prior:
    return NamedPrior("LogNormal", {"loc": math.log(median), "scale": float(scale)})


def normal(scale: float) -> Prior:
    return NamedPrior("Normal", {"loc": 0.0, "scale": float(scale)})


def laplace(scale: float) -> Prior:
    return NamedPrior("Laplace", {"loc": 0.0, "scale": float(scale)})


def uniform(low: float, high: float) -> Prior:
    return NamedPrior("Uniform", {"high": float(high), "low": float(low)})
