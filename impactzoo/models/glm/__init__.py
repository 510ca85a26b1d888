"""Generalized linear models from a formula."""
