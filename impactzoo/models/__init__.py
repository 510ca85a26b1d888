"""The zoo: one folder a model, on the frame of `Model` and `Fit`."""
