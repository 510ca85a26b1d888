"""Convergence diagnostics, predictive checks and scores, which say if a fit can be trusted."""
