"""Estimate power spectra, and read from them the beta peak, the aperiodic background and narrow lines."""
