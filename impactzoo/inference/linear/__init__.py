"""Linear Gaussian algebra: Kalman filtering, regression, and spike-and-slab selection."""
