"""The exercises: their data and self-checks, and handing them out. No stable interface."""
