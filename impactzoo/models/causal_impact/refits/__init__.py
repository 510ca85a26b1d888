"""Analyses that fit the model again on other periods: placebos, power and forecast scores."""
