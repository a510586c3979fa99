"""`cpdlib.segment`, and the parts that `detect` shares with it. See docs/segment.md.

Terms used here and in `cpdlib.detection`:

- A *change point* k splits the values into x[:k] and x[k:]. The *boundaries* are the change points
  with 0 and n added. An *interval* is any x[start:stop].
- Arrays of several series have one series in each row. Each is still called a *column*, since it
  is one in the user's table.
- *Penalties*, *criteria* and *deviances* are on the scale of -2 log L, unless a cost sets another.
"""
