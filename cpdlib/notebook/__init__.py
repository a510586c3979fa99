"""Helpers of the bundled notebooks. They change with the notebooks and are no stable interface."""
