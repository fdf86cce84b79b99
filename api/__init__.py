"""betabus from Python."""
