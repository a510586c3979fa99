"""What the bundled notebooks import, and the code that runs them."""
