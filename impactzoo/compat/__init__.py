"""Other packages' call signatures, so that a script moves over by changing its import."""

from impactzoo.compat.causal_impact import CausalImpact
from impactzoo.compat.lognormal_ab import LogNormalABTest
from impactzoo.compat.lognormal_model import LogNormalModel
from impactzoo.compat.lognormal_mv import LogNormalMVTest
from impactzoo.compat.mmm import MMM
from impactzoo.compat.mmm_curves import (
    BinomialAdstock,
    DelayedAdstock,
    GeometricAdstock,
    HillSaturation,
    HillSaturationSigmoid,
    InverseScaledLogisticSaturation,
    LogisticSaturation,
    LogSaturation,
    MichaelisMentenSaturation,
    NoAdstock,
    NoSaturation,
    RootSaturation,
    TanhSaturation,
    TanhSaturationBaselined,
    WeibullCDFAdstock,
    WeibullPDFAdstock,
)
from impactzoo.compat.mmm_priors import Prior

__all__ = [
    "MMM",
    "BinomialAdstock",
    "CausalImpact",
    "DelayedAdstock",
    "GeometricAdstock",
    "HillSaturation",
    "HillSaturationSigmoid",
    "InverseScaledLogisticSaturation",
    "LogNormalABTest",
    "LogNormalMVTest",
    "LogNormalModel",
    "LogSaturation",
    "LogisticSaturation",
    "MichaelisMentenSaturation",
    "NoAdstock",
    "NoSaturation",
    "Prior",
    "RootSaturation",
    "TanhSaturation",
    "TanhSaturationBaselined",
    "WeibullCDFAdstock",
    "WeibullPDFAdstock",
]
