"""Build the page that `betabus evaluate bursts` writes."""
