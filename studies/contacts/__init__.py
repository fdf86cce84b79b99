"""Rank the contacts in files and in real or simulated cohorts, and measure the accuracy of the rankings."""
