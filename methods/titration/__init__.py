"""Measure an amplitude titration: how beta, its bursts and gamma change with the amplitude in a clinic stream."""
