"""The page that `betabus evaluate bursts` writes."""
