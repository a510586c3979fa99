"""A changed segment in 0/1 data: the dyadic increment test, and where the segment lies."""
