"""Simulate one patient's two Percept reports, which the tutorials follow."""
