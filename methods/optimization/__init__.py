"""Bayesian optimization of stimulation settings, within safety limits."""
