"""`cpdlib.detect`, the procedure recommended for a user's own data. Start at `pipeline`.

The terms of `cpdlib.partition` hold here too, with these:

- A *row* is a time point of the user's table at which some column has a value. Change points count
  rows.
- A series *drifts* if its noise has a lag-1 autocorrelation above 0.7, as a random walk does, or
  if it is white noise around a level that moves slowly, which is ARMA(1, 1) with theta above 0.7.
- *Innovations* are what is left of an interval once its level or line is removed, and it is
  whitened and standardised. Where there is no change, they are nearly independent and alike.
- *Evidence* is a statistic on the scale of a log-likelihood ratio, so half a chi-square.
"""
