"""Other packages' call signatures, so that a script moves over by changing its import."""

from impactzoo.compat.causal_impact import CausalImpact
from impactzoo.compat.mmm import MMM, GeometricAdstock, LogisticSaturation

__all__ = ["MMM", "CausalImpact", "GeometricAdstock", "LogisticSaturation"]
