"""Answers computed from the conjugate posteriors by formula and quadrature, without draws."""
