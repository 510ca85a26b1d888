"""Bayesian models that answer: what did this cause?"""

from impactzoo._version import __version__
from impactzoo.data import datasets
from impactzoo.data.errors import DataError, DataWarning
from impactzoo.data.tables import read_table
from impactzoo.diagnostics.diagnosis import ConvergenceWarning
from impactzoo.inference.priors import SdPrior
from impactzoo.inference.samplers import HMC, NUTS
from impactzoo.models.causal_impact.components import (
    Autoregressive,
    DynamicRegression,
    Harmonic,
    LocalLevel,
    LocalLinearTrend,
    Seasonal,
    SemiLocalLinearTrend,
    SpikeSlab,
)
from impactzoo.models.causal_impact.spec import CausalImpact
from impactzoo.models.fit import load

__all__ = [
    "HMC",
    "NUTS",
    "Autoregressive",
    "CausalImpact",
    "ConvergenceWarning",
    "DataError",
    "DataWarning",
    "DynamicRegression",
    "Harmonic",
    "LocalLevel",
    "LocalLinearTrend",
    "SdPrior",
    "Seasonal",
    "SemiLocalLinearTrend",
    "SpikeSlab",
    "__version__",
    "datasets",
    "load",
    "read_table",
]
