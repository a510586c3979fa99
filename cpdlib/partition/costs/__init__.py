"""The costs that a partition can minimise. `cpdlib.partition.segment` lists them by name."""
