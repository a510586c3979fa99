"""Test 0/1 data for an epidemic change: one segment in which ones have another rate.

`dyadic` is Zuokas's test. It takes its statistic from `increments`, and its weights and limiting
distribution from `law`. `segment` estimates where the segment lies. Both check their input with
`binary`.
"""
