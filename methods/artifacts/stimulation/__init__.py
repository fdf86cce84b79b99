"""Detect and cancel periodic artifacts, from stimulation and from the mains.

`cleaner` decides when to look, `detection` finds the artifacts with `harmonic_fit`, and `canceller` subtracts them.
"""
