"""The accuracy of contact rankings, on real or simulated cohorts."""
