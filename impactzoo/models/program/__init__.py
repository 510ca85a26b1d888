"""A user's own NumPyro function as a model."""
