"""A/B and multivariate tests: which variant is best, and what shipping it risks."""
