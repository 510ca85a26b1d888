"""Workflows that apply to any model: batches, assessment and predictive comparisons."""
