"""Causal impact with Bayesian structural time series (Brodersen et al. 2015)."""
