"""Offline work: training, backtests and evaluations."""
