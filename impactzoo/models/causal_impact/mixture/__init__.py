"""The default model: a finite mixture of Gaussian regressions, which is sampled without JAX."""
