"""This folder holds the files for running betabus unattended. It is not part of the installed package."""
