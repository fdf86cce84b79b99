"""This package holds the scientific methods, which take arrays and return arrays.

A method that remembers anything between chunks is a dataclass. Its fields go into checkpoints, so
their names are a stored format: add fields with defaults, and never rename one.
"""
