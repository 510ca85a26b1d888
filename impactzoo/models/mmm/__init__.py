"""Marketing mix models: what each channel caused, and where the next dollar should go."""
