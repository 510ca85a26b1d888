"""Other packages' call signatures, so that a script moves over by changing its import."""

from impactzoo.compat.causal_impact import CausalImpact
from impactzoo.compat.lognormal_ab import LogNormalABTest
from impactzoo.compat.lognormal_model import LogNormalModel
from impactzoo.compat.lognormal_mv import LogNormalMVTest
from impactzoo.compat.mmm import MMM, GeometricAdstock, LogisticSaturation

__all__ = [
    "MMM",
    "CausalImpact",
    "GeometricAdstock",
    "LogNormalABTest",
    "LogNormalMVTest",
    "LogNormalModel",
    "LogisticSaturation",
]
