"""Samplers that work on any NumPyro program."""
