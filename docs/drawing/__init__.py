"""Draw the manual's figures, by running each method on simulated data."""
