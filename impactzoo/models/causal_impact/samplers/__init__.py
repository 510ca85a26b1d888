"""The samplers that exploit the structure of the causal impact model."""
