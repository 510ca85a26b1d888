"""Samplers, and running them."""
