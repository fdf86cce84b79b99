"""Timed band-power values to daily histograms."""
