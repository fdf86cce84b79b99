"""Recorded and simulated data as input messages."""
