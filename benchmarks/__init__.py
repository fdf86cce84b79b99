"""Measure what is too slow, or too dependent on the machine, for the tests.

Each module here is run as `python -m benchmarks.NAME`. `comparisons/` has the rows of `speed`, `peers/` the programs
that they are measured against, and `support/` what the benchmarks share.
"""
