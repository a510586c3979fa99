"""The costs, one to a file. `cpdlib.partition.segment` lists them by name."""
