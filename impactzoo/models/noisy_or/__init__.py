"""The noisy-OR model of causal and random impacts (Lipovetsky and Mandel 2015)."""
