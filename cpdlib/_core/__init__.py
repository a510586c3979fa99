"""Support the rest of the package: checks, series, results, compilation, files and Dask."""
