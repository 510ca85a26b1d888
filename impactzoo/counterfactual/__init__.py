"""Reduce posterior draws to summaries and average predictive comparisons."""
