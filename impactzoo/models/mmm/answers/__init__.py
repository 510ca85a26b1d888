"""Quantities computed from the posterior draws: contributions, returns, forecasts and budgets."""
