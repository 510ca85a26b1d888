"""Comparing and checking any model, through the hooks of `Fit` and `Problem`."""
