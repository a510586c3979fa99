"""What every other part stands on: checks, series, results, compilation, files and the cluster."""
