"""Samplers, priors, and the runtime that compiles and runs chains."""
