"""`cpdlib.segment`, and the engine under `detect`: costs, exact searches and seasons."""
