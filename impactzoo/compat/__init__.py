"""Other packages' call signatures, so that a script moves over by changing its import."""

from impactzoo.compat.causal_impact import CausalImpact

__all__ = ["CausalImpact"]
