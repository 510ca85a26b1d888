"""What is computed from the draws: contributions, returns, forecasts and budgets."""
