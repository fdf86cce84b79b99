"""Files for running betabus unattended. Not part of the package."""
