"""Running a sampler: chains, compilation, devices, threads and Dask."""
