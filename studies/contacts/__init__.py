"""Contact rankings of files and of real or simulated cohorts, and their accuracy."""
