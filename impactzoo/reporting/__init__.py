"""Plots, prose and HTML."""
