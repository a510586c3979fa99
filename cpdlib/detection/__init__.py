"""`cpdlib.detect`, the procedure recommended for a user's own data. See docs/detect.md."""
