"""Simulate what an adaptive controller would have done with recorded power.

`replay` runs the controller, `response` closes its loop, and `fluctuations` restores what the logged means hide.
"""
