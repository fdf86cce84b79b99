"""These modules hold the rows of `python -m benchmarks.speed`. Each row compares betabus with a peer."""
